"""BI logins that see only their datasets."""

import shutil
import uuid
from contextlib import ExitStack, closing

import psycopg2
import pytest
from psycopg2.errors import InsufficientPrivilege
from sqlalchemy import make_url

from forecasting.store.server import migrations
from tests.service.support import ROOT, Site, panel, query

pytestmark = pytest.mark.xdist_group("teams")
TEAMS = {"north": "d", "south": "e"}
EVERYTHING = {
    "horizon": 3,
    "model": "arima(0,1,1)",
    "anomalies": [{"period": 2005, "kind": "outlier"}],
    "cohorts": [{"variables": ["first", "second"]}],
    "quantiles": [0.9],
    "drivers": {"third": {"lags": {"first": [0]}, "errors": "plain"}},
    "thresholds": {"first": {"above": 1300}},
    "scenarios": {"more": "more.csv"},
    "quality": {"keep_data_docs": 0},
}
# So cheap that Postgres would call it before any filter of ours, if it could.
NOTING = """
    CREATE TEMP TABLE seen (item text);
    CREATE FUNCTION pg_temp.note(item text) RETURNS boolean LANGUAGE plpgsql COST 0.00001
    AS 'BEGIN INSERT INTO seen VALUES (item); RETURN true; END'
"""


@pytest.fixture(scope="module")
def _two_teams(new_site):
    """Two datasets with rows in every view. A new view needs its rows made here."""
    site = new_site()
    site.configure(defaults=EVERYTHING)
    site.write([("Area 0", "first", 2016, 1500)], "more.csv")
    for seed, dataset in enumerate(TEAMS.values()):
        rows = [*panel(2, variable="first", seed=seed), *panel(2, variable="second", seed=seed + 5)]
        rows += [*panel(2, variable="third", seed=seed + 9), *panel(1, variable="falling")]
        site.run("run", site.write(rows), "-d", dataset)
        passing = ["--area", "Area 0", "--variable", "first", "--period", 2014, "--value", 1290]
        site.run("override", "set", "-d", dataset, *passing, "--reason", "Houses")
        site.run("plan", "save", "Budget", "-d", dataset)
        later = [
            *((area, variable, 2014, value + 20) for area, variable, _, value in rows[13:-1:14]),
            ("Area 0", "falling", 2014, 700),
            ("Area 0", "first", 2013, rows[13][3] + 5),
            ("Area 1", "first", 2015, "1o0"),
            ("Area 1", "second", 2016, 1420),
        ]
        site.run("run", site.write(later), "-d", dataset, code=3)
        override = ["--area", "Area 0", "--variable", "first", "--period", 2016, "--value", 1400]
        site.run("override", "set", "-d", dataset, *override, "--reason", "Houses")
        site.run("rollback", "-d", dataset, "--reason", "Too early")
        site.configure(defaults=EVERYTHING | {"approval": True})
        site.run("override", "clear", "-d", dataset, *override[:6])
        site.configure(defaults=EVERYTHING)
    return site


@pytest.fixture
def teams(new_site, _two_teams):
    site = new_site(_two_teams)
    for name, dataset in TEAMS.items():
        site.run("db", "reader", "add", name, "--dataset", dataset)
    return site


def login(site, name):
    return site.run("db", "reader", "url", name).out.strip()


def seen(url, view="forecasts"):
    return {row[0] for row in query(url, f"SELECT dataset FROM reporting.{view}")}


def assert_kept_apart(site):
    """In every view that the schema holds, whether or not it was described."""
    views = site.column(
        "SELECT relname FROM pg_class WHERE relnamespace::regnamespace::text = 'reporting'"
    )
    assert len(views) > 25
    shared = site.run("db", "url", "--reader").out.strip()
    logins = {dataset: login(site, name) for name, dataset in TEAMS.items()}
    for view in views:
        rows = f"SELECT v::text FROM reporting.{view} v"
        assert sorted(query(shared, rows)) == sorted(site.query(rows)), view
        for dataset, url in logins.items():
            own = site.query(f"{rows} WHERE dataset = %s", dataset)
            assert own, f"{view} has no rows of {dataset}, so it cannot show a leak"
            assert sorted(query(url, rows)) == sorted(own), view
            with closing(psycopg2.connect(url)) as connection, connection.cursor() as cursor:
                cursor.execute(f"SET TRANSACTION READ WRITE; {NOTING}")
                cursor.execute(f"{rows} WHERE pg_temp.note(dataset); SELECT DISTINCT * FROM seen")
                assert cursor.fetchall() == [(dataset,)], view


