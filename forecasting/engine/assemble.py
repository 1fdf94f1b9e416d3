"""The cheap step that spans a dataset: combine, reconcile, calibrate, apply the limits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from forecasting.engine.execution.state import State, read_state
from forecasting.engine.pooling.calibrate import calibrate
from forecasting.engine.pooling.combine import combine, learn_weights, shares
from forecasting.engine.pooling.limits import Limits, limits_of
from forecasting.engine.pooling.stack import Outlook, Stack, stack
from forecasting.engine.records import FORECAST_COLUMNS, Given, Series, Vintage
from forecasting.engine.settings import Settings
from forecasting.models.arrays import Array

_VALUES = ("forecast", "lower_80", "upper_80", "lower_95", "upper_95")
_NOTHING_GIVEN = Given()


@np.errstate(all="ignore")
def assemble(
    states: Sequence[bytes],
    settings: Settings,
    series: Sequence[Series] = (),
    given: Given = _NOTHING_GIVEN,
) -> Vintage:
    """`series`, one per state, are needed if the settings relate them or `given` names any."""
    read = {at: state for at, data in enumerate(states) if (state := read_state(data))}
    weights: list[dict[str, float]] = [{} for _ in states]
    if not read:
        types = {"series": "int64", "period": "datetime64[s]", "step": "int64"}
        empty = pd.DataFrame(columns=["series", *FORECAST_COLUMNS])
        return Vintage(empty.astype(types | dict.fromkeys(_VALUES, "float64")), weights)
    # Sums over series are taken in one fixed order, so not even rounding depends on the caller's.
    positions = sorted(read, key=lambda at: (bytes(states[at]), series[at].name if series else ()))
    ordered = [read[at] for at in positions]
    whole, limits = stack(ordered), limits_of(ordered, settings)
    learned = learn_weights(whole.past, whole.actual)
    for at, own in zip(positions, _member_weights(whole, ordered, learned), strict=True):
        weights[at] = own
    keys = _keys(whole, ordered, positions)

    if not (settings.relates_series or given.overrides):
        values, methods = _alone(whole, learned, limits, settings)
        same = values[:, 0]
        frame = _frame(keys, values, methods, unreconciled=same, statistical=same, override=np.nan)
        return Vintage(frame, weights)

    # Imported here so that a dataset of unrelated series never loads SciPy.
    from forecasting.engine.relations.planner import Planner

    failed = [one for at, one in enumerate(series) if at not in read]
    planner = Planner([series[at] for at in positions], ordered, whole, limits, settings, failed)
    base = _outlook(
        whole, learned, planner.backtests(combine(whole.past.members, learned)), settings
    )
    overrides, assumed = planner.on_cases(given.overrides), planner.on_cases(given.assumptions)
    statistical = planner.solve(base, planner.on_cases({}), assumed)
    final = planner.solve(base, overrides, assumed) if given.overrides else statistical
    keys["model"] = keys["model"].mask(final.derived, "derived")
    forecasts = _frame(
        keys,
        _bounded(final, whole, limits),
        final.methods,
        unreconciled=limits.apply(statistical.unreconciled[:, None], whole.future.series)[:, 0],
        statistical=statistical.forecast,
        override=overrides,
    )
    scenarios = {}
    for name, cells in given.scenarios.items():
        other = planner.solve(base, overrides, planner.on_cases({**given.assumptions, **cells}))
        frame = _frame(keys, _bounded(other, whole, limits), other.methods)
        moved = frame["series"][frame["forecast"] != forecasts["forecast"]]
        scenarios[name] = frame[frame["series"].isin(moved)]
    return Vintage(forecasts, weights, scenarios)


@np.errstate(all="ignore")
def bounds_alone(state: State, settings: Settings) -> tuple[Array, Array]:
    """The 95% bounds of a series that has no others to pool with."""
    whole = stack([state])
    learned = learn_weights(whole.past, whole.actual)
    values = _alone(whole, learned, limits_of([state], settings), settings)[0]
    return values[:, 3], values[:, 4]


def _alone(
    whole: Stack, learned: Array, limits: Limits, settings: Settings
) -> tuple[Array, np.ndarray]:
    """A row of `_VALUES` and an interval method per future case, with no series tied to another."""
    outlook = _outlook(whole, learned, combine(whole.past.members, learned), settings)
    return limits.apply(_with_bounds(outlook), whole.future.series), outlook.methods


def _outlook(whole: Stack, learned: Array, backtests: Array, settings: Settings) -> Outlook:
    forecast = combine(whole.future.members, learned)
    distances, methods = calibrate(whole, whole.actual - backtests)
    if not settings.calibrates:
        # A model fitted to one or two values has no estimate of its own error.
        own = (whole.future.spread > 0) | (whole.observations[whole.future.series] > 2)
        own &= np.isfinite(whole.future.spread)
        distances[own], methods[own] = whole.own_bounds[own], "model"
    return Outlook(forecast, distances, methods, forecast, np.zeros(len(forecast), dtype=bool))


def _with_bounds(outlook: Outlook) -> Array:
    return np.column_stack([outlook.forecast, outlook.forecast[:, None] + outlook.distances])


def _bounded(outlook: Outlook, whole: Stack, limits: Limits) -> Array:
    """The forecasts have met their limits already, in a way that keeps them adding up."""
    values = limits.apply(_with_bounds(outlook), whole.future.series)
    values[:, 0] = outlook.forecast + 0.0
    return values


def _member_weights(
    whole: Stack, states: Sequence[State], learned: Array
) -> list[dict[str, float]]:
    first_rows = np.flatnonzero(whole.future.step == 1)
    totals = np.add.reduceat(shares(whole.future.members, learned), first_rows)
    totals /= totals.sum(axis=1, keepdims=True)
    return [
        {name: weight for name, weight in zip(state.members, row, strict=False) if name}
        for state, row in zip(states, totals.tolist(), strict=True)
    ]


def _keys(whole: Stack, states: Sequence[State], positions: list[int]) -> pd.DataFrame:
    series, step = whole.future.series, whole.future.step
    ends = np.array([state.end for state in states])
    months = (ends[series] + step) * (12 // whole.season[series]) - 1970 * 12
    return pd.DataFrame(
        {
            "series": np.array(positions)[series],
            "period": months.astype("datetime64[M]").astype("datetime64[s]"),
            "step": step,
            "model": pd.array([state.model for state in states], dtype="str").take(series),
        }
    )


def _frame(
    keys: pd.DataFrame, values: Array, methods: np.ndarray, **more: Array | float
) -> pd.DataFrame:
    frame = keys.assign(
        **dict(zip(_VALUES, values.T, strict=True)), interval_method=methods, **more
    )
    columns = ["series", *(name for name in FORECAST_COLUMNS if name in frame)]
    return frame[columns].sort_values("series", kind="stable", ignore_index=True)
