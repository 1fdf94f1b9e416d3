"""Rolling-origin backtests (Tashman 2000).

Everything is done again at each origin from the values up to it: anomalies, transform, orders and
parameters. So no backtest sees its own future, even when the series keeps its model.
"""

from collections.abc import Sequence

import numpy as np

from forecasting.engine.execution.state import (
    ACTUAL,
    BACK,
    FUTURE_MEMBERS,
    OWN_BOUNDS,
    OWN_SPREAD,
    PAST_MEMBERS,
    SCALE,
    SPREAD,
    STEP,
)
from forecasting.engine.pooling.combine import row_medians
from forecasting.engine.selection.member import BOUND_QUANTILES, Selection
from forecasting.engine.selection.scores import recent_change
from forecasting.engine.selection.select import select
from forecasting.engine.settings import Settings
from forecasting.models.arrays import Array, steps, without_trailing_gap
from forecasting.models.sample import Sample

# Per season length, how many periods before the series' end each origin lies.
ORIGINS = {1: (1, 2, 4, 6, 8, 10), 4: (2, 5, 8, 11), 12: (5, 12, 19, 26)}
_LEAST_HISTORY = 5


def backtest(
    sample: Sample, declared: Sequence[tuple[int, str]], settings: Settings, final: Selection
) -> Array:
    """Rows in the layout of `State.backtests`, with a column for each member of `final`."""
    width = len(final.members)
    blocks: list[Array] = []
    # A seasonal model's errors are not shown by fits that were too short to see the season.
    least = 2 * sample.season if len(sample.known) >= 3 * sample.season else 0
    for back in ORIGINS[sample.season]:
        history = without_trailing_gap(sample.values[:-back])
        if np.count_nonzero(~np.isnan(history)) < max(least, _LEAST_HISTORY):
            break
        if blocks and len(history) == len(sample.values) - blocks[-1][0, BACK]:
            continue  # the same origin as the last, because of a gap
        past, actual = sample.like(history), sample.values[len(history) :]
        selection = select(past, declared, settings, len(actual))
        if selection.fallback and not final.fallback:
            break
        future = outlook(selection)
        forecasts = future[:, FUTURE_MEMBERS:]
        if forecasts.shape[1] != width:
            forecasts = np.repeat(row_medians(forecasts)[:, None], width, axis=1)
        block = np.empty((len(actual), PAST_MEMBERS + width))
        block[:, BACK], block[:, STEP], block[:, ACTUAL] = len(actual), steps(len(actual)), actual
        block[:, SCALE], block[:, SPREAD] = recent_change(past), future[:, OWN_SPREAD]
        block[:, PAST_MEMBERS:] = forecasts
        blocks.append(block[~np.isnan(actual)])
    return np.vstack(blocks) if blocks else np.empty((0, PAST_MEMBERS + width))


def outlook(selection: Selection) -> Array:
    """Rows in the layout of `State.future`. A combination's own bounds are its members' mean."""
    members = selection.fitted_members
    result = np.full((len(members[0].forecast), FUTURE_MEMBERS + len(selection.members)), np.nan)
    for column, member in enumerate(selection.members, FUTURE_MEMBERS):
        if member:
            result[:, column] = member.forecast
    distances = np.array([member.bounds() - member.forecast[:, None] for member in members])
    finite = distances[np.isfinite(distances).all(axis=(1, 2))]
    if len(finite):
        result[:, OWN_BOUNDS] = bounds = finite.sum(axis=0) / len(finite)
        result[:, OWN_SPREAD] = (bounds[:, 1] - bounds[:, 0]) / (2 * BOUND_QUANTILES[1])
    return result
