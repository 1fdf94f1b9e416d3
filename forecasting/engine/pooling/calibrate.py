"""How a dataset's backtest errors compare with the errors that its series expected.

Each error is divided by the standard deviation expected at its origin, as in conformal prediction
with normalised scores (Lei, G'Sell, Rinaldo, Tibshirani and Wasserman 2018). The ratios are summed
up per series and held within bounds, so that no one series can move the others far. Each series
then takes the mean of its kin.
"""

import numpy as np

from forecasting.engine.pooling.stack import Stack
from forecasting.models.arrays import Array, Integers, known

POOLED, EXTRAPOLATED, REFERENCE = "pooled", "extrapolated", "reference"
_FEWEST_POOLED = 12

# The ratios' mean size, and their mean square in that unit, where the bands need no correction.
_USUAL_SIZE, _USUAL_SQUARE = 0.72, 1.8
# No error counts for more than the first, nor any series for more than the other two allow.
_LARGEST_RATIO, _LARGEST_MEAN, _TIMES_THE_MEDIAN = 4.0, 3.0, 1.9
# What is found is drawn towards the usual as if by this many more series, and among a handful of
# series by many more: this many divided by their number.
_DOUBTERS, _DOUBTERS_OF_FEW = 3, 40
# Powers on what is found. The series live through the same few years, so it carries over in part.
_IF_SMALLER, _IF_LARGER, _BY_STEP, _IN_THE_TAIL = 0.7, 0.45, 0.4, 2.5
# Per season length, a far step. An error's weight fades over a sixth of as many periods, since the
# latest errors say most of the next ones, and a rough year must not widen the bands for ever.
_FAR, _FADING = {1: 6, 4: 8, 12: 18}, 6.0


def calibrate(whole: Stack, errors: Array) -> Array:
    """Per future case, a factor for the reach of each bound.

    `errors` are those of the backtests, taken after whatever is done to the forecasts themselves.
    """
    past, future, count = whole.past, whole.future, len(whole.observations)
    ratios, far_step = np.abs(errors) / past.spread, _FAR[whole.season]
    usable = (past.scale > 0) & np.isfinite(ratios)
    series, sizes = past.series[usable], np.minimum(ratios[usable], _LARGEST_RATIO) / _USUAL_SIZE
    recency = np.exp(-_FADING * (past.back - past.step)[usable] / far_step)
    kind = whole.kinship.kind
    kin = np.bincount(kind)[kind]
    doubters = _DOUBTERS + _DOUBTERS_OF_FEW / kin[:, None]

    def per_series(values: Array, weights: Array) -> Array:
        total = np.bincount(series, weights * recency, count)
        return np.bincount(series, values * weights * recency, count) / total

    every = np.ones(len(sizes))
    # Among few series, each is held closer to the others.
    times = _TIMES_THE_MEDIAN + kin / _FEWEST_POOLED
    most = np.minimum(times * _kind_medians(per_series(sizes, every), kind), _LARGEST_MEAN)

    def pooled(values: Array, weights: Array, most: Array, prior: Array) -> Array:
        own = np.nan_to_num(np.minimum(per_series(values, weights), most))
        evidence = np.minimum(np.bincount(series, weights, count) / 3, 1)
        own, evidence, prior = np.array([own, evidence, prior])[..., None]
        return whole.kinship.pooled(own, evidence, doubters, prior)[:, 0]

    tested, ahead = (
        np.minimum(np.log(step) / np.log(far_step), 1) for step in (past.step[usable], future.step)
    )
    size = pooled(sizes, every, most, np.ones(count))
    near, far = (
        np.log(pooled(sizes, weights**2, most, size) / size)[future.series]
        for weights in (1 - tested, tested)
    )
    square = pooled(sizes**2 / _USUAL_SQUARE, every, most**2, size**2)
    inner = (size ** np.where(size > 1, _IF_LARGER, _IF_SMALLER))[future.series]
    inner *= np.exp(_BY_STEP * (near + (far - near) * ahead))
    outer = inner * ((np.sqrt(square) / size) ** _IN_THE_TAIL)[future.series]
    return np.column_stack([inner, inner, outer, outer])


def _kind_medians(values: Array, kind: Integers) -> Array:
    """Per series, the lower median of its kind's known values."""
    medians = np.ones(kind.max() + 1)
    for each in range(len(medians)):
        if len(ordered := np.sort(known(values[kind == each]))):
            medians[each] = ordered[(len(ordered) - 1) // 2]
    return medians[kind]


def interval_methods(whole: Stack) -> np.ndarray:
    """Per future case, whether enough series have backtests at its step."""
    past, future = whole.past, whole.future
    usable = past.scale > 0
    tested = np.zeros((len(whole.observations), past.step.max(initial=0) + 1), dtype=bool)
    tested[past.series[usable], past.step[usable]] = True
    steps = np.flatnonzero(tested.sum(axis=0) >= _FEWEST_POOLED)
    others = EXTRAPOLATED if len(steps) else REFERENCE
    return np.where(np.isin(future.step, steps), POOLED, others).astype(object)
