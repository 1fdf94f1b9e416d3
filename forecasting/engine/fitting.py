"""The costly step: everything that can be worked out from one series."""

import warnings
from dataclasses import replace

import numpy as np

from forecasting.engine.diagnostics.tables import build_tables
from forecasting.engine.execution.fingerprint import declared_anomalies
from forecasting.engine.execution.state import PAST_MEMBERS, State, read_state
from forecasting.engine.records import Fit, Series, Task, failed_fit
from forecasting.engine.selection import refit
from forecasting.engine.selection.backtest import backtest, outlook
from forecasting.engine.selection.member import Selection
from forecasting.engine.selection.regression import select_regression
from forecasting.engine.selection.scores import recent_change
from forecasting.engine.selection.select import select
from forecasting.engine.settings import Settings
from forecasting.models.arrays import without_trailing_gap
from forecasting.models.base import CannotFit, require
from forecasting.models.sample import Sample

# Searches have fixed grids and iteration limits, so this bounds the work on one series.
LONGEST_HISTORY = 1200
_LAST_YEAR = 9999


def fit_series(task: Task, settings: Settings) -> Fit:
    """Never raises: a failure is a `Fit` with its reason."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # every result is checked instead
        try:
            return _fit(task, settings)
        except CannotFit as error:
            return failed_fit(f"No model could be fitted because {error}.")
        except Exception as error:
            return _fit_after_fault(task, settings, f"{type(error).__name__}: {error}")


def _fit_after_fault(task: Task, settings: Settings, fault: str) -> Fit:
    reason = f"{settings.model} could not be used because it raised {fault}"
    try:
        simple = Settings(horizon=settings.horizon, model="naive")
        return _fit(
            Task(replace(task.series, drivers=())), simple, f"{reason}, so naive is used instead."
        )
    except Exception:
        return failed_fit(f"{reason}.")


def _fit(task: Task, settings: Settings, fault: str | None = None) -> Fit:
    series = _usable_part(task.series)
    horizon = settings.horizon_for(series.frequency) + series.extra_steps
    season, end = series.frequency.season, series.end
    require(
        (end + horizon) // season <= _LAST_YEAR, f"its forecasts would pass the year {_LAST_YEAR}"
    )
    sample, declared = Sample(series.values, season), declared_anomalies(series, settings)
    previous = read_state(task.previous)

    selection, how, selected_at = None, "selected", end
    if previous:
        why = "it was asked for" if task.reselect else None
        why = why or refit.reason_to_reselect(series, settings, previous)
        if not why:
            try:
                selection = refit.keep(sample, declared, settings, horizon, previous)
                selected_at = refit.Choice.of(previous).selected_at
                how = "updated" if settings.refit == "update" else "refitted"
            except CannotFit as error:
                why = f"the kept model failed, as {error}"
        how = f"reselected: {why}" if why else how
    regressed = False
    if series.drivers:
        try:
            errors = settings.error_model(series.variable)
            selection, regressed = select_regression(sample, series.drivers, errors, horizon), True
        except CannotFit as error:
            fault = f"Its drivers are not used because {error}."
    selection = selection or select(sample, declared, settings, horizon)
    if fault:
        selection.reason, selection.fallback = fault.replace("\0", ""), True

    memory = refit.remember(series, settings, selection, selected_at)
    # A regression's intervals come from its own errors and its drivers', not from backtests.
    backtests = (
        np.empty((0, PAST_MEMBERS + 1))
        if regressed
        else backtest(sample, declared, settings, selection)
    )
    state = _state(series, sample, selection, backtests)
    state.memory = memory.to_bytes()
    before = refit.Choice.of(previous).description if previous else memory.description
    provenance = {
        "strategy": settings.model,
        "selection": how,
        "previous_model": before if before != memory.description else None,
    }
    tables = build_tables(series, sample, selection, state.backtests, provenance)
    if selection.fallback:
        return Fit("fallback", selection.reason, state.to_bytes(), tables)
    return Fit("ok", None, state.to_bytes(), tables)


def _usable_part(series: Series) -> Series:
    values = np.asarray(series.values, dtype=float)
    require(not np.isinf(values).any(), "the series has an infinite value")
    values = without_trailing_gap(values)
    require(len(values), "the series has no values")
    first = max(len(values) - LONGEST_HISTORY, 0)
    first += int(np.isnan(values[first:]).argmin())
    return replace(series, start=series.start + first, values=values[first:])


def _state(series: Series, sample: Sample, selection: Selection, backtests: np.ndarray) -> State:
    scale = recent_change(sample)
    require(np.isfinite(scale), "the series' values are too large to work with")
    return State(
        variable=series.variable,
        frequency=series.frequency.value,
        end=int(series.start) + len(series.values) - 1,
        observations=len(sample.known),
        never_negative=sample.low >= 0,
        model=selection.name,
        members=[member.name if member else None for member in selection.members],
        scale=scale,
        future=outlook(selection),
        backtests=backtests,
        memory=b"",
    )
