"""A forecast as a distribution on its series' own scale.

Each is a median and the reach of four quantiles from it. A reach is a distance as it would be with
no limit in the way. Towards a limit it is bent, as a logarithm bends it, so that a band nears the
limit and does not arrive. Other quantiles lie on a smooth curve through the four.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from forecasting.models.arrays import Array, Integers, Mask

BOUND_PROBABILITIES = (0.1, 0.9, 0.025, 0.975)
SIGNS = np.array([-1.0, 1.0, -1.0, 1.0])
_INNER, _OUTER = NormalDist().inv_cdf(0.9), NormalDist().inv_cdf(0.975)
_PATHS = 4000
# How much of the error a year ahead comes from the trend, which errs the same way at every step.
_TREND_SHARE = 0.3


@dataclass(frozen=True)
class Distribution:
    """A row per series and step."""

    median: Array
    reach: Array  # of the `BOUND_PROBABILITIES`; none is negative
    floor: Array
    ceiling: Array
    bends_down: Mask  # false where the floor itself is a likely value: the band then stops at it
    bends_up: Mask
    step: Integers
    noise: Array  # the share of a one-step error that the next period forgets
    moved: Array  # by overrides. The whole distribution moves with them
    season: int

    def take(self, rows: Integers) -> "Distribution":
        arrays = {name: column[rows] for name, column in vars(self).items() if name != "season"}
        return Distribution(**arrays, season=self.season)

    def bounds(self) -> Array:
        return self._at(self.reach * SIGNS)

    def quantiles(self, probabilities: Sequence[float]) -> Array:
        """A column for each."""
        scores = np.array([NormalDist().inv_cdf(each) for each in probabilities])
        return self._at(self._distances(scores[None]))

    def total(self, rows: Integers, probabilities: Sequence[float]) -> Array:
        """Quantiles of the sum over some steps of one series.

        The steps' errors move together in part. They are joined by a Gaussian copula, with the
        correlations of a level that wanders, a slope that is uncertain, and noise.
        """
        part, first = self.take(rows), 1 / self.season
        steps, noise = part.step, part.noise[0]
        level = noise * first + (1 - noise) * np.minimum.outer(steps, steps)
        slope = (
            _TREND_SHARE * np.outer(steps, steps) * first**2 * (noise * first + (1 - noise) / first)
        )
        covariance = level + slope + noise * np.eye(len(rows)) + 1e-9 * np.eye(len(rows))
        factor = np.linalg.cholesky(covariance) / np.sqrt(covariance.diagonal())[:, None]
        draws = np.random.default_rng(0).standard_normal((len(rows), _PATHS // 2))
        paths = part._at(part._distances(factor @ np.hstack([draws, -draws])))
        return np.quantile(paths.sum(axis=0), probabilities)

    def _distances(self, scores: Array) -> Array:
        """Straight up to the 80% bound, then a power of the normal score through the 95% one."""
        inner = np.where(scores < 0, self.reach[:, [0]], self.reach[:, [1]])
        outer = np.where(scores < 0, self.reach[:, [2]], self.reach[:, [3]])
        with np.errstate(all="ignore"):
            power = np.nan_to_num(np.log(outer / inner) / np.log(_OUTER / _INNER), posinf=0)
        size = np.abs(scores) / _INNER
        return np.sign(scores) * inner * size ** np.where(size > 1, power, 1)

    def _at(self, distances: Array) -> Array:
        median, floor, ceiling = self.median[:, None], self.floor[:, None], self.ceiling[:, None]
        down = distances < 0
        room = np.where(down, median - floor, ceiling - median)
        bends = np.where(down, self.bends_down[:, None], self.bends_up[:, None])
        size = np.where(bends, bent(np.abs(distances), room), np.abs(distances))
        return np.clip(median + np.sign(distances) * size + self.moved[:, None], floor, ceiling)


@np.errstate(all="ignore")
def bent(reach: Array, room: Array) -> Array:
    """The distance covered towards a limit that lies `room` away."""
    x = reach / room
    return np.where(room > 0, np.where(x > 0, reach * (1 + x) / (1 + x + x * x), reach), 0.0)


@np.errstate(all="ignore")
def straightened(distance: Array, room: Array) -> Array:
    """The reach that `bent` turns into `distance`. One at or past the limit counts as near it."""
    share = np.minimum(distance / room, 0.95)
    x = (np.sqrt(1 + 4 * share / (1 - share)) - 1) / 2
    return np.where((room > 0) & (share > 1e-6), x * room, distance)
