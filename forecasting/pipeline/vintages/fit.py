"""Fits a run's changed series. It needs nothing but the database, so any machine can do a shard."""

import time
from collections import deque
from collections.abc import Iterator

import pandas as pd

from forecasting.engine.execution.parallel import available_cores, fit_all
from forecasting.engine.selection.fingerprint import fingerprint
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Series, Task
from forecasting.errors import ForecastingError
from forecasting.pipeline.service import Service
from forecasting.pipeline.vintages.snapshot import Prepared, load_snapshot
from forecasting.store import datasets
from forecasting.store.forecasts import fits, runs
from forecasting.store.forecasts.fits import FinishedFit
from forecasting.system.heap import hand_back
from forecasting.text.names import printable
from forecasting.version import __version__

_STATES_PER_LOAD = 1000
# What a killed run loses at most.
_FITS_PER_SAVE = 250
_SECONDS_PER_SAVE = 2.0


def fit_run(
    service: Service,
    run_id: int,
    shard: int | None = None,
    jobs: int | None = None,
    prepared: Prepared | None = None,
) -> int:
    """Fit what is left of one shard, or of all. Returns the number of series tried.

    A series that meets a fault is left for the next try. A shard then fails, so that it gets one.
    """
    started = time.perf_counter()
    with service.database.transaction() as transaction:
        run = runs.get_run(transaction, run_id)
        name = datasets.name_of(transaction, run.dataset_id)
        pending = fits.pending_tasks(transaction, run_id, shard)
    if pending.empty:
        return 0
    if run.code_version != __version__:
        raise ForecastingError(
            f"Run {run_id} was planned by forecasting {run.code_version}, and this machine has "
            f"{__version__}. Install the same release everywhere, then start a new run."
        )
    settings = Settings.model_validate(run.settings)
    snapshot, prints = prepared or _prepare(service, name, run, settings, pending)
    hand_back()
    in_flight: deque[tuple[int, Task]] = deque()
    tasks = _tasks(service, snapshot.by_id, pending, in_flight)
    results = fit_all(tasks, settings, jobs or available_cores(), service.reporter.say)
    done, unsaved, saved_at, fault = 0, [], time.monotonic(), None
    with service.reporter.progress(f"{name}: fitting", len(pending)) as advance:
        for done, fit in enumerate(results, start=1):
            series_id, task = in_flight.popleft()
            own = prints.get(series_id) or fingerprint(task.series, settings)
            unsaved.append(FinishedFit(series_id, own, task, fit))
            fault = fault or fit.fault
            advance(1)
            overdue = time.monotonic() - saved_at > _SECONDS_PER_SAVE
            if overdue or len(unsaved) == _FITS_PER_SAVE or done == len(pending):
                if not _save(service, run, unsaved):
                    break
                unsaved, saved_at = [], time.monotonic()
    with service.database.transaction() as transaction:
        runs.add_timing(transaction, run_id, "fit", time.perf_counter() - started)
    if fault:
        problem = f"Some series could not be fitted ({printable(fault)})."
        if shard is not None:
            raise ForecastingError(problem)
        service.reporter.say(f"{name}: {problem}")
    return done


def _prepare(
    service: Service, name: str, run: runs.Run, settings: Settings, pending: pd.DataFrame
) -> Prepared:
    with service.database.transaction() as transaction:
        frequency, ids = datasets.frequency_of(transaction, name), pending["series"].tolist()
        return Prepared(load_snapshot(transaction, run, frequency, settings, ids), {})


def _tasks(
    service: Service,
    series: dict[int, Series],
    pending: pd.DataFrame,
    in_flight: deque[tuple[int, Task]],
) -> Iterator[Task]:
    for start in range(0, len(pending), _STATES_PER_LOAD):
        part = pending[start : start + _STATES_PER_LOAD]
        with service.database.transaction() as transaction:
            states = fits.load_states(transaction, part["fit_id"].dropna().astype(int).tolist())
        for row in part.itertuples():
            in_flight.append(
                (row.series, Task(series[row.series], states.get(row.fit_id), row.reselect))
            )
            yield in_flight[-1][1]


def _save(service: Service, run: runs.Run, finished: list[FinishedFit]) -> bool:
    with service.database.transaction() as transaction:
        if not runs.may_write(transaction, run, shared=True):
            return False
        fits.save_fits(transaction, run, finished)
    return True
