"""Runs that are killed, cut off from the database, started together, or overtaken."""

import signal
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace

import psutil
import psycopg2
import pytest

from forecasting.config import load_config
from forecasting.pipeline.service import open_service
from forecasting.pipeline.vintages.fit import fit_run
from forecasting.pipeline.vintages.publish import publish_run
from forecasting.pipeline.vintages.start import plan_run
from tests.service.support import holding_writes, panel, wait_for

AREAS, HORIZON = 6, 3
OLD, NEW = (AREAS * HORIZON, 1, 2014), (AREAS * HORIZON, 1, 2015)
# A table that each step writes late, so that holding it catches the step with work uncommitted.
TABLES = {
    "ingest": "batch_frames",
    "validate": "alerts",
    "plan": "run_tasks",
    "fit": "fits",
    "publish": "forecast_paths",
}


def prepare(site):
    site.settings(horizon=HORIZON, source={"settle_seconds": 0}, schedule={"shard_size": 2})
    site.refresh(panel(AREAS))
    site.database_url()  # before a thread asks for it
    site.write(panel(AREAS, years=[2014]), "inbox/d/next.csv")


@contextmanager
def polling_reader(site):
    """Afterwards, all that a reader saw must be the whole old vintage or the whole new one."""
    seen, done = set(), threading.Event()
    shape = """
        SELECT count(*), count(DISTINCT run_id), extract(year FROM min(period))
        FROM reporting.forecasts JOIN reporting.models USING (dataset, area, variable, run_id)
    """

    def poll():
        while not done.wait(0.05):
            with suppress(psycopg2.OperationalError):
                seen.update(site.query(shape))

    reader = threading.Thread(target=poll)
    reader.start()
    try:
        yield
        wait_for(lambda: NEW in seen, "the new vintage", 10)
    finally:
        done.set()
        reader.join()
    assert seen == {OLD, NEW}


def assert_finished(site, expected):
    assert site.forecasts() == expected
    assert site.value("SELECT count(*) FROM forecasting.observations") == AREAS * 15
    assert site.value("SELECT count(*) FROM reporting.runs WHERE status = 'published'") == 2
    assert site.value("SELECT count(*) FROM forecasting.fits") == 2 * AREAS
    assert [path.parent.name for path in site.home.glob("inbox/d/**/*.csv")] == ["archive"]
    assert site.standing_alerts() == []


@pytest.fixture(scope="module")
def undisturbed(new_site):
    site = new_site()
    prepare(site)
    site.run("run")
    return site.forecasts()


def test_killed_in_each_step_in_turn(site, undisturbed):
    prepare(site)
    with polling_reader(site):
        for table in TABLES.values():
            with holding_writes(site, table) as blocked:
                process = site.start("run")
                wait_for(blocked, f"a write to {table}")
                process.kill()
                process.communicate()
        assert "0 fitted" in site.run("run").out
    assert_finished(site, undisturbed)


def test_postgres_crashes_in_mid_run(embedded_site, undisturbed):
    site = embedded_site
    prepare(site)
    with polling_reader(site):
        for step in ("validate", "publish"):
            with holding_writes(site, TABLES[step]) as blocked:
                process = site.start("run")
                wait_for(blocked, step)
                pid_file = site.home / "postgres/cluster/data/postmaster.pid"
                server = psutil.Process(int(pid_file.read_text().split()[0]))
                server.send_signal(signal.SIGQUIT)  # no checkpoint: it must recover
                said = process.communicate()[0]
            assert process.returncode == 1
            assert "Nothing stored is lost" in said and "Traceback" not in said
            wait_for(lambda file=pid_file: not file.exists(), "the server to end")
            site.run("db", "start")
        site.run("run")
    assert_finished(site, undisturbed)


def test_two_runs_started_at_once(site, undisturbed):
    prepare(site)
    with polling_reader(site):
        processes = [site.start("run"), site.start("run")]
        said = [process.communicate()[0] for process in processes]
    assert [process.returncode for process in processes] == [0, 0], said
    assert_finished(site, undisturbed)


def test_a_full_disk_is_named_and_loses_nothing(site, undisturbed, webhook):
    prepare(site)
    site.environment["FORECASTING_ALERT_URL"] = webhook.url
    site.query(
        """
        CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN RAISE disk_full USING MESSAGE = 'could not extend file'; END $$;
        CREATE TRIGGER full_disk BEFORE INSERT ON forecasting.observations
        EXECUTE FUNCTION no_space()
        """
    )
    assert "is full" in site.run("run", code=1).err
    assert "is full" in webhook.messages[0]["message"]
    site.query("DROP FUNCTION no_space CASCADE")
    site.run("run")
    assert_finished(site, undisturbed)


@pytest.fixture
def steps(site):
    """The steps as a DAG calls them, with next year's data stored."""
    prepare(site)
    site.run("ingest", "-d", "d")
    with open_service(config=load_config(site.home), url=site.url) as service:
        yield service, service.dataset("d")


def test_every_step_can_be_repeated(site, steps, undisturbed):
    service, dataset = steps
    plan_run(service, dataset)
    plan = plan_run(service, dataset)
    assert [fit_run(service, plan.run_id, shard) for shard in (0, 1, 1, 2)] == [2, 2, 0, 2]
    assert publish_run(service, dataset, plan.run_id) == publish_run(service, dataset, plan.run_id)
    assert fit_run(service, plan.run_id, 0) == 0
    assert_finished(site, undisturbed)


def test_data_that_arrives_during_a_run_waits_for_the_next(site, steps, undisturbed):
    service, dataset = steps
    plan = plan_run(service, dataset)
    site.ingest(panel(AREAS + 1, years=[2015]))
    fit_run(service, plan.run_id)
    publish_run(service, dataset, plan.run_id)
    assert site.forecasts() == undisturbed
    assert f"{AREAS + 1} fitted" in site.run("run").out


def test_an_older_run_never_replaces_a_newer_vintage(site, steps):
    service, dataset = steps
    older = plan_run(service, dataset)
    fit_run(service, older.run_id, 0)
    site.refresh(panel(AREAS, years=[2015]))
    newer = site.forecasts()
    fit_run(service, older.run_id)
    assert publish_run(service, dataset, older.run_id).status == "superseded"
    assert site.forecasts() == newer
    assert "nothing changed" in site.run("run").out


def test_an_interrupted_reselection_goes_on_where_it_stopped(site, steps):
    service, dataset = steps
    site.run("run")
    fit_run(service, plan_run(service, dataset, reselect=True).run_id, 0)
    assert f"{AREAS - 2} fitted" in site.run("run", "--reselect").out


def test_a_failed_shard_is_published_around_only_where_that_is_safe(site, steps, undisturbed):
    service, _ = steps
    site.settings(horizon=HORIZON, schedule={"shard_size": 2}, quality={"max_failed_share": 0.4})
    service = replace(service, config=load_config(site.home))
    dataset = service.dataset("d")
    run_id = plan_run(service, dataset).run_id
    fit_run(service, run_id, 0)
    assert publish_run(service, dataset, run_id).status == "blocked"

    fit_run(service, run_id, 1)
    assert publish_run(service, dataset, run_id).status == "published"
    statuses = "SELECT status, extract(year FROM origin) FROM reporting.series_status ORDER BY area"
    assert site.query(statuses) == [("ok", 2014)] * 4 + [("stale", 2013)] * 2
    assert site.standing_alerts() == ["run_failed"]

    fit_run(service, run_id, 2)
    assert publish_run(service, dataset, run_id).is_complete
    assert site.forecasts() == undisturbed
    assert site.standing_alerts() == []
