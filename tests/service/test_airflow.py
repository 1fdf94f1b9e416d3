"""The DAGs under a real scheduler, as `forecasting airflow` starts it."""

import json
import signal
from contextlib import contextmanager
from itertools import takewhile

import psutil
import pytest
from sqlalchemy import make_url

from forecasting.resources import bundled
from forecasting.store.embedded import free_port
from tests.service.airflow_client import BY_HAND, NO_UPKEEP, Airflow
from tests.service.support import panel, query, wait_for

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
    every_minute = {"schedule": {**BY_HAND, "refresh": "* * * * *"}}
    one_shard_fails = {"schedule": {**BY_HAND, "shard_size": 2, "retries": 0}}
    site.configure(
        datasets={
            "good": {**every_minute, "report": True},
            "bad": every_minute,
            "half": one_shard_fails,
        },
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

    with running_airflow(site) as (process, airflow):
        started = "SELECT DISTINCT dag_id FROM dag_run"
        wait_for(lambda: len(query(airflow.metadata, started)) == 2, "both schedules to fire")
        site.configure(
            datasets={
                "good": {"schedule": BY_HAND, "report": True},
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
        family = psutil.Process(process.pid).children(recursive=True)
        listening = {
            c.laddr
            for c in psutil.net_connections()
            if c.status == "LISTEN" and c.pid in {p.pid for p in family}
        }

    steps = ("ingest", "validate", "data_is_clean", "plan", "fit", "publish", "alert")
    green = {**dict.fromkeys(steps, "success"), "mark_failed": "skipped"}
    assert good == ("success", "scheduled", {**green, "report": "success"})
    assert [page.parent.name for page in site.home.glob("reports/data/*/overview.js")] == ["good"]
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

    assert listening == {("127.0.0.1", airflow.port)}
    assert process.returncode == 0
    assert [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []
