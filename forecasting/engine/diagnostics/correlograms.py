"""Autocorrelations, plain, partial and inverse, with their tests."""

import numpy as np
from scipy.special import chdtrc

from forecasting.models.arrays import Array, known
from forecasting.models.kernels.diagnostics import correlations

COLUMNS = ("acf", "pacf", "iacf", "ljung_box_p")


def usual_lags(count: int, season: int) -> int:
    """A third of the observations, up to ten lags or two years."""
    return min((count + 1) // 3, max(10, 2 * season))


def correlogram(values: Array, season: int, arma_terms: int = 0) -> tuple[Array, int]:
    """A row of COLUMNS for each lag from 1, and the number of values."""
    present = known(values).tolist()
    if len(present) < 4 or (low := min(present)) == (high := max(present)):
        return np.empty((0, len(COLUMNS))), len(present)
    lags = usual_lags(len(present), season)
    table = correlations(values / max(-low, high), len(present), lags)
    table[:arma_terms, -1] = np.nan
    table[arma_terms:, -1] = chdtrc(np.arange(1, lags - arma_terms + 1), table[arma_terms:, -1])
    return table, len(present)
