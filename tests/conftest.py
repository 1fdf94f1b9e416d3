import gc
import os
import shutil
import tempfile
import uuid
from pathlib import Path

import pytest
from sqlalchemy import make_url

from forecasting.store.database import Database
from forecasting.store.server.embedded import EmbeddedServer

SHARED = Path(__file__).resolve().parents[2] / "shared"
MEMORY = Path("/dev/shm")


def pytest_collection_finish():
    """The collector would sweep all the libraries and tests again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


def skip_or_fail(reason):
    """CI has everything, so there an absence is a fault."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    """Finds a folder of files that are not part of the repository."""

    def find(name):
        return (
            SHARED / name
            if (SHARED / name).is_dir()
            else skip_or_fail(f"../shared/{name} is absent")
        )

    return find


@pytest.fixture(scope="session")
def public_data(shared):
    return shared("data/public")


@pytest.fixture(scope="session")
def debian_program():
    def find(program, package):
        return shutil.which(program) or skip_or_fail(f"{program} is absent: install {package}")

    return find


@pytest.fixture(scope="session")
def open_folder():
    """Makes folders that Postgres's user can enter when the tests run as root."""
    made = []

    def make(within=None):
        made.append(Path(tempfile.mkdtemp(prefix="forecasting-test-", dir=within)))
        made[-1].chmod(0o755)
        return made[-1]

    yield make
    for folder in made:
        EmbeddedServer(folder).stop()
        shutil.rmtree(folder)


@pytest.fixture(scope="session")
def postgres(open_folder):
    """One real server for the whole session. It is in memory if there is room."""
    has_room = MEMORY.is_dir() and shutil.disk_usage(MEMORY).free > 8e9
    server = EmbeddedServer(open_folder(MEMORY if has_room else None))
    server.start()
    owner = Database(server.url())
    with owner.autocommit() as session:  # flushing a few hundred databases would take minutes
        session.run("ALTER SYSTEM SET fsync = off")
        session.run("ALTER SYSTEM SET autovacuum = off")  # and it would visit each every minute
        session.run("SELECT pg_reload_conf()")
    owner.close()
    return server


@pytest.fixture(scope="session")
def new_database(postgres):
    """Call it for the SQLAlchemy URL of a fresh database: empty, or a copy of another."""

    def create(like=None):
        name = f"test_{uuid.uuid4().hex[:12]}"
        template = make_url(like).database if like else "template1"
        owner = Database(postgres.url())
        with owner.autocommit() as session:
            session.run(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")
        owner.close()
        return postgres.url(name).render_as_string(hide_password=False)

    return create
