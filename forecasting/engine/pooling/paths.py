"""How one series' errors at different steps move together.

They are joined by a Gaussian copula, with the correlations of a level that wanders, a slope that is
uncertain, and noise.
"""

from collections import defaultdict

import numpy as np

from forecasting.models.arrays import Array, Integers

_PATHS, _CLASSES = 2000, 10
# How much of the error a year ahead comes from the trend, which errs the same way at every step.
_TREND_SHARE = 0.3
_CELLS_AT_ONCE = 20_000_000


def noise_class(noise: Array) -> Integers:
    """Series of one class share their correlations."""
    return np.rint(noise * _CLASSES).astype(np.int64)


def correlations(steps: Integers, of_class: int, season: int) -> Array:
    noise, first = of_class / _CLASSES, 1 / season
    level = noise * first + (1 - noise) * np.minimum.outer(steps, steps)
    slope = _TREND_SHARE * np.outer(steps, steps) * first**2 * (noise * first + (1 - noise) / first)
    covariance = level + slope + (noise + 1e-9) * np.eye(len(steps))
    deviation = np.sqrt(covariance.diagonal())
    return covariance / np.outer(deviation, deviation)


def passing(
    scores: Array, series: Integers, steps: Integers, classes: Integers, season: int
) -> tuple[Array, Array]:
    """The chance that each row's error passes its normal score, and that any up to it does."""
    from scipy.special import ndtr  # a dataset with no threshold need not load SciPy

    chance, by_then = ndtr(-scores), np.zeros(len(scores))
    alike = defaultdict(list)
    for rows in np.split(np.arange(len(series)), np.flatnonzero(np.diff(series)) + 1):
        if len(rows):
            alike[classes[rows[0]], tuple(steps[rows])].append(rows)
    for (of_class, own_steps), members in alike.items():
        factor = np.linalg.cholesky(correlations(np.array(own_steps), of_class, season))
        draws = np.random.default_rng(0).standard_normal((len(own_steps), _PATHS // 2))
        paths, table = factor @ np.hstack([draws, -draws]), np.array(members)
        for rows in np.array_split(table, table.size * _PATHS // _CELLS_AT_ONCE + 1):
            passes = paths > scores[rows][..., None]
            ever = np.logical_or.accumulate(passes, axis=1).mean(axis=2)
            # The likeliest step's chance is known exactly, so only the rest is simulated.
            likeliest = np.maximum.accumulate(chance[rows], axis=1)
            more = ever - np.maximum.accumulate(passes.mean(axis=2), axis=1)
            by_then[rows] = np.maximum.accumulate(np.minimum(likeliest + more, 1), axis=1)
    return chance, by_then
