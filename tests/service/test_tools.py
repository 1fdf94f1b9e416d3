"""What an ops team's own tools need of every command: a dry run, JSON, logs and a record."""

import io
import json
import os
import pwd
import re
import socket
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
import typer
from sqlalchemy import make_url

from forecasting.cli.main import app
from tests.service.support import DISTRICT, later, panel

WHY = ("--reason", "A test")
AREA = ("-d", "d", "--area", "Area 1")
# Each command that changes data, and something that its dry run must show. ~ is the home folder.
CHANGING = {
    "run": ([], "reporting.forecasts: 4 new, 4 gone"),
    "ingest": (["-d", "d"], "Area 1  pupils    2015"),
    "demo": ([], "reporting.forecasts: 729 new"),
    "rollback": (["-d", "d"], "reporting.forecasts"),
    "withdraw": ([1, *WHY], "reporting.observations"),
    "replay": (["-d", "d", "--origins", 1], "replayed from 2013"),
    "quarantine release": ([1, *WHY], "open    released"),
    "quarantine discard": ([1, *WHY], "reporting.alerts: 1 gone"),
    "quarantine correct": ([1, "--value", 1280, *WHY], "open    released"),
    "override approve": (["--by", "Omar"], "Approved 1 change"),
    "override reject": ([1, *WHY], "Rejected 1 change"),
    "plan save": (["Other"], 'as the draft "Other"'),
    "plan import": (["Target", "~/target.csv"], "1 series by year"),
    "plan approve": (["Budget"], "is approved"),
    "plan discard": (["Budget", *WHY], "is deleted"),
    "series name-by": (["--area", "variable", "--variable", "district", *WHY], "Renamed"),
    "override set": ([*AREA, "--period", 2015, "--value", 5, *WHY], "overrides: 1 changed"),
    "override clear": (AREA, "reporting.overrides: 1 gone"),
    "override import": (["~/edited.csv", "-d", "d", *WHY], "reporting.overrides: 1 new"),
    "series retire": ([*AREA, *WHY], "reporting.forecasts"),
    "series restore": ([*AREA, "--period", 2001, *WHY], "reporting.observations"),
    "series rename": ([*AREA, "--to", "Hill", *WHY], "reporting.observations: 14 new, 14 gone"),
    "series merge": (["--area", "Area 2", "--to", "Area 0", *WHY], "reporting.observations"),
    "series drop": ([*AREA, *WHY], "reporting.observations"),
    "dataset rename": (["d", "e"], "d is now e, also in forecasting.yml"),
    "dataset delete": (["d"], "reporting.forecasts: 4 gone"),
    "alerts check": ([], "has waited too long"),
    "alerts clear": ([1], "reporting.alerts: 1 gone"),
    "db prune": ([], "d: deleted"),
    "db backup": (["--into", "~/kept", "--keep", 1], "would delete: /"),
    "db restore": (["~/early.dump", "-d", "d"], "reporting.observations"),
    "db init": ([], "holds d"),
    "db upgrade": ([], "revision"),
    "db reader-password": ([], "password"),
    "db reader add": (["planners", "-d", "d"], "planners sees d"),
    "db reader remove": (["finance"], "Removed finance"),
}
# Each command that lists or reports, and a key or value that its JSON must have.
LISTING = {
    "status": ([], "refreshed_at"),
    "run": (["--dry-run"], "series_fitted"),
    "ingest": (["--dry-run"], "rows_accepted"),
    "replay": (["--origins", 1, "--dry-run"], "coverage_80"),
    "inspect": (["~/data.csv"], "2014-01-01"),
    "export": (["forecasts"], "lower_80"),
    "report": ([], "report"),
    "dataset list": ([], "published_run_id"),
    "quarantine list": ([], "entry_id"),
    "override list": ([], "Area 1"),
    "override waiting": ([], "proposal_id"),
    "plan list": ([], "Budget"),
    "plan variance": (["Budget"], "chance_above"),
    "plan score": ([], "Target 2013"),
    "alerts test": ([], "route"),
    "config check": ([], "problems"),
    "db dictionary": ([], "meaning"),
    "db prune": (["--dry-run"], "d"),
    "db reader list": ([], "finance"),
}
NEITHER = {
    *(
        "airflow",
        "db start",
        "db stop",
        "dashboard",
        "serve",
        "plan pack",
    ),  # which run a program or write a file
    *(
        "db url",
        "db reader url",
        "config schema",
        "metrics",
        "plan explain",
    ),  # which have a format of their own
}


def commands(group=None, path=()):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            yield " ".join([*path, name]), {flag for one in command.params for flag in one.opts}


def test_no_command_is_left_out():
    found = dict(commands())
    assert found.keys() == {*CHANGING, *LISTING, *NEITHER}
    assert {name for name, flags in found.items() if "--dry-run" in flags} == CHANGING.keys()
    assert {name for name, flags in found.items() if "--json" in flags} == LISTING.keys()


