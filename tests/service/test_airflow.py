"""The DAGs under a real scheduler, as `forecasting airflow` starts it."""

import json
import signal
import sys
import urllib.request
from contextlib import contextmanager, suppress

import psutil
import pytest
from sqlalchemy import make_url

from forecasting.resources import bundled
from forecasting.secrets_file import read_secrets
from forecasting.store.embedded import free_port
from tests.service.support import holding_writes, panel, query, wait_for

# One Airflow at a time is all that two cores can carry.
pytestmark = pytest.mark.xdist_group("airflow")
BY_HAND = {"refresh": None, "reselect": None}
NO_UPKEEP = {"watch": None, "prune": None}
PARSE = """
import json, runpy, sys
dags = {name: dag for name, dag in runpy.run_path(sys.argv[1]).items() if hasattr(dag, "dag_id")}
heavy = {"pandas", "numba", "great_expectations", "psycopg2", "forecasting.pipeline"} & {*sys.modules}
unguarded = [
    task.task_id for dag in dags.values() for task in dag.tasks
    if not (task.retries and task.execution_timeout and task.on_failure_callback)
]
about = {name: [dag.schedule, dag.description] for name, dag in dags.items()}
print(json.dumps({"dags": about, "heavy": list(heavy), "unguarded": sorted({*unguarded})}))
"""


