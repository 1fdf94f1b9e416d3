"""The costly step: everything that can be worked out from one series."""

import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from forecasting.engine.diagnostics.of_calendar import calendar_caveats
from forecasting.engine.history.life import opening
from forecasting.engine.history.past import SHOCK, Past, declared_anomalies
from forecasting.engine.history.settled import History, settle
from forecasting.engine.selection import refit
from forecasting.engine.selection.backtest import Backtester, steps_to_fit
from forecasting.engine.selection.doubts import weightiest_doubt
from forecasting.engine.selection.expectation import expect, future_table
from forecasting.engine.selection.member import Selection
from forecasting.engine.selection.rivals import Rival, explain, may_yield, mix_in, strongest_rival
from forecasting.engine.selection.scores import growth_record, is_trending, noise_share
from forecasting.engine.selection.select import choose, select
from forecasting.engine.selection.stages import Stages, alone, side_by_side
from forecasting.engine.selection.tables import build_tables
from forecasting.engine.selection.uncertainty import jump_inflation, span_of
from forecasting.engine.settings import Settings
from forecasting.engine.settings.choice import Choice
from forecasting.engine.settings.records import Fit, Series, Task, ended_fit, failed_fit
from forecasting.engine.settings.state import (
    Doubt,
    State,
    Table,
    Traits,
    backtest_rows,
    origin_rows,
    read_state,
)
from forecasting.models.arrays import without_trailing_gap
from forecasting.models.base import CannotFit, require

# Searches have fixed grids and iteration limits, so this bounds the work on one series.
LONGEST_HISTORY = 1200
_LAST_YEAR = 9999  # the last that Python's dates can hold
# What odd values can make our own code raise. Any other error is the machine's, and may pass.
_OF_THE_VALUES = (ArithmeticError, AssertionError, LookupError, TypeError, ValueError)


def fit_series(task: Task, settings: Settings) -> Fit:
    return fit_many([task], settings)[0]


def fit_many(tasks: Iterable[Task], settings: Settings) -> list[Fit]:
    """Never raises: a failure is a `Fit` with its reason. No series bears on another's fit."""
    # Recorded too, since a library that is first imported here may switch its warnings back on.
    with warnings.catch_warnings(record=True), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # every result is checked instead
        return side_by_side(_fit_or_fail(task, settings) for task in tasks)


def _fit_or_fail(task: Task, settings: Settings) -> Stages[Fit]:
    if task.series.has_ended:
        return ended_fit(task.series)
    try:
        with suppress(*_OF_THE_VALUES):
            return (yield from _fit(task, settings))
        return alone(_fit(task, settings))  # if the values were the cause, it will happen again
    except CannotFit as error:
        return failed_fit(f"No model could be fitted because {error}.")
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".removesuffix(": ").replace("\0", "")
        passes = not isinstance(error, _OF_THE_VALUES)
    return _fit_after_error(task, settings, cause, passes)


def _fit_after_error(task: Task, settings: Settings, cause: str, passes: bool) -> Fit:
    reason = f"{settings.model} could not be used because it raised {cause}"
    try:
        simple = Settings(horizon=settings.horizon, model="naive", variables=settings.variables)
        undriven = Task(replace(task.series, drivers=()))
        fit = alone(_fit(undriven, simple, f"{reason}, so naive is used instead."))
    except Exception as error:
        fit = failed_fit(f"{reason}.")
        passes = passes or not isinstance(error, (CannotFit, *_OF_THE_VALUES))
    return replace(fit, fault=cause) if passes else fit