def test_every_view_shows_a_team_all_of_its_rows_and_no_others(teams):
    assert None in seen(teams.database_url(), "decisions")  # the service's own rows are no team's
    assert_kept_apart(teams)


def test_views_that_a_later_migration_adds_or_replaces_do_not_leak(teams, tmp_path, monkeypatch):
    last, folder = migrations.known_revisions()[-1], shutil.copytree(ROOT / "sql", tmp_path / "sql")
    stub = (folder / "alembic/versions/0014.py").read_text()
    stub = stub.replace('"0014"', '"9000"').replace('"0013"', f'"{last}"')
    (folder / "alembic/versions/9000.py").write_text(stub)
    (folder / "9000_later.sql").write_text(
        """
        CREATE OR REPLACE VIEW reporting.quantiles AS
        SELECT s.dataset, s.area, s.variable, q.period, q.probability, q.value, q.run_id,
               s.id AS series_id, false AS is_total, 1 AS more
        FROM forecasting.named_series s JOIN forecasting.quantiles q ON q.series_id = s.id;
        CREATE VIEW reporting.added AS SELECT dataset, area FROM forecasting.named_series;
        CALL forecasting.describe('added', '{area}', 'New.', '{}');
        CREATE VIEW reporting.nameless AS SELECT area FROM forecasting.series;
        CALL forecasting.describe('nameless', '{area}', 'It has no dataset.', '{}');
        CREATE VIEW reporting.forgotten AS SELECT dataset FROM forecasting.named_series;
        """
    )
    north = login(teams, "north")
    monkeypatch.setattr(migrations, "bundled", lambda _: folder)
    with monkeypatch.context() as patch:  # as if it were killed right after migrating
        patch.setattr("forecasting.pipeline.service.set_up_reader", lambda *_: [])
        teams.run("db", "start")
    assert query(north, "SELECT DISTINCT dataset, more FROM quantiles") == [("d", 1)]

    teams.run("db", "upgrade")
    assert teams.query("SELECT * FROM reporting.nameless")
    assert query(north, "SELECT * FROM nameless") == []
    with pytest.raises(InsufficientPrivilege):
        query(north, "SELECT * FROM forgotten")
    teams.query("DROP VIEW reporting.nameless, reporting.forgotten")
    assert_kept_apart(teams)


def test_a_team_can_reach_nothing_but_the_views(teams):
    north, south = login(teams, "north"), make_url(login(teams, "south")).username
    tables = "SELECT table_name FROM information_schema.tables WHERE table_schema = 'forecasting'"
    for forbidden in (
        *(f"SELECT FROM forecasting.{name}" for name in teams.column(tables)),
        "CALL forecasting.guard_views()",
        "CREATE TABLE reporting.mine (x int)",
        f"SET ROLE {south}",
        f"ALTER ROLE {south} PASSWORD 'x'",
        "ALTER ROLE CURRENT_USER CONNECTION LIMIT -1",
    ):
        with pytest.raises(InsufficientPrivilege):
            query(north, f"BEGIN READ WRITE; {forbidden}")


def test_an_administrator_s_own_roles_see_what_they_were_granted(teams):
    north = make_url(login(teams, "north"))
    member, analyst = (f"{kind}_{uuid.uuid4().hex[:8]}" for kind in ("member", "analyst"))
    teams.query(
        f"""
        CREATE ROLE {member} LOGIN PASSWORD 'x' IN ROLE {north.username};
        CREATE ROLE {analyst} LOGIN PASSWORD 'x';
        GRANT USAGE ON SCHEMA reporting TO {analyst};
        GRANT SELECT ON reporting.forecasts TO {analyst}
        """
    )
    for role, datasets in ((member, {"d"}), (analyst, {"d", "e"})):
        assert seen(north.set(username=role, password="x").render_as_string(False)) == datasets


def test_a_login_follows_a_rename_and_inherits_nothing_of_a_deleted_dataset(teams):
    north, south = login(teams, "north"), login(teams, "south")
    teams.run("dataset", "delete", "e", "--yes", "--reason", "South's secret")
    teams.run("dataset", "rename", "d", "e")
    assert (seen(north), seen(south)) == ({"e"}, set())
    reasons = {row[0] for row in query(north, "SELECT reason FROM decisions")}
    assert "Too early" in reasons and "South's secret" not in reasons
    assert seen(south, "decisions") == set()

    teams.ingest(panel())
    assert seen(north, "observations") == {"e"}


