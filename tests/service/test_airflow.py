"""The DAGs under a real scheduler, as `forecasting airflow` starts it."""

import json
import os
import signal
import subprocess
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import takewhile

import psutil
import psycopg2
import pytest
from sqlalchemy import make_url

from forecasting.store.database import Lock
from forecasting.store.server.embedded import free_port
from forecasting.system.resources import bundled
from tests.service.airflow_client import BY_HAND, NO_UPKEEP, Airflow
from tests.service.receivers import Mailbox
from tests.service.support import Site, later, panel, query, wait_for

# One Airflow at a time is all that two cores can carry.
pytestmark = pytest.mark.xdist_group("airflow")
PARSE = """
import json, runpy, sys
dags = {name: dag for name, dag in runpy.run_path(sys.argv[1]).items() if hasattr(dag, "dag_id")}
heavy = {"pandas", "numba", "great_expectations", "forecasting.store"} & {*sys.modules}
unguarded = [
    task.task_id for dag in dags.values() for task in dag.tasks
    if not (task.retries and task.execution_timeout and task.on_failure_callback)
]
about = {name: [dag.schedule, dag.description] for name, dag in dags.items()}
print(json.dumps({"dags": about, "heavy": list(heavy), "unguarded": sorted({*unguarded})}))
"""


@contextmanager
def running_airflow(site):
    port = free_port()
    process = site.start("airflow", "--port", port)
    try:
        said = "".join(takewhile(lambda line: "Ctrl-C" not in line, process.stdout))
        assert f"http://127.0.0.1:{port}" in said, said
        url = make_url(site.database_url())
        metadata = url.set(database=f"{url.database}_airflow").render_as_string(False)
        yield process, Airflow(port, said.split("with the password ")[1].split()[0], metadata)
    finally:
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=150)


def parse(site):
    site.environment |= {
        "AIRFLOW_HOME": str(site.home / "airflow"),
        "FORECASTING_DATABASE_URL": "postgresql://127.0.0.1:1/none",
    }
    dags = bundled("dags") / "forecasting_dags.py"
    output = site.start(dags, program=("-c", PARSE)).communicate()[0]
    assert output.splitlines()[-1].startswith("{"), output
    return json.loads(output.splitlines()[-1])


def test_dags_parse_lightly_and_a_broken_dataset_hides_no_other(site):
    huge = {"retries": 10**12, "task_minutes": 10**15, "retry_delay_seconds": 10**15}
    site.configure(
        datasets={
            "a": {"schedule": {"refresh": "30 1 * * *", **huge}},
            "b": {"horizon": "x", "schedule": BY_HAND},
        }
    )
    (site.home / "inbox/c").mkdir(parents=True)
    parsed = parse(site)
    assert parsed["dags"].keys() == {
        "forecasting_watch",
        "forecasting_prune",
        *(f"forecasting_{kind}_{name}" for kind in ("refresh", "reselect") for name in "abc"),
    }
    assert parsed["dags"]["forecasting_refresh_a"][0] == "30 1 * * *"
    assert parsed["dags"]["forecasting_refresh_b"][0] is None
    assert "datasets.b.horizon" in parsed["dags"]["forecasting_refresh_b"][1]
    assert parsed["heavy"] == []
    assert parsed["unguarded"] == ["mark_failed"]


def test_a_broken_file_leaves_the_schedules_as_they_were(site):
    schedules = {"a": {"schedule": {"refresh": "30 1 * * *"}}, "b": {"schedule": BY_HAND}}
    site.configure(datasets=schedules, upkeep=NO_UPKEEP)
    site.run("status")
    (site.home / "forecasting.yml").write_text("datasets:\n\ta: {}")
    found = {name: schedule for name, (schedule, _) in parse(site)["dags"].items()}
    assert found["forecasting_refresh_a"] == "30 1 * * *"
    assert found["forecasting_refresh_b"] is found["forecasting_watch"] is None


@dataclass
class Night:
    site: Site
    process: subprocess.Popen
    airflow: Airflow
    mailbox: Mailbox
    runs: dict

    def mails(self):
        return {mail["Subject"]: mail.get_content() for mail in self.mailbox.messages}

    def events(self):
        names = "SELECT name FROM asset_event e JOIN asset a ON a.id = e.asset_id"
        return Counter(name for (name,) in query(self.airflow.metadata, names))


@pytest.fixture(scope="module")
def night(open_folder):
    """One Airflow for the tests below, which go on from each other."""
    site = Site(open_folder())
    waits = {"url_env": "SOURCE", "sql": "SELECT * FROM public.meters"}

    def configure(refresh):
        scheduled = {**BY_HAND, "refresh": refresh}
        datasets = {
            "écoles": {"schedule": scheduled, "report": True},
            "bad": {"schedule": scheduled},
            "half": {"schedule": {**BY_HAND, "shard_size": 2, "retries": 0}},
            "locked": {
                "schedule": {**BY_HAND, "task_minutes": 1, "retries": 0},
                "source": {"query": waits},
            },
        }
        routes = [{"name": "mail", "url": mailbox.url}]
        site.configure(
            datasets=datasets,
            alerts=routes,
            upkeep=NO_UPKEEP | {"backup": None, "backup_folder": "kept"},
        )

    with ExitStack() as stack:
        mailbox = stack.enter_context(Mailbox().serving())
        configure("* * * * *")
        site.write(panel(), "inbox/écoles/pupils.csv")
        site.write([*panel(), ("Area 0", "pupils", 2014, "12o0")], "inbox/bad/pupils.csv")
        site.run("ingest", site.write(panel(3, variable="half")), "-d", "half")
        site.query(
            "ALTER TABLE forecasting.fits ADD CONSTRAINT third_series_fails CHECK (series_id <> 3)"
        )
        site.query("CREATE TABLE public.meters (area text)")
        site.environment["AIRFLOW__SCHEDULER__SCHEDULER_HEALTH_CHECK_THRESHOLD"] = "12"
        site.environment["SOURCE"] = site.database_url()
        for age, name in (
            (31, "dag_id=old/run_id=1/1.log"),
            (3, "dag_processor/1/dags.log"),
            (3, "dag_id=new/1.log"),
        ):
            os.utime(site.write([], f"airflow/logs/{name}"), (time.time() - 86400 * age,) * 2)
        (site.home / "airflow/scheduler.log").write_bytes(b"old\n" * 3_000_000)
        other_team = stack.enter_context(closing(psycopg2.connect(site.database_url())))
        other_team.cursor().execute("LOCK public.meters")

        process, airflow = stack.enter_context(running_airflow(site))
        started = "SELECT DISTINCT dag_id FROM dag_run"
        wait_for(lambda: len(query(airflow.metadata, started)) == 2, "both schedules to fire")
        configure(None)
        for name in ("locked", "half"):
            airflow.trigger(f"forecasting_refresh_{name}")
        names = ("écoles", "bad", "half", "locked")
        runs = {name: airflow.first_run(f"forecasting_refresh_{name}") for name in names}
        yield Night(site, process, airflow, mailbox, runs)


def test_a_dropped_file_becomes_forecasts_and_a_bad_one_an_alert(night):
    site, runs = night.site, night.runs
    steps = ("ingest", "validate", "data_is_clean", "plan", "fit", "publish", "alert")
    green = {**dict.fromkeys(steps, "success"), "mark_failed": "skipped"}
    assert runs["écoles"] == ("success", "scheduled", {**green, "report": "success"})
    reported = [page.parent.name for page in site.home.glob("reports/data/*/overview.js")]
    assert reported == ["écoles"]
    red = {**green, "mark_failed": "failed"}
    assert runs["bad"] == ("failed", "scheduled", {**red, "data_is_clean": "failed"})
    assert runs["half"] == ("failed", "manual", {**red, "fit": "success failed"})
    reader = site.run("db", "url", "--reader").out.strip()
    counts = "SELECT dataset, count(*) FROM reporting.forecasts GROUP BY 1 ORDER BY 1"
    assert query(reader, counts) == [("bad", 30), ("half", 20), ("écoles", 30)]

    assert len(night.mailbox.messages) == 3
    assert "line 44" in night.mails()["forecasting bad, warning: quarantined"]
    assert "third_series_fails" in night.mails()["forecasting half, error: run failed"]
    assert night.events() == {f"forecasting_{name}": 1 for name in ("bad", "écoles", "half")}
    for (value,) in query(night.airflow.metadata, "SELECT value FROM xcom"):
        assert all(isinstance(id_, int) for id_ in (value if isinstance(value, list) else [value]))


def test_a_query_that_waits_on_a_lock_ends_with_its_task_s_minutes(night):
    assert night.runs["locked"][2]["ingest"] == "failed"
    assert "The query did not end within" in night.mails()["forecasting locked, error: run failed"]