@pytest.fixture(scope="module")
def _busy(new_site, _district):
    """Something for every command to work on."""
    site = new_site(_district)
    site.settings(**DISTRICT | {"report": True, "quality": {}, "retention": {"vintages": 1}})
    site.run("db", "backup", site.home / "early.dump")
    site.refresh([("Area 0", "pupils", 2014, 12800), *panel(years=[2014])[1:]], code=3)
    site.run("series", "drop", *AREA, "--period", 2001, *WHY, "--later")
    site.run("override", "set", *AREA, "--period", 2015, "--value", 7, *WHY)
    site.run("plan", "save", "Budget")
    site.run(
        "plan", "import", "Target 2013", site.write([("Area 0", "pupils", 2013, 9)], "old.csv")
    )
    site.write([("Area 0", "pupils", 2015, 1300)], "target.csv")
    settings = (site.home / "forecasting.yml").read_text()
    site.settings(**DISTRICT, approval=True)
    site.run("override", "set", "--area", "Area 2", "--period", 2015, "--value", 8, *WHY)
    (site.home / "forecasting.yml").write_text(settings)
    site.run("db", "reader", "add", "finance", "-d", "d")
    site.run("db", "backup", "--into", site.home / "kept")
    table = pd.read_csv(io.StringIO(site.run("export", "forecasts").out), dtype=str)
    table.loc[table["area"] == "Area 2", "override"] = "9"
    table.to_csv(site.home / "edited.csv", index=False)
    site.write([("Area 0", "pupils", 2014, 1280), *panel(years=[2015])], "inbox/d/next.csv")
    return site


@pytest.fixture
def busy(_busy, webhook):
    _busy.environment["FORECASTING_ALERT_URL"] = webhook.url
    _busy.environment["FORECASTING_HEARTBEAT_URL"] = f"http://127.0.0.1:{webhook.port}/beat"
    return _busy


def run(site, command, words, flag):
    words = [str(word).replace("~", str(site.home)) for word in words]
    return site.run(*command.split(), *words, flag, code=None)


def everything(site):
    tables = site.column("SELECT tablename FROM pg_tables WHERE schemaname = 'forecasting'")
    rows = "SELECT md5(string_agg(t::text, '' ORDER BY t::text)) FROM forecasting.{} t"
    roles = """
        SELECT rolname, rolpassword FROM pg_authid JOIN pg_shdepend d ON refobjid = pg_authid.oid
        WHERE d.dbid = (SELECT oid FROM pg_database WHERE datname = current_database())
    """
    return (
        {table: site.value(rows.format(table)) for table in tables},
        {path: path.is_file() and path.read_bytes() for path in site.home.rglob("*")},
        set(site.query(roles)),
    )


@pytest.mark.xdist_group("tools")
@pytest.mark.parametrize("command", CHANGING)
def test_a_dry_run_shows_the_change_and_makes_none(busy, new_site, webhook, command):
    if command == "series name-by":  # a file of areas and variables has no keys
        busy = new_site()
        busy.run("ingest", busy.write(panel(), header=["district", "variable", "year", "value"]))
    before, (words, shown) = everything(busy), CHANGING[command]
    with later(hours=25 * (command == "alerts check")):
        done = run(busy, command, words, "--dry-run")
    assert done.code == 0 and shown in done.out + done.err, done
    assert "nothing was changed" in done.err
    assert everything(busy) == before
    assert webhook.messages == webhook.beats == []


def test_a_dry_run_says_what_the_real_one_then_does(district):
    file = district.write(panel(years=[2014]))
    said = district.run("run", file, "-d", "d", "--dry-run").out
    district.run("run", file, "-d", "d")
    foreseen = re.findall(r"^d +(.*?) +pupils +2015 +(\S+)$", said, re.M)
    assert {area: float(value) for area, value in foreseen} == district.next_values()


def test_a_dry_run_creates_no_database(embedded_site, district):
    district.run("db", "backup", district.home / "backup.dump")
    assert (
        "run 1"
        in embedded_site.run("db", "restore", district.home / "backup.dump", "--dry-run").out
    )
    assert "42 new" in embedded_site.run("ingest", district.home / "data.csv", "--dry-run").out
    assert [*embedded_site.home.iterdir()] == []


@pytest.mark.xdist_group("tools")
@pytest.mark.parametrize("command", LISTING)
def test_json_is_all_that_is_printed(busy, command):
    words, shown = LISTING[command]
    printed = run(busy, command, words, "--json").out
    assert json.loads(printed, parse_constant=pytest.fail) and f'"{shown}"' in printed


def test_json_keeps_names_whole_and_harmless(site):
    name = "Zoë 学校 🏫"
    site.ingest([(name, "pupils", year, 5 + year % 3) for year in range(2000, 2006)])
    printed = site.run("export", "observations", "--json").out
    assert printed.isascii() and json.loads(printed)[0]["area"] == name


def test_logs_have_the_time_and_are_json_on_request(district):
    lines = district.refresh(panel(years=[2014])).err.splitlines()
    lines += district.run("export", "nothing", code=2).err.splitlines()
    assert len(lines) >= 3
    for line in lines:
        assert datetime.now(UTC) - datetime.fromisoformat(line.split()[0]) < timedelta(hours=1)

    district.environment["FORECASTING_LOG_FORMAT"] = "json"
    district.settings(horizon="soon")
    error, end = map(json.loads, district.run("run", code=2).err.splitlines())
    assert (error["level"], end["dataset"], end["exit_code"]) == ("error", "d", 2)
    assert "horizon" in error["message"] and datetime.fromisoformat(error["time"])


def test_a_decision_records_who_really_made_it(district):
    district.environment |= {"USER": "someone", "LOGNAME": "someone"}
    district.run("override", "set", *AREA, "--period", 2014, "--value", 5, *WHY, "--by", "planning")
    district.run("rollback")
    real = (
        pwd.getpwuid(os.getuid()).pw_name,
        socket.gethostname(),
        make_url(district.url).username,
    )
    sql = "SELECT decided_by, os_user, host, database_login FROM reporting.decisions ORDER BY 1"
    assert district.query(sql) == [("planning", *real), ("someone", *real)]
