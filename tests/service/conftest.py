import io
import json
import os
import shutil
import subprocess
import sys
import tarfile

import pytest
from filelock import FileLock

from tests.conftest import skip_or_fail
from tests.service.receivers import Mailbox, Webhook
from tests.service.support import DISTRICT, QUICK_COMPILE, ROOT, Site, chromium_options, panel

RELEASED, BEFORE_PACKING, LAST_RELEASE = "614df37", "2544917", "5c9c42a"
RUN_EACH = """
import json, sys
from forecasting.cli.main import main
for command in json.loads(sys.argv[1]):
    sys.argv[1:] = command
    try:
        main()
    except SystemExit as stop:
        assert stop.code in (None, 0, 3), command
"""


@pytest.fixture(autouse=True, scope="session")
def _no_outside_settings():
    """A developer's own database or alert channel must never be reached from a test."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("FORECASTING_", "AIRFLOW")):
                patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def new_site(tmp_path_factory, new_database):
    """Call it for an empty site, or for a copy of one that has been prepared."""

    def create(like=None):
        site = Site(tmp_path_factory.mktemp("home"), new_database(like and like.url))
        if like:
            shutil.copytree(like.home, site.home, dirs_exist_ok=True)
            site.run("db", "upgrade")  # each database has a read-only role of its own
        return site

    return create


@pytest.fixture(scope="session")
def migrated(new_site):
    site = new_site()
    site.run("db", "upgrade")
    return site


@pytest.fixture
def site(new_site, migrated):
    return new_site(migrated)


@pytest.fixture
def bare_site(new_site):
    return new_site()


@pytest.fixture(scope="session")
def _district(new_site):
    site = new_site()
    site.settings(**DISTRICT)
    site.refresh(panel())
    return site


@pytest.fixture
def district(new_site, _district, webhook):
    """Three areas and their total, published as run 1, with alerts going to the webhook."""
    site = new_site(_district)
    site.environment["FORECASTING_ALERT_URL"] = webhook.url
    return site


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """Call it to run a command of the first release on a site."""
    return commands_of(RELEASED, tmp_path_factory)


@pytest.fixture(scope="session")
def before_packing(tmp_path_factory):
    """The same for the release whose schema is 0011."""
    return commands_of(BEFORE_PACKING, tmp_path_factory)


@pytest.fixture(scope="session")
def last_release(tmp_path_factory):
    """The same for the release whose schema is 0012."""
    return commands_of(LAST_RELEASE, tmp_path_factory)


def commands_of(commit, tmp_path_factory):
    """All workers share one copy, so that its kernels are compiled once."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / commit
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        skip_or_fail(f"this checkout does not have commit {commit}")
    with FileLock(f"{folder}.lock"), tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        if not folder.exists():
            files.extractall(folder)

    def run(site, *commands):
        """In one process, which saves starting Great Expectations for each."""
        words = json.dumps([list(map(str, command)) for command in commands])
        script = [sys.executable, "-c", RUN_EACH, words]
        environment = os.environ | site.environment | QUICK_COMPILE
        subprocess.run(script, cwd=folder, env=environment, check=True)

    return run


@pytest.fixture
def embedded_site(open_folder):
    site = Site(open_folder())
    yield site
    site.run("db", "stop")


@pytest.fixture
def mailbox():
    with Mailbox().serving() as box:
        yield box


@pytest.fixture
def webhook():
    hook = Webhook()
    hook.start()
    yield hook
    hook.stop()


@pytest.fixture(scope="session")
def provider():
    from tests.service.openid import serving

    with serving() as issuer:
        yield issuer


@pytest.fixture(scope="module")
def browser(debian_program):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(**chromium_options(debian_program("chromium", "chromium")))
