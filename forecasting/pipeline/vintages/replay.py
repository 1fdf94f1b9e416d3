"""Runs a dataset from past origins, or a past run again. Neither touches what is published."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting.engine.execution.parallel import available_cores, fit_all
from forecasting.engine.relations.observed import span
from forecasting.engine.relations.prepare import prepare
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import PlannerInputs, Series, Task
from forecasting.errors import ForecastingError, UsageError
from forecasting.models.arrays import without_trailing_gap
from forecasting.pipeline.observed.computed import arrange, store_computed
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.vintages.planner_inputs import read_assumptions, to_inputs
from forecasting.pipeline.vintages.rows import VintageRows, build_vintage
from forecasting.pipeline.vintages.snapshot import load_snapshot
from forecasting.store import datasets
from forecasting.store.data import observations
from forecasting.store.database import Lock
from forecasting.store.forecasts import fits, runs, vintages
from forecasting.text.names import name_key

NORMAL, _NORMAL_YEARS = "normal", 10


def replay_origins(
    service: Service,
    dataset: Dataset,
    count: int = 6,
    every: int = 1,
    jobs: int | None = None,
    assume: str | None = None,
) -> list[str]:
    """Replaces any earlier replay from the same origins. Returns the origins' labels.

    `assume` is `normal`, or a file of the drivers' future values.
    """
    settings = dataset.config.model_copy(update={"scenarios": {}})
    if assume and not settings.drivers:
        raise UsageError(f"--assume needs drivers, and {dataset.name} has none.")
    with service.database.transaction() as transaction:
        transaction.lock(Lock.OBSERVATIONS, dataset.id)
        frequency = datasets.frequency_of(transaction, dataset.name)
        store_computed(transaction, dataset.id, frequency, settings)  # their actuals, and ids
        snapshot = datasets.ensure_dataset(transaction, dataset.name).version
        names = observations.load_series_names(transaction, dataset.id)
        history = observations.load_history(transaction, dataset.id)
        delivered = arrange(transaction, dataset.id, history, frequency, settings).series
    ids = names.set_index(["area", "variable"])["series"].to_dict()
    given = PlannerInputs()
    if assume and assume != NORMAL:
        with_file = settings.model_copy(update={"assumptions": Path(assume).absolute()})
        rows = read_assumptions(service.config, with_file, frequency, delivered.values(), None)
        given = to_inputs(rows, frequency)
    last = max(one.end for one in delivered.values())
    first = min(one.start for one in delivered.values())
    origins = [origin for origin in range(last - count * every, last, every) if origin >= first]
    labels = [frequency.label_at(origin) for origin in origins]
    title = f"{dataset.name}: replaying {len(origins)} origins,"
    with service.reporter.progress(title, len(origins) * len(ids)) as advance:
        for origin, label in zip(origins, labels, strict=True):
            known = [_up_to(one, origin) for one in delivered.values() if one.start <= origin]
            then = prepare(known, settings)
            series = [one for one in then.series if one.name in ids]
            states, statuses = _fit(service, list(map(Task, series)), settings, jobs, advance)
            advance(len(ids) - len(series))
            members = pd.DataFrame(
                {
                    "series_id": [ids[one.name] for one in series],
                    "origin": [frequency.first_day(one.end) for one in series],
                    "status": statuses,
                }
            ).assign(fit_id=None, reason=None)
            inputs = _normal_values(series, settings) if assume == NORMAL else given
            vintage = build_vintage(members, replace(then, series=series), states, settings, inputs)
            _save(service, dataset, snapshot, f"From {label}.", vintage)
    return labels


def _save(
    service: Service, dataset: Dataset, snapshot: int, reason: str, rows: VintageRows
) -> None:
    settings = dataset.config.forecast_settings()
    with service.database.transaction() as transaction:
        transaction.lock(Lock.FENCE, dataset.id)
        vintages.delete_replay(transaction, dataset.id, reason)
        run_id = runs.create_run(transaction, dataset.id, "replay", snapshot, settings, "")
        vintages.save_vintage(transaction, run_id, rows.members, rows.forecasts, {})
        counts = {"total": len(rows.members), "fitted": len(rows.members)}
        runs.finish_run(transaction, run_id, "replayed", counts, reason)


def reproduce_run(service: Service, run_id: int, jobs: int | None) -> tuple[runs.Run, pd.DataFrame]:
    """Fits again from the run's snapshot and settings. `stored` is what the run published."""
    with service.database.snapshot() as transaction:
        run = runs.find_run(transaction, run_id)
        if run is None or run.status != "published":
            raise UsageError(f"Run {run_id} published no vintage. See `forecasting export runs`.")
        name = datasets.name_of(transaction, run.dataset_id)
        frequency = datasets.frequency_of(transaction, name)
        settings = Settings.model_validate(run.settings)
        snapshot = load_snapshot(transaction, run, frequency, settings)
        series = snapshot.by_id
        before = fits.starting_points(transaction, run)
        stored = vintages.load_forecasts(transaction, run.id)
        inputs = to_inputs(runs.load_inputs(transaction, run.id), frequency)
    tasks = [Task(one, *before.get(series_id, ())) for series_id, one in series.items()]
    with service.reporter.progress(f"{name}: fitting again", len(tasks)) as advance:
        states, _ = _fit(service, tasks, settings, jobs, advance)
    members = pd.DataFrame(
        [(series_id, *one.name) for series_id, one in series.items()],
        columns=["series_id", "area", "variable"],
    )
    again = build_vintage(members, snapshot.dataset, states, settings, inputs).forecasts
    shown = ["series_id", "period", "forecast", "lower_80", "upper_80", "lower_95", "upper_95"]
    compared = members.merge(again[shown]).merge(stored, how="left", on=["series_id", "period"])
    return run, compared.drop(columns="series_id").sort_values(["area", "variable", "period"])


def _normal_values(series: Sequence[Series], settings: Settings) -> PlannerInputs:
    """Each driver at the mean of the same season, over its last years before the origin."""
    drivers = {name_key(name) for own in settings.drivers.values() for name in own.lags}
    cells = {}
    for one in (one for one in series if name_key(one.variable) in drivers):
        season = one.frequency.season
        past = span(one, one.end + 1 - _NORMAL_YEARS * season, _NORMAL_YEARS * season, np.nan)
        normal = pd.DataFrame(past.reshape(-1, season)).mean()
        for ahead in range(settings.horizon_for(one.frequency) + one.extra_steps):
            cell = name_key(one.area), name_key(one.variable), one.end + 1 + ahead
            cells[cell] = normal[ahead % season]
    return PlannerInputs(assumptions=cells)


def _up_to(series: Series, origin: int) -> Series:
    return replace(series, values=without_trailing_gap(series.values[: origin - series.start + 1]))


def _fit(
    service: Service,
    tasks: Sequence[Task],
    settings: Settings,
    jobs: int | None,
    advance: Callable[[int], None],
) -> tuple[list[bytes], list[str]]:
    states, statuses = [], []
    for fit in fit_all(tasks, settings, jobs or available_cores(), service.reporter.say):
        if fit.fault:
            raise ForecastingError(f"A series could not be fitted ({fit.fault}). Try again.")
        states.append(fit.state)
        statuses.append(str(fit.status))
        advance(1)
    return states, statuses
