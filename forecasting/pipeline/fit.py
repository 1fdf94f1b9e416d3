"""Fits a run's changed series. It needs nothing but the database, so any machine can do a shard."""

import time
from collections import deque
from collections.abc import Iterator

import pandas as pd

from forecasting.config import ForecastSettings
from forecasting.engine.fingerprint import fingerprint
from forecasting.engine.parallel import available_cores, fit_all
from forecasting.engine.records import Series, Task
from forecasting.errors import ForecastingError
from forecasting.pipeline.service import Service
from forecasting.store import datasets, fits, observations, runs
from forecasting.store.fits import FinishedFit
from forecasting.version import __version__

_SERIES_PER_LOAD = 2000
# What a killed run loses at most.
_FITS_PER_SAVE = 250
_SECONDS_PER_SAVE = 2.0


def fit_run(
    service: Service, run_id: int, shard: int | None = None, jobs: int | None = None
) -> int:
    """Fit what is left of one shard, or of all. Returns the number of series fitted."""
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
    settings = ForecastSettings.model_validate(run.settings)
    in_flight: deque[tuple[int, Series]] = deque()
    tasks = _tasks(service, name, run, pending, in_flight)
    results = fit_all(tasks, settings, jobs or available_cores(), service.reporter.say)
    done, unsaved, saved_at = 0, [], time.monotonic()
    with service.reporter.progress(f"{name}: fitting", len(pending)) as advance:
        for done, fit in enumerate(results, start=1):
            series_id, series = in_flight.popleft()
            origin = series.frequency.first_day(series.start + len(series.values) - 1)
            unsaved.append(FinishedFit(series_id, fingerprint(series, settings), origin, fit))
            advance(1)
            overdue = time.monotonic() - saved_at > _SECONDS_PER_SAVE
            if overdue or len(unsaved) == _FITS_PER_SAVE or done == len(pending):
                if not _save(service, run, unsaved):
                    break
                unsaved, saved_at = [], time.monotonic()
    with service.database.transaction() as transaction:
        runs.add_timing(transaction, run_id, "fit", time.perf_counter() - started)
    return done


def _tasks(
    service: Service,
    name: str,
    run: runs.Run,
    pending: pd.DataFrame,
    in_flight: deque[tuple[int, Series]],
) -> Iterator[Task]:
    for start in range(0, len(pending), _SERIES_PER_LOAD):
        part = pending[start : start + _SERIES_PER_LOAD]
        with service.database.transaction() as transaction:
            frequency = datasets.ensure_dataset(transaction, name).frequency
            ids = part["series"].tolist()
            history = observations.load_history(transaction, run.dataset_id, run.snapshot, ids)
            states = fits.load_states(transaction, part["fit_id"].dropna().astype(int).tolist())
        if frequency is None:
            raise ForecastingError(f"All observations of {name} were withdrawn during the run.")
        series = observations.to_series(observations.standing(history), part, frequency)
        for series_id, fit_id, reselect in zip(ids, part["fit_id"], part["reselect"], strict=True):
            in_flight.append((series_id, series[series_id]))
            yield Task(series[series_id], states.get(fit_id), reselect)


def _save(service: Service, run: runs.Run, finished: list[FinishedFit]) -> bool:
    with service.database.transaction() as transaction:
        if not runs.may_write(transaction, run, shared=True):
            return False
        fits.save_fits(transaction, run.id, finished)
    return True
