"""Autocorrelations, plain, partial and inverse, with their tests."""

import numpy as np
from scipy.special import chdtrc

from forecasting.models.arrays import Array, known
from forecasting.models.kernels.diagnostics import correlations

COLUMNS = ("acf", "acf_t", "pacf", "pacf_t", "iacf", "ljung_box", "ljung_box_p")


def usual_lags(count: int, season: int) -> int:
    """A third of the observations, up to ten lags or two years."""
    return min((count + 1) // 3, max(10, 2 * season))


def correlogram(values: Array, season: int, arma_terms: int = 0) -> Array:
    """A row of COLUMNS for each lag from 1."""
    present = known(values).tolist()
    if len(present) < 4 or (low := min(present)) == (high := max(present)):
        return np.empty((0, len(COLUMNS)))
    lags = usual_lags(len(present), season)
    table = correlations(values / max(-low, high), len(present), lags)
    table[:arma_terms, -1] = np.nan
    table[arma_terms:, -1] = chdtrc(np.arange(1, lags - arma_terms + 1), table[arma_terms:, -2])
    return table