def _fit(task: Task, settings: Settings, fault: str | None = None) -> Stages[Fit]:
    series = _present_life(task.series, settings)
    horizon = settings.horizon_for(series.frequency) + series.extra_steps
    require(
        (series.end + horizon) // series.frequency.season <= _LAST_YEAR,
        f"its forecasts would pass the year {_LAST_YEAR}",
    )
    previous = read_state(task.previous)
    steps = steps_to_fit(series, horizon)
    history, selection, how = yield from _selected(series, settings, steps, previous, task.reselect)
    if fault:
        selection.reason, selection.fallback = fault, True

    last = Choice.of(previous) if previous else None
    is_kept = how in ("refitted", "updated")
    yield
    expected = expect(history, selection, settings)
    yield
    backtester = Backtester(series, history, selection, settings)
    stored = previous.origins if previous and not task.reselect else None
    origins = yield from backtester.run(stored, None if is_kept else expected)
    yield
    rival = strongest_rival(backtester, expected, origins)
    if rival and rival.share == 1:
        history, selection, expected = rival.history, rival.selection, rival.expected
        origins = origin_rows([], len(selection.members), 1)
    yield
    future = future_table(history, selection, expected)[:horizon]
    if rival and may_yield(backtester.history.past, settings):
        mix_in(future, rival)
        explain(selection, rival)
    require(np.isfinite(future["scale"]).all(), "the series' values are too large to work with")

    yield
    selected_at = last.selected_at if last and is_kept else series.end
    choice = refit.remember(series, settings, history, selection, selected_at)
    backtests = backtest_rows(origins)
    doubt = weightiest_doubt(series, history, expected, backtests, rival)
    traits = _traits(series, history, selection, backtests, rival, doubt)
    state = State(traits, future, origins, choice.to_bytes())
    replaced = last.description if last and last.description != choice.description else None
    provenance = {"strategy": settings.model, "selection": how, "previous_model": replaced}
    yield
    tables = yield from build_tables(series, history, selection, backtests, provenance)
    notes = calendar_caveats(series, history) if settings.calendar else []
    if selection.fallback:
        return Fit("fallback", " ".join([selection.reason, *notes]), state.to_bytes(), tables)
    if ended := "; ".join(series.ended_parts):
        notes.append(
            f"Parts that have ended count as zero, unless it is delivered with them: {ended}."
        )
    return Fit("ok", " ".join(notes) or None, state.to_bytes(), tables)


def _selected(
    series: Series, settings: Settings, horizon: int, previous: State | None, asked: bool
) -> Stages[tuple[History, Selection, str]]:
    """With whether the models were chosen anew or kept, and why."""
    past = Past.of(series, settings)
    if not previous:
        return *(yield from select(past, settings, horizon)), "selected"
    history = settle(replace(past, drivers=()), settings.detects_anomalies)
    yield
    why = "it was asked for" if asked else None
    why = why or refit.reason_to_reselect(series, settings, history, previous)
    if not why:
        try:
            how = "updated" if settings.refit == "update" else "refitted"
            return history, (yield from refit.keep(history, settings, horizon, previous)), how
        except CannotFit as error:
            why = f"the kept model failed, as {error}"
    if past.drivers:
        return *(yield from select(past, settings, horizon)), f"reselected: {why}"
    return history, (yield from choose(history, settings, horizon)), f"reselected: {why}"


def _present_life(series: Series, settings: Settings) -> Series:
    values = np.asarray(series.values, dtype=float)
    require(not np.isinf(values).any(), "the series has an infinite value")
    values = without_trailing_gap(values)
    require(len(values), "the series has no values")
    first = max(len(values) - LONGEST_HISTORY, opening(values, series.frequency.season))
    for position, kind, until in declared_anomalies(series, settings):
        # A shock with nothing before it has no baseline, so the history begins after it.
        if kind == SHOCK and until is not None and position <= first <= until < len(values) - 1:
            first = until + 1
    first += int(np.isnan(values[first:]).argmin())
    return replace(series, start=series.start + first, values=values[first:])


def _traits(
    series: Series,
    history: History,
    selection: Selection,
    backtests: Table,
    rival: Rival | None,
    doubt: Doubt | None,
) -> Traits:
    past = history.past
    return Traits(
        variable=series.variable,
        frequency=series.frequency.value,
        end=int(series.end),
        observations=len(history.sample.known),
        model=selection.name,
        members=[member.name if member else None for member in selection.members],
        floor=float(past.floor) if math.isfinite(past.floor) else None,
        ceiling=float(past.ceiling) if math.isfinite(past.ceiling) else None,
        reaches_floor=history.reaches_floor,
        reaches_ceiling=history.reaches_ceiling,
        is_trending=is_trending(history.sample),
        jump_inflation=jump_inflation(history),
        noise=noise_share(history.sample),
        span=span_of(history),
        growth=growth_record(history, backtests) if len(selection.members) > 1 else None,
        global_places=selection.global_places,
        rival=(rival.name, rival.share, rival.outcome) if rival and rival.share else None,
        doubt=(*doubt,) if doubt else None,
    )
