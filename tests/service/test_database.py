import os
import shutil
import socket
import stat
import uuid

import psutil
import psycopg2
import pytest
from sqlalchemy import make_url

from forecasting.engine.answers.attention import ATTENTION_COLUMNS
from forecasting.engine.answers.quantiles import QUANTILE_COLUMNS
from forecasting.engine.answers.risks import RISK_COLUMNS
from forecasting.engine.answers.vintage import CONTRIBUTION_COLUMNS
from forecasting.engine.answers.years import YEAR_COLUMNS
from forecasting.engine.settings.records import FIT_COLUMNS, FORECAST_COLUMNS, PROGRESSION_COLUMNS
from forecasting.store.server.migrations import known_revisions
from tests.service.support import Site, panel, query


def test_embedded_server_is_private_and_keeps_its_address_and_data(embedded_site):
    site = embedded_site
    site.ingest(panel())
    url = site.run("db", "url").out.strip()
    port = make_url(url).port
    pid = int((site.home / "postgres/cluster/data/postmaster.pid").read_text().split()[0])
    listening = [c.laddr for c in psutil.Process(pid).net_connections("all") if c.laddr]
    assert listening == [("127.0.0.1", port)]
    for secret in ("postgres/credentials.json", "reader-passwords.json"):
        assert stat.S_IMODE((site.home / secret).stat().st_mode) == 0o600
    with pytest.raises(psycopg2.OperationalError, match="password"):
        query(make_url(url).set(password="wrong").render_as_string(False), "SELECT 1")

    assert "has stopped" in site.run("db", "stop").out
    with pytest.raises(psycopg2.OperationalError):
        query(url, "SELECT 1")
    assert "was not running" in site.run("db", "stop").out
    with socket.create_server(("127.0.0.1", port)):
        assert f"another program is using port {port}" in site.run("db", "start", code=1).err
    assert site.run("db", "url").out.strip() == url
    assert len(site.observed()) == 42


def test_a_home_that_only_its_owner_can_enter_stays_that_way(tmp_path):
    tmp_path.chmod(0o700)
    site = Site(tmp_path / "a home")
    try:
        site.run("db", "start")
        assert site.value("SELECT count(*) FROM reporting.runs") == 0
        assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o700
        assert (site.home / "postgres/cluster").is_symlink() == (os.geteuid() == 0)
    finally:
        site.run("db", "stop")
        shutil.rmtree((site.home / "postgres/cluster").resolve())


def test_reader_sees_our_reporting_views_and_nothing_else(bare_site):
    site = bare_site
    site.query("CREATE SCHEMA reporting; CREATE TABLE reporting.payroll (salary int)")
    site.query("CREATE TABLE public.alembic_version (version_num text)")
    site.refresh(panel())
    reader = site.run("db", "url", "--reader").out.strip()

    for view in site.column("SELECT name FROM forecasting.reporting_views"):
        query(reader, f"SELECT * FROM reporting.{view}")
    assert query(reader, "SELECT count(*) FROM forecasts") == [(30,)]
    for forbidden in (
        "SELECT * FROM forecasting.observations",
        "SELECT * FROM reporting.payroll",
        "SELECT * FROM public.alembic_version",
        "BEGIN READ WRITE; CREATE TABLE reporting.mine (x int)",
    ):
        with pytest.raises(psycopg2.errors.InsufficientPrivilege):
            query(reader, forbidden)
    assert site.query("SELECT * FROM public.alembic_version") == []


def test_a_login_that_may_not_create_roles_gets_grants_that_work(bare_site, tmp_path):
    site = bare_site
    url, login = make_url(site.url), f"plain_{uuid.uuid4().hex[:8]}"
    site.query(f"CREATE ROLE {login} LOGIN PASSWORD 'p%w'")
    site.query(f"GRANT CREATE ON DATABASE {url.database} TO {login}")
    own = url.set(drivername="postgres", username=login, password="p%w")
    plain = Site(tmp_path, own.render_as_string(False))

    said = plain.refresh(panel()).err
    assert "may not create roles" in said
    site.query("".join(line for line in said.splitlines() if line.endswith(";")))
    plain.environment["FORECASTING_READER_PASSWORD"] = "choose one"
    reader = plain.run("db", "url", "--reader").out.strip()
    assert query(reader, "SELECT count(*) FROM reporting.forecasts") == [(30,)]


def test_a_newer_database_is_refused(site):
    site.run("db", "upgrade")
    site.query("UPDATE forecasting.alembic_version SET version_num = '9999'")
    assert "newer than this release" in site.run("status", code=1).err


def test_migrations_started_at_once_apply_once(bare_site):
    site = bare_site
    upgrades = [site.start("db", "upgrade") for _ in range(3)]
    outputs = [upgrade.communicate()[0] for upgrade in upgrades]
    assert [upgrade.returncode for upgrade in upgrades] == [0, 0, 0], outputs
    assert site.column("SELECT * FROM forecasting.alembic_version") == known_revisions()[-1:]


def test_observations_cannot_be_changed_in_place(site):
    site.ingest(panel())
    for statement in ("UPDATE {} SET value = 0", "DELETE FROM {}", "TRUNCATE {}"):
        with pytest.raises(psycopg2.Error, match="append-only"):
            site.query(statement.format("forecasting.observations"))


def test_every_view_and_column_has_a_comment(site):
    site.run("db", "upgrade")
    described = site.query(
        """
        SELECT c.relname, a.attname, obj_description(c.oid), col_description(c.oid, a.attnum)
        FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0
        WHERE c.relnamespace = 'reporting'::regnamespace
        """
    )
    assert len(described) > 200
    assert [row[:2] for row in described if not (row[2] and row[3])] == []


def test_views_have_the_columns_of_the_python_call(site):
    of_vintage = {
        "forecasts": FORECAST_COLUMNS,
        "progression": PROGRESSION_COLUMNS,
        "forecast_years": YEAR_COLUMNS,
        "quantiles": QUANTILE_COLUMNS,
        "risks": RISK_COLUMNS,
        "series": ("kind", "keys", "label", "unit", "level"),
        "contributions": CONTRIBUTION_COLUMNS,
        "attention": ATTENTION_COLUMNS,
        "models": (*FIT_COLUMNS["models"], "summary"),
    }
    for view, columns in (FIT_COLUMNS | of_vintage).items():
        header = site.run("export", view).out.strip().split(",")
        # A column added after the first release stands after run_id, so that none has moved.
        assert {"series_id", "is_total"} < set(header)
        assert [name for name in header if name not in ("run_id", "series_id", "is_total")] == [
            "dataset",
            "area",
            "variable",
            *columns,
        ]


@pytest.mark.parametrize(
    ("url", "code", "said"),
    [
        ("postgresql://me:s3cret@127.0.0.1:1/db", 1, "Cannot reach the database at 127.0.0.1:1/db"),
        ("postgresql://me:x@s3cret@127.0.0.1:1/db", 2, "%40"),
        ("mysql://me:s3cret@127.0.0.1:1/db", 2, "not a Postgres URL"),
        ("s3cret", 2, "not a Postgres URL"),
    ],
)
def test_a_bad_url_is_explained_without_its_password(tmp_path, url, code, said):
    output = Site(tmp_path, url).run("status", "--json", code=code)
    assert said in output.err
    assert "s3cret" not in output.err + output.out
    assert not (tmp_path / "postgres").exists()
