"""Gives each series' own forecast its distribution, from all that is known of its uncertainty."""

from typing import NamedTuple

import numpy as np

from forecasting.engine.pooling.calibrate import interval_methods
from forecasting.engine.pooling.distribution import Distribution
from forecasting.engine.pooling.limits import Limits
from forecasting.engine.pooling.offsets import calibrated_offsets
from forecasting.engine.pooling.pool import Pool
from forecasting.engine.pooling.sums import correlation_within_year
from forecasting.engine.settings.kinds import Kinds
from forecasting.models.arrays import NORMAL_BOUNDS, Array, Mask

MODEL, COHORT = "model", "cohort"
_TIMES_THE_FIRST = 1.5  # step's band, which a spiky series needs at every step


class Forecasts(NamedTuple):
    """One entry per future case."""

    forecast: Array
    offsets: Array  # see `Distribution`
    methods: np.ndarray
    unreconciled: Array
    derived: Mask


class Skew(NamedTuple):
    """One entry per future case. See `share_of_skew`."""

    amount: Array
    deviation: Array
    correlation: Array  # among the periods of its year


def bands(whole: Pool, limits: Limits, calibrates: bool) -> tuple[Forecasts, Distribution]:
    future, forecast = whole.future, whole.forecast
    floor, ceiling = limits.minimum[future.series], limits.maximum[future.series]
    reaches_floor, reaches_ceiling, has_errors = np.array(
        [(t.reaches_floor, t.reaches_ceiling, t.observations > 2) for t in whole.traits]
    ).T[:, future.series]
    # A model fitted to one or two values has no estimate of its own error.
    is_own = ((future.own[:, 1] > 0) | has_errors) & np.isfinite(future.own).all(axis=1)
    is_own &= not calibrates
    down, up = ~(is_own | reaches_floor), ~(is_own | reaches_ceiling)
    offsets = calibrated_offsets(
        whole, whole.errors, np.where(down, floor, -np.inf), np.where(up, ceiling, np.inf)
    )
    offsets[:, 1::2] *= np.fmin(_reach(whole, offsets[:, 3]) / offsets[:, 3], 1)[:, None]
    methods = interval_methods(whole.errors, future)
    offsets[is_own], methods[is_own] = np.abs(future.own[is_own]), MODEL
    np.hypot(offsets, np.tile(future.extra, 2) * NORMAL_BOUNDS, out=offsets)
    offsets[:, 2:] = np.maximum(offsets[:, 2:], offsets[:, :2])
    median, still = forecast.clip(floor, ceiling), np.zeros(len(forecast))
    return (
        Forecasts(forecast, offsets, methods, forecast, np.zeros(len(forecast), dtype=bool)),
        Distribution(median, offsets, floor, ceiling, down, up, still),
    )


def _reach(whole: Pool, upper: Array) -> Array:
    """How far a band may rise, since errors in percent compound one wild stretch without end."""
    future = whole.future
    span = np.array([traits.span for traits in whole.traits], dtype=float)[future.series]
    span = np.maximum(span, _TIMES_THE_FIRST * upper[future.step == 1][future.series])
    years = np.maximum(future.step / whole.season, 1)
    return np.maximum(span, np.abs(whole.forecast)) * np.sqrt(years)


def skew_of(whole: Pool, own: Distribution, kinds: Kinds) -> Skew:
    """None is counted at a likely floor, or in a named model, whose forecast stands as it is."""
    future, (mean, low, high, *_) = whole.future, own.summary().T
    noise = np.array([traits.noise for traits in whole.traits])[future.series]
    closes = np.array([kinds.over_year(traits.variable) == "last" for traits in whole.traits])
    within = correlation_within_year(future.step, noise, whole.season)
    # Nor is any where a shock or an odd last value lopsides the band: that does not average out.
    of_extra = (future.extra.max(axis=1) * NORMAL_BOUNDS[1] / own.offsets[:, :2].max(axis=1)) ** 2
    return Skew(
        (mean - own.median) * own.bends_down * np.nan_to_num(1 - 2 * of_extra).clip(0),
        (high - low) / (2 * NORMAL_BOUNDS[1]),
        np.where(closes[future.series], 1.0, within),
    )
