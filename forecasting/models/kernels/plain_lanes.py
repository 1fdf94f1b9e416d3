"""One lane, which is a float. It needs only numba's public interface: see `lanes.py`."""

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import inner

WIDTH = 1
exp, log, sqrt = np.exp, np.log, np.sqrt


@inner
def as_lanes(table: Array) -> Array:
    return table.reshape(-1)


@inner
def if_above(value: float, limit: float, then: float, otherwise: float) -> float:
    return then if value > limit else otherwise


@inner
def is_zero(value: float) -> bool:
    return value == 0


@inner
def zeros(count: int, like: Array) -> Array:
    return np.zeros(count)
