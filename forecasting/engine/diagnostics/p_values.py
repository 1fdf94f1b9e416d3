"""P-values that come from tables.

Lilliefors' figures are those of statsmodels (BSD licence), whose test would add a fifth to a fit.
"""

import math
from functools import cache
from pathlib import Path

import numpy as np

from forecasting.models.arrays import Array

_LILLIEFORS = np.loadtxt(Path(__file__).with_name("lilliefors.csv"), delimiter=",")


def normal(z: float) -> float:
    """Two-sided."""
    return math.erfc(abs(z) / math.sqrt(2))


def lilliefors(distance: float, count: int) -> float:
    return float(np.interp(distance, _lilliefors_distances(count), _LILLIEFORS[0, 1:]))


@cache
def _lilliefors_distances(count: int) -> Array:
    counts, *levels = _LILLIEFORS[1:].T
    return np.array([np.interp(count, counts, level) for level in levels])