class Airflow:
    def __init__(self, site):
        self.port = free_port()
        self.process = site.start("airflow", "--port", self.port)
        self.said = ""
        for line in self.process.stdout:
            self.said += line
            if "Ctrl-C" in line:
                break
        assert self.process.poll() is None, self.said
        password = self.said.split("with the password ")[1].split()[0]
        self._token = ""
        self._token = self.call("/auth/token", {"username": "admin", "password": password})[
            "access_token"
        ]
        url = make_url(site.database_url())
        self.metadata = url.set(database=f"{url.database}_airflow").render_as_string(False)

    def call(self, path, body=None, method=None):
        request = urllib.request.Request(
            f"http://127.0.0.1:{self.port}{path}",
            body and json.dumps(body).encode(),
            {"Content-Type": "application/json", "Authorization": f"Bearer {self._token}"},
            method=method,
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            return json.load(response)

    def trigger(self, dag):
        wait_for(
            lambda: query(self.metadata, "SELECT 1 FROM serialized_dag WHERE dag_id = %s", dag), dag
        )
        self.call(f"/api/v2/dags/{dag}/dagRuns", {"logical_date": None})

    def first_run(self, dag):
        """Waits for it to end. Gives its state and type, and the states of its tasks."""
        ended = """
            SELECT state, run_type, run_id FROM dag_run
            WHERE dag_id = %s AND state IN ('success', 'failed') ORDER BY id
        """
        *run, run_id = wait_for(lambda: query(self.metadata, ended, dag), dag, 600)[0]
        tasks = """
            SELECT task_id, string_agg(state, ' ' ORDER BY map_index) FROM task_instance
            WHERE dag_id = %s AND run_id = %s GROUP BY 1
        """
        return (*run, dict(query(self.metadata, tasks, dag, run_id)))

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.said += self.process.communicate(timeout=150)[0]


@contextmanager
def running_airflow(site):
    airflow = Airflow(site)
    try:
        yield airflow
    finally:
        airflow.stop()


@contextmanager
def background(command, environment, log):
    with log.open("w") as output:
        process = psutil.Popen(command, env=environment, stdout=output, stderr=output)
    try:
        yield process
    finally:
        kill_tree(process)


def kill_tree(process):
    with suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()


def test_dags_parse_lightly_and_a_broken_dataset_hides_no_other(site):
    site.configure(datasets={"a": {"schedule": {"refresh": "30 1 * * *"}}, "b": {"horizon": "x"}})
    (site.home / "inbox/c").mkdir(parents=True)
    site.environment |= {
        "AIRFLOW_HOME": str(site.home / "airflow"),
        "FORECASTING_DATABASE_URL": "postgresql://127.0.0.1:1/none",
    }
    output = site.start(
        bundled("dags") / "forecasting_dags.py", program=("-c", PARSE)
    ).communicate()[0]
    assert output.splitlines()[-1].startswith("{"), output
    parsed = json.loads(output.splitlines()[-1])
    assert parsed["dags"].keys() == {
        "forecasting_watch",
        "forecasting_prune",
        *(f"forecasting_{kind}_{name}" for kind in ("refresh", "reselect") for name in "abc"),
    }
    assert parsed["dags"]["forecasting_refresh_a"][0] == "30 1 * * *"
    assert "datasets.b.horizon" in parsed["dags"]["forecasting_refresh_b"][1]
    assert parsed["heavy"] == []
    assert parsed["unguarded"] == ["mark_failed"]


def test_a_dropped_file_becomes_forecasts_and_a_bad_one_an_alert(embedded_site, mailbox):
    site = embedded_site
    every_minute = {"schedule": {"refresh": "* * * * *"}}
    one_shard_fails = {"schedule": {**BY_HAND, "shard_size": 2, "retries": 0}}
    site.configure(
        datasets={"good": every_minute, "bad": every_minute, "half": one_shard_fails},
        alerts=[{"name": "mail", "url": mailbox.url}],
        upkeep=NO_UPKEEP,
    )
    site.write(panel(), "inbox/good/pupils.csv")
    site.write([*panel(), ("Area 0", "pupils", 2014, "12o0")], "inbox/bad/pupils.csv")
    site.run("ingest", site.write(panel(3, variable="half")), "-d", "half")
    site.query(
        """
        ALTER TABLE forecasting.fits ADD CONSTRAINT third_series_fails CHECK (series_id <> 3)
        """
    )

    with running_airflow(site) as airflow:
        for name in ("good", "bad"):
            dag = f"forecasting_refresh_{name}"
            started = "SELECT 1 FROM dag_run WHERE dag_id = %s"
            wait_for(lambda dag=dag: query(airflow.metadata, started, dag), f"a run of {dag}")
        site.configure(
            datasets={
                "good": {"schedule": BY_HAND},
                "bad": {"schedule": BY_HAND},
                "half": one_shard_fails,
            },
            alerts=[{"name": "mail", "url": mailbox.url}],
            upkeep=NO_UPKEEP,
        )
        airflow.trigger("forecasting_refresh_half")
        airflow.trigger("forecasting_watch")
        good, bad, half = (
            airflow.first_run(f"forecasting_refresh_{n}") for n in ("good", "bad", "half")
        )
        assert airflow.first_run("forecasting_watch")[0] == "success"
        family = psutil.Process(airflow.process.pid).children(recursive=True)
        listening = {
            c.laddr
            for c in psutil.net_connections()
            if c.status == "LISTEN" and c.pid in {p.pid for p in family}
        }

    steps = ("ingest", "validate", "data_is_clean", "plan", "fit", "publish", "alert")
    green = {**dict.fromkeys(steps, "success"), "mark_failed": "skipped"}
    assert good == ("success", "scheduled", green)
    assert bad == (
        "failed",
        "scheduled",
        {**green, "data_is_clean": "failed", "mark_failed": "failed"},
    )
    assert half == ("failed", "manual", {**green, "fit": "success failed", "mark_failed": "failed"})
    reader = site.run("db", "url", "--reader").out.strip()
    counts = "SELECT dataset, count(*) FROM reporting.forecasts GROUP BY 1 ORDER BY 1"
    assert query(reader, counts) == [("bad", 30), ("good", 30), ("half", 20)]

    mails = {mail["Subject"]: mail.get_content() for mail in mailbox.messages}
    assert len(mailbox.messages) == 2
    assert "line 44" in mails["forecasting bad, warning: quarantined"]
    assert "third_series_fails" in mails["forecasting half, error: run failed"]
    events = "SELECT name FROM asset_event e JOIN asset a ON a.id = e.asset_id ORDER BY 1"
    assert query(airflow.metadata, events) == [
        (f"forecasting_{n}",) for n in ("bad", "good", "half")
    ]
    for (value,) in query(airflow.metadata, "SELECT value FROM xcom"):
        assert all(isinstance(id_, int) for id_ in (value if isinstance(value, list) else [value]))
    assert query(airflow.metadata, "SELECT 1 FROM dag_run WHERE dag_id LIKE '%reselect%'") == []

    assert listening == {("127.0.0.1", airflow.port)}
    assert airflow.process.returncode == 0, airflow.said
    assert [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []


def test_celery_worker_killed_in_mid_shard(site, new_site, debian_program, tmp_path):
    rows, by_command = panel(8), new_site()
    by_command.refresh(rows)
    schedule = {**BY_HAND, "shard_size": 4, "fit_queue": "fit", "retry_delay_seconds": 1}
    site.configure(datasets={"d": {"schedule": schedule}}, upkeep=NO_UPKEEP)
    site.write(rows, "inbox/d/pupils.csv")
    site.run("db", "upgrade")
    port = free_port()
    redis = [
        debian_program("redis-server", "redis-server"),
        "--bind",
        "127.0.0.1",
        "--port",
        str(port),
        "--save",
        "",
    ]
    site.environment |= {
        "AIRFLOW__CORE__EXECUTOR": "CeleryExecutor",
        "AIRFLOW__CELERY__BROKER_URL": f"redis://127.0.0.1:{port}/0",
        "AIRFLOW__CELERY__RESULT_BACKEND": f"redis://127.0.0.1:{port}/1",
        "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "30",
    }

    def worker(name, queues, **own):
        keys = read_secrets(site.home / "airflow/keys.json")
        environment = {
            **site.shell_environment(),
            **{f"AIRFLOW__{key}": value for key, value in keys.items()},
            "AIRFLOW_HOME": str(tmp_path / name),
            "AIRFLOW__CORE__DAGS_FOLDER": str(bundled("dags")),
            "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://127.0.0.1:{airflow.port}/execution/",
            "AIRFLOW__CORE__LOAD_EXAMPLES": "False",
            **own,
        }
        options = ["--skip-serve-logs", "--concurrency", "1", "--queues", queues, "-H", name]
        command = [sys.executable, "-m", "airflow", "celery", "worker", *options]
        return background(command, environment, tmp_path / f"{name}.log")

    # This one has no configuration, no inbox and no URL: only an Airflow connection.
    bare = {
        "FORECASTING_HOME": str(tmp_path / "empty"),
        "FORECASTING_DATABASE_URL": "",
        "FORECASTING_AIRFLOW_CONNECTION": "forecasts",
        "AIRFLOW_CONN_FORECASTS": site.database_url(),
    }
    with (
        background(redis, None, tmp_path / "redis.log"),
        running_airflow(site) as airflow,
        worker("first", "default,fit"),
        worker("second", "fit", **bare) as second,
    ):
        with holding_writes(site, "fits") as blocked:
            airflow.trigger("forecasting_refresh_d")
            wait_for(lambda: len(blocked()) == 2, "both workers to be saving fits", 400)
            kill_tree(second)
        state, _, tasks = airflow.first_run("forecasting_refresh_d")

    assert (state, tasks["fit"]) == ("success", "success success")
    tries = "SELECT try_number FROM task_instance WHERE task_id = 'fit' ORDER BY 1"
    assert query(airflow.metadata, tries) == [(1,), (2,)]
    assert site.forecasts() == by_command.forecasts() != []
    assert not (tmp_path / "empty").exists()
