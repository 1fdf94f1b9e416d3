"""How a dataset's backtest errors compare with the errors that its series expected.

Each error is divided by the standard deviation expected at its origin, as in conformal prediction
with normalised scores (Lei, G'Sell, Rinaldo, Tibshirani and Wasserman 2018). The ratios are summed
up per series and held within bounds, so that no one series can move the others far. Each series
then takes the mean of its pooling group.
"""

from statistics import median_low
from typing import NamedTuple

import numpy as np

from forecasting.engine.pooling.stack import REGRESSED, Backtests, Future, PoolingGroups
from forecasting.engine.settings.fitted import FITTED
from forecasting.models.arrays import Array, Integers, known

POOLED, EXTRAPOLATED, REFERENCE = "pooled", "extrapolated", "reference"
_FEWEST_POOLED = 12  # by judgement: so many series clearly outweigh the prior
# Limits to a series' ratios, so that one wild series moves the others' bands by under a quarter.
_TIMES_THE_MEDIAN, _TIMES_THE_NEXT = 1.9, 1.5
_IF_REGRESSION_IS_LARGER = 0.5  # no global member's band makes up for its shortfall
_HEAVIEST_TAIL = 1.7  # beyond it, a year's band is wider than its months' together
_FAR = {1: 6, 4: 8, 12: 18}  # a far step, by season length: the horizons of the M4 competition


class ErrorStatistics(NamedTuple):
    """What the backtests say of each series by itself, a row for each. NaN if it has none."""

    means: Array  # of the ratios' size, of that at near and at far steps, and of its square
    farthest: Integers  # the last step that has a backtest


def error_statistics(past: Backtests, forecasts: Array, count: int, season: int) -> ErrorStatistics:
    """`forecasts` are those of the backtests, after whatever is done to the future ones."""
    ratios, has_scale = np.abs(past.actual - forecasts) / past.spread, past.scale > 0
    usable = has_scale & np.isfinite(ratios)
    series, far = past.series[usable], _farness(past.step[usable], season)
    sizes = np.minimum(ratios[usable], FITTED.largest_ratio) / FITTED.usual_size
    # The latest errors say most of the next ones, and a rough year must not count for ever.
    recency = np.exp(-FITTED.fading * (past.back - past.step)[usable] / _FAR[season])

    def mean(values: Array, weights: Array) -> Array:
        return np.bincount(series, values * weights, count) / np.bincount(series, weights, count)

    means = [mean(sizes, recency * nearness) for nearness in (1, (1 - far) ** 2, far**2)]
    square, farthest = mean(sizes**2 / FITTED.usual_square, recency), np.zeros(count, np.int64)
    np.maximum.at(farthest, past.series[has_scale], past.step[has_scale])
    return ErrorStatistics(np.column_stack([*means, square]), farthest)


def _farness(step: Integers, season: int) -> Array:
    return np.minimum(np.log(step) / np.log(_FAR[season]), 1)


def calibrate(found: ErrorStatistics, future: Future, groups: PoolingGroups, season: int) -> Array:
    """Per future case, a factor for the offset of each bound."""
    kind = groups.kind
    alike = np.bincount(kind)[kind]
    prior_size = FITTED.prior_size + FITTED.prior_size_of_few / alike[:, None]
    # Among few series, each is held closer to the others.
    times = _TIMES_THE_MEDIAN + alike / _FEWEST_POOLED
    most = np.minimum(times * _of_kind(found.means[:, 0], kind)[0], FITTED.largest_mean)

    def pooled(column: int, prior: Array, power: int = 1) -> Array:
        own = found.means[:, column]
        limit = np.minimum(most**power, _TIMES_THE_NEXT**power * _of_kind(own, kind)[1])
        return groups.pooled(np.minimum(own, limit)[:, None], prior_size, prior[:, None])[:, 0]

    size, ahead = pooled(0, np.ones(len(kind))), _farness(future.step, season)
    near, far = (np.log(pooled(column, size) / size)[future.series] for column in (1, 2))
    square = pooled(3, size**2, power=2)
    if_larger = np.where(kind == REGRESSED, _IF_REGRESSION_IS_LARGER, FITTED.if_larger)
    inner = (size ** np.where(size > 1, if_larger, FITTED.if_smaller))[future.series]
    inner *= np.exp(FITTED.by_step * (near + (far - near) * ahead))
    tail = (np.sqrt(square) / size) ** FITTED.in_the_tail
    outer = inner * np.minimum(tail, _HEAVIEST_TAIL)[future.series]
    return np.column_stack([inner, inner, outer, outer])


def _of_kind(values: Array, kind: Integers) -> Array:
    """Per series, its kind's lower median, and below that the second largest of three or more."""
    kinds = (np.sort(known(values[kind == each])).tolist() for each in range(kind.max() + 1))
    found = [(median_low(own or [1.0]), own[-2] if len(own) > 2 else np.inf) for own in kinds]
    return np.array(found)[kind].T


def interval_methods(found: ErrorStatistics, future: Future) -> np.ndarray:
    """Per future case, whether enough series have backtests that far ahead."""
    reach = np.sort(found.farthest)[-_FEWEST_POOLED] if len(found.farthest) >= _FEWEST_POOLED else 0
    methods = np.array([EXTRAPOLATED if reach else REFERENCE, POOLED], dtype=object)
    return methods[(future.step <= reach).astype(np.int8)]
