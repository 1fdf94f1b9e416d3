"""How uncertainty moves up the grades with a cohort, and adds up over grades and areas.

A spread is three standard deviations, along the first axis: of what befalls one class, one area,
and all areas.
"""

import numpy as np
from scipy import sparse

from forecasting.engine.relations.cohorts.screening import LARGE
from forecasting.models.arrays import Array, Integers

# The shares of each kind in the variance that grows with a count's square: that of migration.
_OF_MIGRATION = np.array([0.45, 0.25, 0.3])
# How far one year's surprise goes with those of the years before.
_PERSISTENCE = np.array([0.0, 0.3, 0.3])
_AGEING = 0.15  # what each further year adds to the variance of a ratio
_UNDONE = 0.5  # how much of an odd count may go again


def surprise(expected: Array, roughness: Array, unsettled: Array, step: Array | int) -> Array:
    """The spread that one year adds. `unsettled` is of the last count observed."""
    shares = _OF_MIGRATION.reshape(3, *[1] * expected.ndim)
    variance = shares * expected**2 / LARGE
    variance[0] += expected + 0.5
    variance *= roughness * (1 + _AGEING * (step - 1))
    return np.sqrt(variance + shares * (_UNDONE * unsettled * expected) ** 2 * (step == 1))


def joined(carried: Array, added: Array) -> Array:
    persistence = _PERSISTENCE.reshape(3, *[1] * (added.ndim - 1))
    return np.sqrt(carried**2 + added**2 + 2 * persistence * carried * added)


def deviation(spread: Array) -> Array:
    return np.sqrt((spread**2).sum(axis=0))


class Summing:
    """Spreads of totals, from those of the series at their bottom."""

    def __init__(self, leaves: sparse.csr_array, areas: Integers) -> None:
        self._leaves, links = leaves, leaves.tocoo()
        # A row for each total and area in it.
        pairs, rows = np.unique([links.row, areas[links.col]], axis=1, return_inverse=True)
        self._by_area = sparse.csr_array(
            (links.data, (rows, links.col)), (pairs.shape[1], len(areas))
        )
        self._total_of = pairs[0]

    def __call__(self, spread: Array) -> Array:
        own, of_area, of_all = spread
        areas = np.bincount(self._total_of, (self._by_area @ of_area) ** 2, len(own))
        return np.array([np.sqrt(self._leaves @ own**2), np.sqrt(areas), self._leaves @ of_all])
