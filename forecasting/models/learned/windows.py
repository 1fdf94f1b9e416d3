"""Turns the latest values of many series into the network's inputs, free of unit and level.

Training imports this file too, so that both see a series in the same way.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecasting.models.arrays import Array
from forecasting.models.kernels import learned

# Per season length: the values that the network reads, and the steps that it forecasts.
LENGTH = {1: 30, 4: 32, 12: 72}
HORIZON = {1: 10, 4: 12, 12: 24}
PROBABILITIES = (0.025, 0.1, 0.5, 0.9, 0.975)


class Windows(NamedTuple):
    """A row per window. A forecast is `anchor` plus the network's answer times `unit`."""

    inputs: NDArray[np.float32]
    shapes: Array  # window x shape x season: the usual pattern, then each year's departure from it
    unevenness: Array  # window x season: the logarithm of each season's noise over the usual
    anchor: Array
    unit: Array
    logged: NDArray[np.bool_]  # whether all this describes the values' logarithms


def describe(values: Array, season: int, ratio_scale: NDArray[np.bool_]) -> Windows:
    """`values` has `LENGTH` columns, with NaN before a series starts and nowhere else."""
    length = values.shape[1]
    # The latest changes, the values, which of them are present, and facts of the whole window.
    width = max(2 * season, 20) + length - 1 + length // max(season // 2, 1) + 5
    width += (3 + 2 * length // season) * (season > 1)
    inputs = np.empty((len(values), width), np.float32)
    rest = learned.describe(np.ascontiguousarray(values), season, ratio_scale, inputs)
    return Windows(inputs, *rest)
