"""The dashboard's zip. `tests/bi` opens it in Superset."""

import subprocess
import sys
from zipfile import ZipFile

import pytest
import yaml

from tests.service.support import ROOT, Site

pytestmark = pytest.mark.xdist_group("dashboard")


@pytest.fixture(scope="module")
def site(open_folder):
    return Site(open_folder())


def run_bundler(url, target):
    # With no packages, as under a bare python3.
    command = [sys.executable, "-I", "-S", ROOT / "bi" / "bundle.py", target]
    return subprocess.run(command, input=url, capture_output=True, text=True)


def contents(path):
    with ZipFile(path) as bundle:
        return {name: bundle.read(name).decode() for name in bundle.namelist()}


def test_the_command_and_the_script_write_the_same_zip(site, tmp_path):
    reader = site.run("db", "url", "--reader").out.strip()
    site.run("dashboard", tmp_path / "command.zip")
    assert run_bundler(reader, tmp_path / "script.zip").returncode == 0
    assert contents(tmp_path / "command.zip") == contents(tmp_path / "script.zip")


@pytest.mark.parametrize("address", ["127.0.0.1:5433", "[::1]:5433"])
def test_the_command_takes_another_address(site, tmp_path, address):
    site.run("dashboard", tmp_path / "out.zip", "--address", address)
    database = contents(tmp_path / "out.zip")["forecasts/databases/Forecasting.yaml"]
    assert f":XXXXXXXXXX@{address}/forecasting" in database


@pytest.mark.parametrize(
    ("name", "address", "message"),
    [
        ("out.zip", "postgresql://bi:s3cret@127.0.0.1:5433", "HOST:PORT"),
        ("out.zip", "127.0.0.1:99999", "HOST:PORT"),
        ("forecasting.yml", "127.0.0.1:5433", "end the name in .zip"),
        ("absent/out.zip", "127.0.0.1:5433", "there is no folder"),
    ],
)
def test_the_command_refuses_bad_arguments(site, tmp_path, name, address, message):
    said = site.run("dashboard", tmp_path / name, "--address", address, code=2).err
    assert message in said
    assert "s3cret" not in said
    assert not (tmp_path / name).exists()


def test_the_bundle_holds_the_address_and_no_password(tmp_path):
    url = "postgresql://bi:s3cret%40@127.0.0.1:6543/plans?sslmode=require&password=s3cret\n"
    done = run_bundler(url, tmp_path / "out.zip")
    texts = contents(tmp_path / "out.zip")
    address = yaml.safe_load(texts["forecasts/databases/Forecasting.yaml"])["sqlalchemy_uri"]
    assert address == "postgresql://bi:XXXXXXXXXX@127.0.0.1:6543/plans?sslmode=require"
    assert "s3cret" not in "".join([done.stdout, done.stderr, *texts.values()])


@pytest.mark.parametrize("text", ["", "s3cret", "mysql://bi:s3cret@127.0.0.1/plans"])
def test_the_bundler_wants_a_postgres_url(tmp_path, text):
    done = run_bundler(text, tmp_path / "out.zip")
    assert done.returncode == 2
    assert "forecasting db url --reader" in done.stderr
    assert "s3cret" not in done.stderr
    assert not (tmp_path / "out.zip").exists()
