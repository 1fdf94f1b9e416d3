"""Which draws go together: a Gaussian copula over steps and series.

Two series are as correlated as the normal scores of their past yearly changes. Giving each past
period one shared random factor reproduces that for any number of series, with no matrix. A series'
draws are seeded by its name, and depend on no other series.
"""

import math
import struct
from functools import lru_cache
from hashlib import blake2b

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.engine.pooling.distribution import normal_scores
from forecasting.engine.pooling.sums import correlations
from forecasting.engine.relations.links import Name
from forecasting.models.arrays import Array, Integers
from forecasting.text.names import name_key

PAST = {1: 16, 4: 32, 12: 60}  # changes, by season length: enough to judge by, and still recent
# Series meet shocks that their past does not show. Before any change is seen, these shares of their
# variance are common to the dataset, an area and a variable. That counts as so many changes.
_USUAL_SHARES, _PRIOR_SIZE = np.array([0.25, 0.25, 0.15]), 4.0
# Two classes beside those of noise, with the correlation of any two steps, by judgement. A wrong
# progression ratio stays partly wrong. If a still or closed series moves, that lasts.
COHORT_CLASS, STILL_CLASS = -1, -2
_ALIKE = {COHORT_CLASS: 0.3, STILL_CLASS: 0.9}
_DECK = 4096  # shuffles. Each can be cut anywhere, which costs far less than drawing anew


class Copula:
    def __init__(self, season: int, draws: int) -> None:
        self._season, self.draws = season, draws
        self._factors = lru_cache(8)(self._shared_factors)

    def order(self, name: Name, changes: Array, first: int, count: int, of_class: int) -> Integers:
        """For each of `count` periods from `first`, the draws from the lowest to the highest."""
        known, (area, variable) = np.flatnonzero(np.isfinite(changes)), map(name_key, name)
        trust = len(known) / (len(known) + _PRIOR_SIZE)
        common, of_area, of_variable = np.sqrt((1 - trust) * _USUAL_SHARES).tolist()
        loadings = np.zeros(len(changes) + 1, dtype=np.float32)
        loadings[known], loadings[-1] = _scores(changes[known]) * np.sqrt(trust), common
        alone = math.sqrt(1 - loadings @ loadings - of_area**2 - of_variable**2)
        own = (loadings @ self._factors(first, count)).reshape(count, -1)
        own += alone * self._dealt(f"{area}|{variable}", first, count)
        own += of_area * self._dealt(f"{area}|", first, count)
        own += of_variable * self._dealt(f"|{variable}", first, count)
        return _argsort(_over_steps(count, of_class, self._season) @ own)

    def _shared_factors(self, first: int, count: int) -> Array:
        names = map(str, range(PAST[self._season] + 1))
        factors = np.array([self._dealt(name, first, count) for name in names], dtype=float)
        # Made exactly uncorrelated, since chance here would reach every total alike.
        bases = np.linalg.qr(factors.transpose(1, 2, 0))[0] * np.sqrt(self.draws)
        return bases.transpose(2, 0, 1).reshape(len(factors), -1).astype(np.float32)

    def _dealt(self, name: str, first: int, count: int) -> Array:
        start, stride = struct.unpack("<2I", blake2b(name.encode(), digest_size=8).digest())
        deck = _deck(self.draws)
        cuts, rows = np.divmod(start + stride * np.arange(first, first + count), len(deck))
        return deck[rows, cuts % self.draws]


@lru_cache(2)
def _deck(draws: int) -> Array:
    rows = np.tile(normal_scores(draws).astype(np.float32), (min(_DECK, 2**22 // draws + 1), 1))
    shuffled = np.random.default_rng(0).permuted(rows, axis=1)
    return sliding_window_view(np.hstack([shuffled, shuffled]), draws, axis=1)


def _argsort(scores: Array) -> Integers:
    """Sorting whole numbers, each with its place in its last bits, takes a quarter of the time."""
    if scores.shape[1] > 2**10:
        return scores.argsort(axis=1)
    keys = (scores * 2**17).astype(np.int32) << 10 | np.arange(scores.shape[1], dtype=np.int32)
    return np.sort(keys, axis=1) & 2**10 - 1


def _scores(changes: Array) -> Array:
    """With a sum of squares of 1, or 0 if all are equal. Equal changes share one score."""
    ordered = np.sort(changes)
    twice_the_rank = ordered.searchsorted(changes) + ordered.searchsorted(changes, "right") - 1
    scores = normal_scores(max(2 * len(changes) - 1, 0))[twice_the_rank]
    return scores / (np.sqrt(scores @ scores) or 1)


@lru_cache(256)
def _over_steps(count: int, of_class: int, season: int) -> Array:
    """Triangular, so that no step depends on the horizon."""
    matrix = correlations(np.arange(1, count + 1), max(of_class, 0), season)
    if of_class in _ALIKE:
        matrix = np.maximum(np.eye(count), _ALIKE[of_class])
    return np.linalg.cholesky(matrix).astype(float)
