"""Backups, restores, and copies of a home."""

import re
import shutil
import subprocess
import uuid

import pytest
from sqlalchemy import make_url

from forecasting.store.server.programs import bundled_programs
from forecasting.store.upkeep import removal, transplant
from tests.service.support import DISTRICT, Site, later, panel, query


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


def test_dated_backups_rotate_and_leave_all_other_files(district, site, tmp_path):
    site.ingest(panel(1))
    site.run("db", "backup", "--into", tmp_path)
    (tmp_path / "notes.txt").touch()
    others, written = {*tmp_path.iterdir()}, []
    for days in (0, 365, 1, 2):
        with later(days=days):
            said = district.run("db", "backup", "--into", tmp_path, "--keep", 2).out
        written.append(tmp_path / said.split()[-1])
    assert {*tmp_path.iterdir()} == {*others, *written[2:]}


def test_a_backup_that_cannot_be_read_back_displaces_none(district, tmp_path, monkeypatch):
    district.run("db", "backup", "--into", tmp_path)
    before, run = [*tmp_path.iterdir()], subprocess.run

    def onto_a_bad_disk(words, **options):
        done = run(words, **options)
        for word in map(str, words):
            if word.startswith("--file="):
                path = tmp_path / word.removeprefix("--file=")
                content = path.read_bytes()
                path.write_bytes(content[:-900] + bytes(300) + content[-600:])
        return done

    monkeypatch.setattr(subprocess, "run", onto_a_bad_disk)
    district.run("db", "backup", "--into", tmp_path, "--keep", 1, code=1)
    assert [*tmp_path.iterdir()] == before
    assert district.standing_alerts() == ["run_failed"]


def test_a_restored_copy_never_displaces_its_original_s_backups(district, dump, site, tmp_path):
    site.run("db", "restore", dump)
    district.ingest(panel(years=[2014]))
    district.run("db", "backup", dump)
    assert "backup of another database" in site.run("db", "backup", dump, code=1).err
    for one in (district, site):
        one.run("db", "backup", "--into", tmp_path, "--keep", 1)
    assert len([*tmp_path.iterdir()]) == 2


def contents(site, dataset, numbers=True):
    """Every view's rows, apart from the record of decisions, which only grows."""
    found = {}
    for view in site.column("SELECT name FROM forecasting.reporting_views"):
        sql = f"SELECT row_to_json(v) FROM reporting.{view} v WHERE dataset = %s"
        found[view] = sorted(
            str({k: v for k, v in row.items() if numbers or not k.endswith("_id")})
            for row in site.column(sql, dataset)
        )
    return found | {"decisions": None}


@pytest.fixture
def used(district):
    """With a repeated delivery, a held row, a merger and an override, and then backed up."""
    district.refresh([*panel(years=[2014]), *panel(5, range(2000, 2015))[45:]])
    district.refresh([*panel(years=[2014]), ("Area 0", "pupils", 2015, "1o0")], code=3)
    district.run("series", "merge", "--area", "Area 3", "--to", "Area 4", "--reason", "One")
    district.run(
        "override", "set", "--area", "Area 1", "--period", 2015, "--value", 9, "--reason", "x"
    )
    district.run("db", "backup", district.home / "backup.dump")
    return district


def test_one_dataset_is_put_back_and_that_can_be_undone(used):
    site, then = used, contents(used, "d")
    site.run("series", "drop", "--area", "Area 0", "--reason", "A slip")
    site.run("run", site.write(panel(2), "other.csv"), "--model", "naive")
    now, other = contents(site, "d"), contents(site, "other")
    assert (
        "It has: d." in site.run("db", "restore", site.home / "backup.dump", "-d", "x", code=2).err
    )

    site.run("db", "restore", site.home / "backup.dump", "--dataset", "d", "--by", "ops")
    assert contents(site, "d") == then != now and contents(site, "other") == other
    assert site.decisions()[-1] == ("db restore", "ops", None)
    site.run("db", "restore", *site.home.glob("backups/before-restore-*"), "--dataset", "d")
    assert contents(site, "d") == now


def test_one_dataset_is_restored_among_others_that_have_its_numbers(used, site):
    site.settings(**DISTRICT)
    for years in (range(2000, 2014), [2014]):
        site.run("run", site.write(panel(2, years, seed=2), "other.csv"), "--model", "naive")
    other = contents(site, "other")
    site.run("db", "restore", used.home / "backup.dump", "--dataset", "d")
    assert contents(site, "d", numbers=False) == contents(used, "d", numbers=False)
    assert site.decisions()[:-1] == used.decisions()

    for one in (used, site):  # the third delivery repeated three values of the second
        batches = "SELECT batch_id FROM reporting.batches WHERE dataset = 'd' AND file = 'data.csv'"
        said = one.run("withdraw", sorted(one.column(batches))[1], "--reason", "Wrong").out
        assert "3 of its values stay" in said
        one.refresh(panel(years=[2015]))
    assert site.forecasts() == used.forecasts() and contents(site, "other") == other
    assert site.standing_alerts() == used.standing_alerts()


def test_restoring_one_dataset_knows_every_table_and_id(site):
    columns = site.query(
        """
        SELECT table_name, column_name, udt_name FROM information_schema.columns
        JOIN pg_tables ON (schemaname, tablename) = (table_schema, table_name)
        WHERE table_schema = 'forecasting'
        """
    )
    owned = {table for table, column, _ in columns if column in ("dataset_id", "series_id")}
    stay_as_they_are = {"attempts", "successes", "decisions", "reader_datasets"}
    assert owned - removal.CONTENTS.keys() <= stay_as_they_are
    known = "|".join([*transplant.REFERENCES.values(), "id", "line"])
    for table, column, kind in columns:
        if table in removal.CONTENTS and kind.endswith("int8"):
            assert re.fullmatch(known, column), (table, column)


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
