"""The cheap step that spans a dataset: combine, calibrate, apply the limits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from forecasting.engine.calibrate import calibrate
from forecasting.engine.combine import combine, learn_weights, shares
from forecasting.engine.limits import limits_of
from forecasting.engine.records import FORECAST_COLUMNS, Vintage
from forecasting.engine.settings import Settings
from forecasting.engine.stack import Stack, stack
from forecasting.engine.state import State, read_state
from forecasting.models.arrays import Array

_VALUES = ("forecast", "lower_80", "upper_80", "lower_95", "upper_95")


def assemble(states: Sequence[bytes], settings: Settings) -> Vintage:
    read = {at: state for at, data in enumerate(states) if (state := read_state(data))}
    weights: list[dict[str, float]] = [{} for _ in states]
    if not read:
        types = {"series": "int64", "period": "datetime64[s]", "step": "int64"}
        empty = pd.DataFrame(columns=["series", *FORECAST_COLUMNS])
        return Vintage(empty.astype(types | dict.fromkeys(_VALUES, "float64")), weights)
    # Sums over series are taken in one fixed order, so not even rounding depends on the caller's.
    positions = sorted(read, key=lambda at: bytes(states[at]))
    ordered = [read[at] for at in positions]
    whole = stack(ordered)
    values, methods, learned = _forecasts(whole, ordered, settings)

    series, step = whole.future.series, whole.future.step
    first_rows = np.flatnonzero(step == 1)
    totals = np.add.reduceat(shares(whole.future.members, learned), first_rows)
    totals /= totals.sum(axis=1, keepdims=True)
    for at, state, row in zip(positions, ordered, totals.tolist(), strict=True):
        weights[at] = {
            name: weight for name, weight in zip(state.members, row, strict=False) if name
        }

    ends = np.array([state.end for state in ordered])
    months = (ends[series] + step) * (12 // whole.season[series]) - 1970 * 12
    frame = pd.DataFrame(
        {
            "series": np.array(positions)[series],
            "period": months.astype("datetime64[M]").astype("datetime64[s]"),
            "step": step,
            **dict(zip(_VALUES, values.T, strict=True)),
            "model": pd.array([state.model for state in ordered], dtype="str").take(series),
            "interval_method": methods,
        }
    )
    return Vintage(frame.sort_values("series", kind="stable", ignore_index=True), weights)


def bounds_alone(state: State, settings: Settings) -> tuple[Array, Array]:
    """The 95% bounds of a series that has no others to pool with."""
    values = _forecasts(stack([state]), [state], settings)[0]
    return values[:, 3], values[:, 4]


def _forecasts(
    whole: Stack, states: Sequence[State], settings: Settings
) -> tuple[Array, np.ndarray, Array]:
    """A row of `_VALUES` and an interval method for each future case, and the learned weights."""
    with np.errstate(all="ignore"):
        weights = learn_weights(whole.past, whole.actual)
        forecast = combine(whole.future.members, weights)
        errors = whole.actual - combine(whole.past.members, weights)
        distances, methods = calibrate(whole, errors)
        if not settings.calibrates:
            # A model fitted to one or two values has no estimate of its own error.
            own = (whole.future.spread > 0) | (whole.observations[whole.future.series] > 2)
            own &= np.isfinite(whole.future.spread)
            distances[own], methods[own] = whole.own_bounds[own], "model"
        values = np.column_stack([forecast, forecast[:, None] + distances])
    return limits_of(states, settings).apply(values, whole.future.series), methods, weights