def test_only_refreshes_that_left_nothing_undone_count(night):
    state = json.loads(night.site.run("status", "--json", code=1).out)
    assert {one["dataset"] for one in state["datasets"] if one["refreshed_at"]} == {"bad", "écoles"}


def test_a_dag_makes_the_backups(night):
    assert night.airflow.run("forecasting_backup")[0] == "success"
    assert len([*night.site.home.glob("kept/forecasting-*.dump")]) == 1


def test_old_logs_go_and_a_long_one_is_cut(night):
    folder = night.site.home / "airflow"
    assert not (folder / "logs/dag_id=old").exists() and (folder / "logs/dag_id=new").exists()
    assert not (folder / "logs/dag_processor/1/dags.log").exists()
    assert b"old\n" * 2 not in (folder / "scheduler.log").read_bytes()
    assert "Checking table dag_run" in (folder / "db.log").read_text()


def test_postgres_and_the_scheduler_are_started_again_and_told_of(night):
    pid_file = night.site.home / "postgres/cluster/data/postmaster.pid"
    psutil.Process(int(pid_file.read_text().split()[0])).kill()
    children = psutil.Process(night.process.pid).children()
    next(child for child in children if "scheduler" in " ".join(child.cmdline())).kill()
    for subject in ("error: outage", "warning: restarted"):
        wait_for(lambda s=subject: f"forecasting, {s}" in night.mails(), subject)
    assert night.process.poll() is None
    assert "running from" in night.site.run("airflow", "--port", free_port(), code=2).err


def test_a_hung_scheduler_is_started_again(night):
    def beating():
        sql = "SELECT id FROM job WHERE job_type ~ 'Sched' AND latest_heartbeat > start_date + '8s'"
        return len(query(night.airflow.metadata, sql))

    wait_for(lambda: beating() == 2, "the second scheduler")
    children = psutil.Process(night.process.pid).children()
    hung = next(child for child in children if "scheduler" in " ".join(child.cmdline()))
    hung.suspend()
    wait_for(lambda: "stopped answering" in night.mails()["forecasting, error: outage"], "an alert")
    wait_for(lambda: beating() == 3, "a third")
    assert not hung.is_running()


@contextmanager
def every_slot_taken(night):
    with closing(psycopg2.connect(night.site.database_url())) as connection:
        connection.cursor().execute(
            f"SELECT pg_advisory_lock({Lock.INTAKE.value}, id) FROM forecasting.datasets "
            "WHERE name IN ('bad', 'half')"
        )
        for dag in ("refresh_bad", "refresh_half", "reselect_bad", "reselect_half"):
            night.airflow.trigger(f"forecasting_{dag}")
        waiting = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"
        wait_for(lambda: night.site.value(waiting) == 4, "four tasks to hang")
        yield
        assert night.site.value(waiting) == 4


def test_a_command_s_vintages_are_announced_and_a_broken_file_is_told_of(night):
    site = night.site
    site.run("run", site.write(panel(years=[2014])), "-d", "écoles")
    site.run("rollback", "-d", "écoles")
    with every_slot_taken(night):  # the watch waits for none of them
        with (site.home / "forecasting.yml").open("a") as settings:
            settings.write("\tx: 1\n")
        tasks = night.airflow.run("forecasting_watch")[2]
    assert tasks == dict.fromkeys(("watch", "announce", "note_announced"), "success")
    assert night.events() == {"forecasting_bad": 1, "forecasting_half": 1, "forecasting_écoles": 2}
    assert site.value("SELECT count(unannounced) FROM forecasting.datasets") == 0
    assert "forecasting.yml, line" in night.mails()["forecasting, error: configuration"]


def test_it_listens_on_loopback_and_leaves_nothing_running(night):
    family = psutil.Process(night.process.pid).children(recursive=True)
    listening = {
        c.laddr
        for c in psutil.net_connections()
        if c.status == "LISTEN" and c.pid in {p.pid for p in family}
    }
    assert listening == {("127.0.0.1", night.airflow.port)}
    night.process.send_signal(signal.SIGINT)
    assert night.process.wait(150) == 0
    assert [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []

    night.site.configure(datasets={"locked": {"schedule": BY_HAND}})
    with later(minutes=35):
        assert "Airflow's forecasting_watch was due" in night.site.run("status", code=1).out
