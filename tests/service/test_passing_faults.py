"""A fault of the machine is not stored as a series' result."""

import errno
import sys
from contextlib import contextmanager
from unittest import mock

import pytest

from forecasting.config import load_config
from forecasting.engine import fitting
from forecasting.engine.execution import parallel
from forecasting.errors import ForecastingError
from forecasting.pipeline.service import open_service
from forecasting.pipeline.vintages.fit import fit_run
from forecasting.pipeline.vintages.publish import publish_run
from forecasting.pipeline.vintages.start import plan_run
from tests.service.support import panel

NEXT = panel(years=[2014])
STATUS = "SELECT status, reason FROM reporting.series_status WHERE area = 'Area 1'"
KILLED_WORKER = """
import os
from forecasting.engine import fitting
from forecasting.engine.execution import worker
real = fitting.fit_many
dies = lambda tasks: any(task.series.area == "Area 1" for task in tasks)
fitting.fit_many = lambda tasks, s: os._exit(9) if dies(tasks) else real(tasks, s)
worker.main()
"""


@contextmanager
def raising(error, times=1):
    """In the fit of Area 1, unless its model is naive."""
    real, left = fitting.expect, [error] * times

    def expect(history, selection, settings):
        if left and settings.model != "naive" and 1050 < history.sample.values[0] < 1150:
            raise left.pop()
        return real(history, selection, settings)

    with mock.patch.object(fitting, "expect", expect):
        yield


def killing_workers():
    command = [sys.executable, "-c", KILLED_WORKER]
    return mock.patch.multiple(parallel, WORKER_COMMAND=command, FEWEST_FOR_WORKERS=1)


@pytest.fixture(scope="module")
def _published(new_site, migrated):
    site = new_site(migrated)
    site.refresh(panel())
    return site


@pytest.fixture
def site(new_site, _published):
    return new_site(_published)


@pytest.fixture(scope="module")
def undisturbed(new_site, _published):
    site = new_site(_published)
    site.refresh(NEXT)
    return site.forecasts()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda: raising(MemoryError()), "MemoryError"),
        (lambda: raising(OSError(errno.EMFILE, "Too many open files")), "Too many open files"),
        (lambda: raising(ImportError("failed to map segment")), "failed to map segment"),
        (killing_workers, "worker process"),
    ],
    ids=["memory", "files", "import", "killed"],
)
def test_the_run_fails_and_the_next_one_mends_it(site, undisturbed, fault, cause):
    before = [row for row in site.forecasts() if row[0] == "Area 1"]
    with fault():
        site.refresh(NEXT, "--jobs", 2, code=1)
    ((status, reason),) = site.query(STATUS)
    assert status == "stale" and cause in reason
    assert [row[2] for row in site.forecasts() if row[0] == "Area 1"] == [row[2] for row in before]
    assert site.standing_alerts() == ["run_failed"]
    assert cause in site.value("SELECT detail FROM reporting.alerts")

    assert "1 fitted" in site.run("run").out
    assert site.forecasts() == undisturbed
    assert site.standing_alerts() == []


def test_no_run_succeeds_while_the_fault_lasts(site):
    with raising(MemoryError(), times=9):
        site.refresh(NEXT, code=1)
        assert "1 series could not be fitted" in site.run("run", code=1).out
    assert site.standing_alerts() == ["run_failed"]


def test_a_shard_fails_so_that_its_retry_mends_the_same_run(site, undisturbed):
    site.ingest(NEXT)
    with open_service(config=load_config(site.home), url=site.url) as service:
        dataset = service.dataset("d")
        run_id = plan_run(service, dataset).run_id
        with raising(MemoryError()), pytest.raises(ForecastingError, match="MemoryError"):
            fit_run(service, run_id, 0)
        assert fit_run(service, run_id, 0) == 1
        assert publish_run(service, dataset, run_id).is_complete
    assert site.forecasts() == undisturbed


def test_an_error_is_put_down_to_the_values_only_if_it_repeats(site):
    with raising(IndexError("once")):
        site.refresh(NEXT)
    assert site.query(STATUS) == [("ok", None)]
    with raising(IndexError("always"), times=9):
        site.refresh(panel(years=[2015]))
    ((status, reason),) = site.query(STATUS)
    assert status == "fallback" and "IndexError: always" in reason


def test_a_fault_does_not_enter_the_track_record(site):
    with raising(MemoryError()):
        assert "MemoryError" in site.run("replay", code=1).err
    assert site.value("SELECT count(*) FROM reporting.forecast_errors") == 0


def test_a_fault_that_an_earlier_release_stored_is_fitted_again(bare_site, before_packing):
    site = bare_site
    before_packing(site, ["run", site.write(panel()), "-d", "d"])
    site.query(
        """
        UPDATE forecasting.fits SET status = 'fallback', reason =
            'auto could not be used because it raised MemoryError: , so naive is used instead.'
        WHERE series_id = (SELECT id FROM forecasting.series WHERE area = 'Area 1')
        """
    )
    site.run("db", "upgrade")
    assert site.column("SELECT area FROM forecasting.series WHERE reselect") == ["Area 1"]
    site.run("run")
    assert site.query(STATUS) == [("ok", None)]
