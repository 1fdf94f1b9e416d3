"""Gives each forecast its distribution, from all that is known of its uncertainty."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forecasting.engine.execution.state import State
from forecasting.engine.pooling.calibrate import calibrate, interval_methods
from forecasting.engine.pooling.combine import LEARNED_SHARE, Weights, forecasts
from forecasting.engine.pooling.distribution import SIGNS, Distribution, straightened
from forecasting.engine.pooling.limits import Limits
from forecasting.engine.pooling.stack import Stack
from forecasting.models.arrays import NORMAL_BOUNDS, Array, Mask

MODEL, COHORT = "model", "cohort"

# Each bound's reach in standard deviations, for a series that has no others to learn from.
_USUAL_REACH = np.array([1.08, 1.28, 1.95, 2.0])
_RESTLESS_REACH = np.array([0.8, 0.8, 1.4, 1.4])  # a jump is rare, so it shows most in the tails
# The learned member's share of a band, the power of the calibration on it, and its own factor.
_LEARNED_SHARE, _LEARNED_CALIBRATION, _LEARNED_REACH = 0.57, 0.6, 0.96
# Where its bands differ from the calibrated ones by more than this for a whole group of series, the
# backtests know better. The excess is taken off, and half as much again.
_TOLERATED, _CORRECTION, _DOUBTERS = 0.15, 1.5, 15


class Outlook(NamedTuple):
    """One entry per future case."""

    forecast: Array
    reach: Array  # see `Distribution`
    methods: np.ndarray
    unreconciled: Array
    derived: Mask


class Bands:
    def __init__(
        self, states: Sequence[State], whole: Stack, limits: Limits, calibrates: bool
    ) -> None:
        self._whole, future = whole, whole.future
        self._floor, self._ceiling = limits.minimum[future.series], limits.maximum[future.series]
        traits = [(s.traits.noise, s.traits.restlessness, s.traits.reaches_floor) for s in states]
        self._noise, self._restlessness, reaches_floor = np.array(traits)[future.series].T
        # A model fitted to one or two values has no estimate of its own error.
        has_own = (future.own[:, 1] > 0) | (whole.observations[future.series] > 2)
        self._is_own = has_own & np.isfinite(future.own).all(axis=1) & (not calibrates)
        self._bends_down = ~self._is_own & (reaches_floor == 0)
        reaches_ceiling = np.array([state.traits.reaches_ceiling for state in states])
        self._bends_up = ~self._is_own & ~reaches_ceiling[future.series]

    def outlook(self, weights: Weights, backtests: Array) -> Outlook:
        """`backtests` are the past forecasts, reconciled as the future ones will be."""
        whole, future = self._whole, self._whole.future
        factors, methods = calibrate(whole, whole.past.actual - backtests), interval_methods(whole)
        reach = future.spread[:, None] * _USUAL_REACH * factors
        share = _LEARNED_SHARE / LEARNED_SHARE[whole.season] * weights.learned[future.series, None]
        reach += share * np.nan_to_num(self._learned_reach(reach, factors) - reach)
        reach *= 1 + self._restlessness[:, None] * _RESTLESS_REACH
        reach[self._is_own], methods[self._is_own] = np.abs(future.own[self._is_own]), MODEL
        reach = np.hypot(reach, np.tile(future.doubt, 2) * NORMAL_BOUNDS)
        reach[:, 2:] = np.maximum(reach[:, 2:], reach[:, :2])
        forecast = forecasts(future, weights)
        return Outlook(forecast, reach, methods, forecast, np.zeros(len(forecast), dtype=bool))

    def distribution(self, statistical: Outlook, forecast: Array) -> Distribution:
        """`forecast` differs from the statistical one by the overrides."""
        median = np.clip(statistical.forecast, self._floor, self._ceiling)
        return Distribution(
            median=median,
            reach=statistical.reach,
            floor=self._floor,
            ceiling=self._ceiling,
            bends_down=self._bends_down,
            bends_up=self._bends_up,
            step=self._whole.future.step,
            noise=self._noise,
            moved=np.clip(forecast, self._floor, self._ceiling) - median,
            season=self._whole.season,
        )

    def _learned_reach(self, calibrated: Array, factors: Array) -> Array:
        """NaN for a series that lacks the member. None of its own backtests is used."""
        future, count = self._whole.future, len(self._whole.observations)
        centre, distances = future.learned_forecast[:, None], np.abs(future.learned)
        room = np.where(SIGNS < 0, centre - self._floor[:, None], self._ceiling[:, None] - centre)
        bends = np.where(SIGNS < 0, self._bends_down[:, None], self._bends_up[:, None])
        reach = np.where(bends, straightened(distances, room), distances)
        reach *= _LEARNED_REACH * factors**_LEARNED_CALIBRATION

        # Step by step, so that no step's band depends on the horizon asked for.
        cells, apart = (future.series, future.step - 1), np.full((count, future.step.max()), np.nan)
        apart[cells] = np.log(calibrated.sum(axis=1) / reach.sum(axis=1)).clip(-1.5, 1.5)
        gap = self._whole.kinship.pooled(
            np.nan_to_num(apart), 1.0 * np.isfinite(apart), _DOUBTERS, 0.0
        )[cells]
        excess = np.sign(gap) * np.maximum(np.abs(gap) - _TOLERATED, 0)
        return reach * np.exp(_CORRECTION * excess)[:, None]
