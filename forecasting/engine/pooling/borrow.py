"""Lets a dataset's series correct each other's growth, by a fraction of their uncertainty.

A change that a series expects is drawn towards that of its pooling group, and is trusted as far as
the dataset's expected changes came true in backtests. Like Efron and Morris's (1972) limited
translation, neither moves a series whose own evidence is clear.
"""

from collections.abc import Sequence

import numpy as np

from forecasting.engine.pooling.stack import Future, PoolingGroups
from forecasting.engine.settings.fitted import FITTED
from forecasting.engine.settings.state import Traits
from forecasting.models.arrays import Array, limited

_MOST_GROWTH = 0.2  # a year, that any one series passes on


def borrowed(
    future: Future, forecast: Array, traits: Sequence[Traits], groups: PoolingGroups, season: int
) -> Array:
    """What to add to each forecast."""
    facts = np.array(
        [
            (*(t.growth or [None] * 2), t.floor, t.ceiling, t.noise * (not t.is_trending))
            for t in traits
        ],
        dtype=float,
    )
    size, came_true, floor, ceiling, noise = facts.T
    others = max(int(np.count_nonzero(size > 0)) - 1, 0)
    trust = others / (others + FITTED.half_trust)

    cells, growth = (
        (future.series, future.step - 1),
        np.full((len(size), future.step.max()), np.nan),
    )
    most = _MOST_GROWTH * np.sqrt(np.maximum(future.step / season, 1))
    growth[cells] = (future.change / size[future.series]).clip(-most, most)
    common = groups.pooled(growth, FITTED.half_trust, 0.0)[cells] * size[future.series]
    held = np.nansum(came_true) / max(np.count_nonzero(~np.isnan(came_true)), 1)

    shrinkage = FITTED.shrinkage if season == 1 else FITTED.shrinkage_seasonal
    pull = shrinkage * limited((common - future.change) / future.spread, 1.5)
    of_change = min(max(FITTED.per_come_true * held, -0.5), 0.5)
    pull += of_change * limited(future.change / future.spread)
    # A noisy yearly series expects a change because its last value was noise: that is no growth.
    lasting = 1 - noise[future.series] ** 2 * (season == 1)
    pull = np.nan_to_num(trust * lasting * pull * future.spread)
    low, high = ((each[future.series] - forecast) / 4 for each in (floor, ceiling))
    return np.fmin(np.fmax(pull, np.minimum(low, 0)), np.maximum(high, 0))