def test_adding_listing_and_removing(teams):
    north = login(teams, "north")
    teams.run("db", "reader", "add", "north", "-d", "e", "-d", "d", "--connections", 3)
    assert seen(north) == {"d", "e"}
    listed = [line.split() for line in teams.run("db", "reader", "list").out.splitlines()]
    assert listed[1] == ["north", "d,", "e", "3", make_url(north).username]
    assert listed[2][:3] == ["south", "e", "10"]

    teams.run("db", "reader", "remove", "north", "--by", "ops", "--reason", "Gone")
    assert teams.decisions()[-1] == ("db reader remove", "ops", "Gone")
    assert not teams.query("SELECT 1 FROM pg_roles WHERE rolname = %s", make_url(north).username)
    assert make_url(north).password not in (teams.home / "reader-passwords.json").read_text()
    teams.run("db", "reader", "add", "north", "-d", "e")
    with pytest.raises(psycopg2.OperationalError, match="password"):
        seen(north)
    assert seen(login(teams, "north")) == {"e"}


@pytest.mark.parametrize("is_member", [False, True])
def test_a_transaction_that_outlives_its_login_sees_nothing(teams, is_member):
    url = make_url(login(teams, "north"))
    if is_member:
        member = f"member_{uuid.uuid4().hex[:8]}"
        teams.query(f"CREATE ROLE {member} LOGIN PASSWORD 'x' IN ROLE {url.username}")
        url = url.set(username=member, password="x")
    with closing(psycopg2.connect(url.render_as_string(False))) as connection:
        cursor = connection.cursor()
        cursor.execute(
            "PREPARE again AS SELECT DISTINCT dataset FROM reporting.forecasts; EXECUTE again"
        )
        assert cursor.fetchall() == [("d",)]
        teams.run("db", "reader", "remove", "north")
        try:
            cursor.execute("EXECUTE again")
        except psycopg2.Error as error:
            assert "permission denied" in str(error) or "invalid role" in str(error)
        else:
            assert cursor.fetchall() == []


def test_a_login_that_owns_something_is_still_removed(teams):
    north = login(teams, "north")
    query(north, "BEGIN READ WRITE; SELECT lo_create(0); COMMIT")
    assert "An administrator can drop it" in teams.run("db", "reader", "remove", "north").err
    with pytest.raises(psycopg2.OperationalError, match="not permitted to log in"):
        seen(north)


def test_a_team_that_changes_its_password_locks_out_only_itself(teams):
    north = login(teams, "north")
    query(north, "BEGIN READ WRITE; ALTER ROLE CURRENT_USER PASSWORD 'ours'; COMMIT")
    assert seen(login(teams, "south")) == {"e"}
    assert seen(teams.run("db", "url", "--reader").out.strip()) == {"d", "e"}

    said = teams.run("db", "reader", "add", "north", "--new-password")
    renewed = login(teams, "north")
    assert renewed != north and seen(renewed) == {"d"}
    stored = teams.query("SELECT c::text FROM forecasting.decisions c")
    assert make_url(renewed).password not in str([said, stored])


def test_logins_at_their_limits_leave_room_for_the_service(teams):
    shared = teams.run("db", "url", "--reader").out.strip()
    teams.query(f"ALTER ROLE {make_url(shared).username} CONNECTION LIMIT -1")  # as released
    teams.run("db", "upgrade")
    with ExitStack() as held:
        for url, limit in ((shared, 25), (login(teams, "north"), 10)):
            for _ in range(limit):
                cursor = held.enter_context(closing(psycopg2.connect(url))).cursor()
            cursor.execute("SHOW jit")
            assert cursor.fetchall() == [("off",)]
            with pytest.raises(psycopg2.OperationalError, match="too many connections for role"):
                psycopg2.connect(url)
        assert seen(login(teams, "south")) == {"e"}
        refused = teams.run("db", "reader", "add", "west", "-d", "d", "--connections", 31, code=2)
        assert "the other logins leave 30" in refused.err
    assert "west" not in teams.run("db", "reader", "list").out

    teams.query(f"ALTER ROLE {make_url(shared).username} CONNECTION LIMIT 40")
    teams.run("db", "upgrade")
    assert (
        "leave 15"
        in teams.run("db", "reader", "add", "w", "-d", "d", "--connections", 16, code=2).err
    )


