"""Intervals from backtest errors."""

import numpy as np

from forecasting.engine.stack import Stack
from forecasting.models.arrays import Array


def calibrate(stack: Stack, errors: Array) -> tuple[Array, np.ndarray]:
    own = np.nan_to_num(stack.own_bounds)
    return own, np.full(len(own), "model", dtype=object)
