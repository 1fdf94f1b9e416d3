"""Intervals from backtest errors, pooled over the dataset.

Each error is divided by a yardstick that was known at its origin. The quantiles of those ratios,
per step and smoothed, times each forecast's own yardstick, are the half-widths: split conformal
prediction with normalised scores (Lei, G'Sell, Rinaldo, Tibshirani and Wasserman 2018).
"""

import numpy as np

from forecasting.engine.pooling.combine import row_medians
from forecasting.engine.pooling.stack import Cases, Stack
from forecasting.models.arrays import Array, Integers

POOLED, EXTRAPOLATED, REFERENCE = "pooled", "extrapolated", "reference"

# The ratios' quantiles one year ahead, and their growth with the years, that are typical of the
# panels in docs/benchmarks.md. They stand in as far as a dataset has too few series of its own.
_REFERENCE_QUANTILES = np.array([0.54, 0.54, 0.94, 0.94])
_REFERENCE_GROWTH = 0.13
# The series of a dataset live through the same few years, so however many there are, their errors
# earn only this weight against the reference; and half of it with this many series.
_MOST_TRUST = 0.7
_HALF_TRUST = 12
# How far each bound follows its own tail. Past bias persists only in part.
_SKEW = 0.5
# Steps within about this share of each other (in logarithms) lend each other their quantiles.
_NEIGHBOURHOOD = 0.3
_SIGNS = np.array([-1, 1, -1, 1])  # lower 80, upper 80, lower 95, upper 95


def calibrate(whole: Stack, errors: Array) -> tuple[Array, np.ndarray]:
    """Per future case: the four bounds as distances from the forecast, and how they were found.

    `errors` are those of the backtests, taken after whatever is done to the forecasts themselves.
    """
    past, future = whole.past, whole.future
    ratios = errors / _yardstick(past, whole, whole.back)
    usable = (past.scale > 0) & np.isfinite(ratios)
    ratios, step, series = ratios[usable], past.step[usable], past.series[usable]

    overall, _ = _blend(ratios, series, _REFERENCE_QUANTILES)
    pooled = {}
    for ahead in np.unique(step).tolist():
        here = step == ahead
        blended, trusted = _blend(ratios[here], series[here], overall)
        if trusted:
            pooled[ahead] = blended
    if pooled:
        known = np.array(list(pooled))
        steps = np.minimum(np.arange(1, future.step.max() + 1), known[-1])
        quantiles = _smooth(known, np.array([*pooled.values()]), np.bincount(step)[known], steps)
        quantiles = quantiles[future.step - 1]
        methods = np.where(np.isin(future.step, known), POOLED, EXTRAPOLATED)
    else:
        quantiles, methods = overall, np.full(len(future.step), REFERENCE)
    return quantiles * _yardstick(future, whole, 0)[:, None] * _SIGNS, methods.astype(object)


def _smooth(known: Integers, quantiles: Array, counts: Integers, steps: Integers) -> Array:
    """A step's errors fall in a few periods that all series share, so alone they zigzag."""
    apart = np.log(steps[:, None] / known) / _NEIGHBOURHOOD
    weights = counts * np.exp(-(apart**2) / 2)
    return weights @ quantiles / weights.sum(axis=1, keepdims=True)


def _blend(ratios: Array, series: Integers, prior: Array) -> tuple[Array, bool]:
    """Errors of one series move together, so it is series that are counted as evidence."""
    count = int(np.count_nonzero(np.bincount(series)))
    if not count:
        return prior, False
    trust = _MOST_TRUST * count / (count + _HALF_TRUST)
    symmetric = np.repeat(np.quantile(np.abs(ratios), (0.8, 0.95)), 2)
    one_sided = np.maximum(np.quantile(ratios, (0.1, 0.9, 0.025, 0.975)) * _SIGNS, 0)
    own = _SKEW * one_sided + (1 - _SKEW) * symmetric
    return trust * own + (1 - trust) * prior, count >= _HALF_TRUST


def _yardstick(cases: Cases, whole: Stack, back: Integers | int) -> Array:
    """Adds three signs of uncertainty, as each alone is sometimes far too small.

    They are the series' recent changes, the models' own standard deviation, and how far the
    members disagree. The sum is widened for a short history.
    """
    season = whole.season[cases.series]
    years = cases.step / season
    changes = cases.scale * np.sqrt(np.maximum(years, (1 + years) / 2))
    spread = np.where(cases.spread > 0, cases.spread, changes)
    centre, apart, count = row_medians(cases.members), np.zeros(len(years)), np.zeros(len(years))
    for column in cases.members.T:
        apart += np.nan_to_num(np.abs(column - centre))
        count += ~np.isnan(column)
    disagreement = np.where(count > 1, 3 * apart / count, 0.7 * (changes + spread))
    history = np.maximum(whole.observations[cases.series] - back, 1)
    shortness = 1 + np.sqrt(season) / history
    return (changes + spread + disagreement) * shortness * years**_REFERENCE_GROWTH