def test_logins_come_back_after_a_restore(teams, site):
    north = login(teams, "north")
    teams.run("db", "backup", site.home / "backup.dump")
    site.run("db", "restore", site.home / "backup.dump")
    assert_kept_apart(site)

    # The same server now has two databases with a login called north.
    elsewhere = make_url(north).set(database=make_url(site.url).database)
    with pytest.raises(InsufficientPrivilege):
        seen(elsewhere.render_as_string(False))
    site.run("db", "reader", "remove", "north")
    assert seen(north) == {"d"}


def test_a_login_keeps_its_password_when_the_whole_server_was_lost(teams, new_database, tmp_path):
    north = login(teams, "north")
    teams.run("db", "backup", tmp_path / "backup.dump")
    name, server = make_url(north).database, Site(tmp_path, new_database())
    server.query(f"DROP DATABASE {name} WITH (FORCE)")
    server.query(f"DROP ROLE {make_url(north).username}")  # south's role survives
    server.query(f"CREATE DATABASE {name}")
    server.query(f"REVOKE ALL ON DATABASE {name} FROM PUBLIC")
    teams.run("db", "restore", tmp_path / "backup.dump")
    assert (seen(north), seen(login(teams, "south"))) == ({"d"}, {"e"})


def test_a_role_that_a_copied_database_does_not_list_sees_nothing_there(teams, new_site):
    north, copy = make_url(login(teams, "north")), new_site(teams)
    assert seen(north.set(database=make_url(copy.url).database).render_as_string(False)) == set()
    assert seen(login(copy, "north")) == {"d"}


def test_an_owner_needs_the_right_to_create_roles_and_no_more(bare_site, teams, tmp_path):
    url, name = make_url(bare_site.url), f"plain_{uuid.uuid4().hex[:8]}"
    bare_site.query(f"CREATE ROLE {name} LOGIN PASSWORD 'x'")
    bare_site.query(f"ALTER DATABASE {url.database} OWNER TO {name}")
    owner = Site(tmp_path, url.set(username=name, password="x").render_as_string(False))
    teams.run("db", "backup", tmp_path / "backup.dump")
    said = owner.run("db", "restore", tmp_path / "backup.dump").err
    assert 'CREATE ROLE "forecasting_team_north_' in said
    assert "has no role for north" in owner.run("db", "reader", "url", "north", code=1).err
    refused = owner.run("db", "reader", "add", "west", "-d", "d", code=1).err
    assert f"ALTER ROLE {name} CREATEROLE" in refused
    assert "west" not in owner.run("db", "reader", "list").out

    bare_site.query(f"ALTER ROLE {name} CREATEROLE")
    owner.run("db", "upgrade")
    assert_kept_apart(owner)
    owner.run("db", "reader", "remove", "north")


def test_the_first_login_does_not_wait_behind_an_open_transaction(district):
    with closing(psycopg2.connect(district.run("db", "url", "--reader").out.strip())) as held:
        held.cursor().execute("SELECT FROM forecasts")
        said = district.run("db", "reader", "add", "north", "-d", "d", code=1).err
        assert "an open transaction is using them" in said
        held.rollback()
        district.run("db", "reader", "add", "north", "-d", "d")
        held.cursor().execute("SELECT FROM forecasts")
        district.run("db", "reader", "add", "power-bi", "-d", "d")
    assert seen(login(district, "power-bi")) == {"d"}


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["add", 'x"; DROP ROLE y; --', "-d", "d"], "cannot be a login's name"),
        (["add", "x" * 37, "-d", "d"], "up to 36"),
        (["add", "north"], "with --dataset"),
        (["add", "north", "-d", "dd"], "Did you mean d?"),
        (["url", "north"], "no login called 'north'"),
        (["remove", "north'"], "no login called"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(district, arguments, said):
    assert said in district.run("db", "reader", *arguments, code=2).err
    assert district.run("db", "reader", "list").out == ""


def test_the_dashboard_can_use_a_team_s_login(teams):
    said = teams.run("dashboard", teams.home / "north.zip", "--reader", "north").out
    north = make_url(login(teams, "north"))
    assert f"//{north.username}:" in said and north.password not in said
