"""Backups, restores, and copies of a home."""

import shutil
import subprocess
import uuid

import pytest
from sqlalchemy import make_url

from forecasting.store.programs import bundled_programs
from tests.service.support import Site, panel, query


def test_a_backup_restores_whole_and_never_over_data(embedded_site, open_folder, tmp_path):
    site, restored = embedded_site, Site(open_folder())
    site.refresh(panel())
    site.refresh([("Area 0", "pupils", 2013, 1270), ("Area 1", "pupils", 2014, "1o0")], code=3)
    dump = tmp_path / "backup.dump"
    site.run("db", "backup", dump)
    assert "holds datasets already" in site.run("db", "restore", dump, code=2).err

    restored.run("db", "start")
    restored.run("db", "restore", dump)
    for view in site.column("SELECT name FROM forecasting.reporting_views"):
        assert restored.run("export", view).out == site.run("export", view).out
    reader = restored.run("db", "url", "--reader").out.strip()
    assert query(reader, "SELECT count(*) FROM reporting.forecast_history") == [(60,)]
    assert "nothing changed" in restored.run("run").out
    assert "1 fitted" in restored.refresh([("Area 1", "pupils", 2014, 1380)]).out
    restored.run("db", "stop")


@pytest.fixture
def dump(district):
    district.run("db", "backup", district.home / "backup.dump")
    return district.home / "backup.dump"


def schema_owner(site):
    """The site under a login that owns the two schemas, beside another team's table."""
    login = f"owner_{uuid.uuid4().hex[:8]}"
    site.query(
        f"""
        CREATE ROLE {login} LOGIN PASSWORD 'x';
        CREATE SCHEMA forecasting AUTHORIZATION {login};
        CREATE SCHEMA reporting AUTHORIZATION {login};
        CREATE TABLE reporting."Pay ""roll" (id serial PRIMARY KEY, salary int);
        INSERT INTO reporting."Pay ""roll" (salary) VALUES (7)
        """
    )
    url = make_url(site.url).set(username=login, password="x")
    owner = Site(site.home, url.render_as_string(False))
    owner.run("db", "upgrade")
    return owner


def test_every_restored_dataset_gets_its_dags_and_lost_settings_are_named(district, site):
    district.run("ingest", district.write(panel(1), "other.csv"))
    district.run("db", "backup", site.home / "backup.dump")
    site.settings()
    site.run("alerts", "check")  # which leaves an empty dataset in the way
    said = site.run("db", "restore", site.home / "backup.dump").err
    assert (site.home / "inbox/other").is_dir()
    assert "d was last forecast with other settings for horizon, model, hierarchy" in said
    assert "other was" not in said


def test_a_login_that_only_owns_the_schemas_restores_and_backs_up(district, dump, bare_site):
    owner = schema_owner(bare_site)
    owner.run("db", "restore", dump)
    assert owner.forecasts() == district.forecasts()
    assert bare_site.query('SELECT salary FROM reporting."Pay ""roll"') == [(7,)]
    assert 'reporting.Pay "roll' in owner.run("db", "backup", dump).err
    assert b"salary" not in dump.read_bytes()


@pytest.mark.parametrize("fault", ["cut short", "no backup", "newer"])
def test_a_failed_restore_leaves_the_database_as_it_was(district, dump, site, fault):
    if fault == "newer":
        district.query("UPDATE forecasting.alembic_version SET version_num = '9999'")
        program = bundled_programs() / "pg_dump"
        subprocess.run([program, "-Fc", "-f", dump, district.database_url()], check=True)
    else:
        dump.write_bytes(dump.read_bytes()[:-3000] if fault == "cut short" else b"area,value\n")
    objects = """
        SELECT oid FROM pg_class WHERE relnamespace::regnamespace::text ~ 'forecasting|reporting'
        ORDER BY 1
    """
    before = site.column(objects)
    assert "othing was changed" in site.run("db", "restore", dump, code=1).err
    assert site.column(objects) == before != []


def test_a_copy_of_a_running_home_has_a_database_of_its_own(embedded_site, open_folder):
    original, copy = embedded_site, Site(open_folder())
    original.ingest(panel(1))
    address = original.database_url()
    subprocess.run(["cp", "-a", f"{original.home}/.", copy.home], check=True)

    assert "was not running" in copy.run("db", "stop").out
    assert "is a copy" in copy.ingest(panel(2)).err
    assert (len(copy.observed()), len(original.observed())) == (28, 14)
    assert "has stopped" in copy.run("db", "stop").out
    assert original.run("db", "url").out.strip() == address
    assert original.value("SELECT count(*) FROM reporting.alerts") == 0


def test_a_copy_that_links_to_the_original_s_data_is_refused(embedded_site, open_folder):
    original, copy, disk = embedded_site, Site(open_folder() / "copy"), open_folder()
    original.run("db", "start")
    original.run("db", "stop")
    (original.home / "postgres/cluster").rename(disk / "cluster")
    (original.home / "postgres/cluster").symlink_to(disk / "cluster")
    address = original.database_url()
    shutil.copytree(original.home, copy.home, symlinks=True)
    for command in ("start", "stop"):
        assert f"is a copy of {original.home}" in copy.run("db", command, code=1).err
    assert query(address, "SELECT 1") == [(1,)]
