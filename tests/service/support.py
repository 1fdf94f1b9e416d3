"""A home folder, a database and the command line, as a user has them."""

import csv
import io
import json
import os
import subprocess
import sys
import time
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from unittest import mock

import numpy as np
import psycopg2
import time_machine
import yaml

from forecasting.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
HEADER = ("area", "variable", "period", "value")
QUICK_COMPILE = {"NUMBA_OPT": "0"}  # for a copy of the package that fits only a few series
DISTRICT = {
    "horizon": 1,
    "model": "naive",
    "hierarchy": {"areas": {"All": ["Area 0", "Area 1", "Area 2"]}},
    "source": {"settle_seconds": 0},
    "quality": {"keep_data_docs": 0},
}


@dataclass
class Output:
    code: int
    out: str
    err: str


class Site:
    """With no `url`, the home's embedded database is used."""

    def __init__(self, home, url=None):
        self.home = home
        self.url = url
        self.environment = {"FORECASTING_HOME": str(home)}
        if url:
            self.environment["FORECASTING_DATABASE_URL"] = url

    def run(self, *arguments, code=0):
        """In this process, which saves importing Great Expectations for every command."""
        out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
        with (
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            ended = exit_code(["forecasting", *map(str, arguments)], self.environment)
        out.flush()
        output = Output(ended, out.buffer.getvalue().decode(), err.getvalue())
        assert code is None or ended == code, output
        return output

    def shell_environment(self):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        return {**os.environ, **self.environment, "PATH": path}

    def start(self, *arguments, program=("-m", "forecasting"), **options):
        return subprocess.Popen(
            [sys.executable, *program, *map(str, arguments)],
            env=self.shell_environment(),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def database_url(self):
        self.url = self.url or self.run("db", "url").out.strip()
        return self.url.replace("+psycopg2", "")

    def query(self, sql, *parameters):
        return query(self.database_url(), sql, *parameters)

    def column(self, sql, *parameters):
        return [row[0] for row in self.query(sql, *parameters)]

    def value(self, sql, *parameters):
        (value,) = self.column(sql, *parameters)
        return value

    def configure(self, **blocks):
        (self.home / "forecasting.yml").write_text(yaml.safe_dump(blocks))

    def settings(self, **settings):
        """For the dataset `d`, which most tests use."""
        self.configure(datasets={"d": settings})

    def write(self, rows, name="data.csv", header=HEADER):
        path = self.home / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *rows])
        return path

    def ingest(self, rows, code=0, name="data.csv"):
        return self.run("ingest", self.write(rows, name), "--dataset", "d", code=code)

    def refresh(self, rows, *options, code=0):
        return self.run("run", self.write(rows), "--dataset", "d", *options, code=code)

    def observed(self):
        rows = self.query("SELECT area, variable, period, value FROM reporting.observations")
        return {(area, variable, period.year): value for area, variable, period, value in rows}

    def forecasts(self, dataset="d"):
        return self.query(
            """
            SELECT area, variable, period, forecast, lower_80, upper_80, lower_95, upper_95, model
            FROM reporting.forecasts WHERE dataset = %s ORDER BY 1, 2, 3
            """,
            dataset,
        )

    def next_values(self):
        """The first forecast of each area."""
        return {row[0]: row[3] for row in reversed(self.forecasts())}

    def decisions(self):
        return self.query(
            "SELECT action, decided_by, reason FROM reporting.decisions ORDER BY decision_id"
        )

    def standing_alerts(self):
        return self.column("SELECT kind FROM reporting.alerts WHERE cleared_at IS NULL ORDER BY 1")


def query(url, sql, *parameters):
    with closing(psycopg2.connect(url)) as connection, connection.cursor() as cursor:
        connection.autocommit = True
        cursor.execute(sql, parameters or None)
        return cursor.fetchall() if cursor.description else []


def exit_code(arguments, environment):
    """Of the command line, run in this process."""
    with mock.patch.dict(os.environ, environment), mock.patch.object(sys, "argv", arguments):
        try:
            main()
        except SystemExit as stop:
            return stop.code or 0
    return 0


def panel(areas=3, years=range(2000, 2014), variable="pupils", seed=1):
    """Rising series with a little noise. A longer range of years begins with the same values."""
    rows = []
    for area in range(areas):
        noise = np.random.default_rng([seed, area]).normal(0, 8, 100)
        for year in years:
            value = 1000 + 100 * area + 20 * (year - 2000) + noise[year - 1950]
            rows.append((f"Area {area}", variable, year, round(float(value))))
    return rows


def wait_for(condition, what, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found


def later(**length):
    """Moves this process's clock on. The database and the files keep the real time."""
    return time_machine.travel(time.time() + timedelta(**length).total_seconds())


def problems(site, code):
    """The kinds of what `status` finds on the spot."""
    state = json.loads(site.run("status", "--json", code=code).out)
    return [problem["kind"] for problem in state["problems"]]


KILLED = """
import os, signal, sys, time_machine
from forecasting.cli.main import main
from forecasting.pipeline import refresh
_, step, clock, *words = sys.argv
work = getattr(refresh, step)
setattr(refresh, step, lambda *a, **k: (work(*a, **k), os.kill(os.getpid(), signal.SIGKILL)))
sys.argv[1:] = words
with time_machine.travel(float(clock)):
    main()
"""


def run_and_be_killed(site, after="plan_run"):
    """`forecasting run` in a process of its own, with this one's clock."""
    process = site.start(
        after, time.time(), "run", program=("-c", KILLED), stdin=subprocess.DEVNULL
    )
    process.communicate()
    return process.returncode


def replace_database(site, like=None):
    """An empty database at the site's address, or a copy of another site's."""
    server, name = site.database_url().rsplit("/", 1)
    template = like.database_url().rsplit("/", 1)[1] if like else "template1"
    query(f"{server}/postgres", f"DROP DATABASE {name} WITH (FORCE)")
    query(f"{server}/postgres", f"CREATE DATABASE {name} TEMPLATE {template}")


def chromium_options(path):
    """For Playwright's `launch`. The flags keep the browser itself off the network."""
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    return {"executable_path": path, "args": [*quiet, "--disable-quic", "--no-first-run"]}


@contextmanager
def holding_writes(site, table):
    """Stops whoever writes to the table. Gives a function that names the waiting applications."""
    waiting = """
        SELECT application_name FROM pg_stat_activity
        WHERE datname = current_database() AND wait_event = 'relation'
    """
    with closing(psycopg2.connect(site.database_url())) as connection:
        connection.cursor().execute(f"LOCK forecasting.{table} IN SHARE MODE")
        yield lambda: site.column(waiting)
