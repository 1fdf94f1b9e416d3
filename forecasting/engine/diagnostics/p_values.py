"""P-values that come from tables.

MacKinnon's and Lilliefors' figures are those of statsmodels (BSD licence), whose calls are slow.
"""

import math
from functools import cache
from pathlib import Path

import numpy as np

from forecasting.models.arrays import Array

# MacKinnon (1994), with no fixed term, a constant, and a trend too: the range of the statistic, the
# point that parts its two polynomials, and their coefficients.
_MACKINNON = (
    (-19.04, math.inf, -1.04, (0.6344, 1.2378, 0.032496, 0), (0.4797, 0.93557, -0.06999, 0.033066)),
    (-18.83, 2.74, -1.61, (2.1659, 1.4412, 0.038269, 0), (1.7339, 0.93202, -0.12745, -0.010368)),
    (-16.18, 0.7, -2.89, (3.2512, 1.6047, 0.049588, 0), (2.5261, 0.61654, -0.37956, -0.060285)),
)
_LILLIEFORS = np.loadtxt(Path(__file__).with_name("lilliefors.csv"), delimiter=",")


def normal(z: float) -> float:
    """Two-sided."""
    return math.erfc(abs(z) / math.sqrt(2))


def unit_root(statistic: float, fixed: int) -> float:
    least, most, parting, lower, upper = _MACKINNON[fixed]
    if not least <= statistic <= most:
        return float(statistic > most)
    a, b, c, d = lower if statistic <= parting else upper
    return math.erfc(-(a + statistic * (b + statistic * (c + statistic * d))) / math.sqrt(2)) / 2


def lilliefors(distance: float, count: int) -> float:
    return float(np.interp(distance, _lilliefors_distances(count), _LILLIEFORS[0, 1:]))


@cache
def _lilliefors_distances(count: int) -> Array:
    counts, *levels = _LILLIEFORS[1:].T
    return np.array([np.interp(count, counts, level) for level in levels])
