"""Compiles every kernel, or loads it from the cache, before any series is fitted."""

from collections.abc import Callable

import numpy as np
from numba.core import event

from forecasting.models.kernels import (
    arima,
    arma,
    diagnostics,
    disturbances,
    learned,
    moves,
    seasons,
    smoothing,
    statistics,
    summaries,
)
from forecasting.models.kernels.first_use import turn_to_compile

NOTICE = "Compiling the numerical kernels, which takes up to a minute and happens only once."


class _Announcer(event.Listener):
    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify, self._said = notify, False

    def say(self) -> None:
        if not self._said:
            self._said = True
            self._notify(NOTICE)

    def on_start(self, event: event.Event) -> None:
        self.say()

    def on_end(self, event: event.Event) -> None:
        pass


def warm_up(notify: Callable[[str], None]) -> None:
    """Calls `notify` once, beforehand, if anything has to be compiled."""
    series, one = np.array([1.0, 3.0, 2.0, 5.0, 4.0, 6.0]), np.ones(1)
    orders, form = np.array([[1, 0, 0, 0, 0]], np.int64), (False, False, False)
    announcer = _Announcer(notify)
    with turn_to_compile(announcer.say), event.install_listener("numba:compile", announcer):
        problem = series, one, 1, arima.EXACT
        arima.estimate_grid(orders, one, problem, len(series), 0.0, 1.0, 1.0)
        arima.estimate(one / 2, orders[0], problem, len(series), 1.0)
        arima.log_likelihoods(one[None] / 2, orders[0], problem, len(series))
        arima.expand(one / 2, orders[0], 1)
        smoothing.ets_filter(series, np.ones(7), form, series.copy())
        smoothing.theta_filter(series, np.ones(3), series.copy())
        arma.kalman(series, 0.0, one / 2, one / 2, one, 1)
        smoothing.ets_estimate(series, np.ones(7), np.ones(7), np.ones(7), form)
        smoothing.theta_estimate(series, np.ones(3), np.ones(3), np.ones(3))
        statistics.levinson(statistics.autocovariances(series, 1))
        statistics.kpss(series, 1)
        diagnostics.warm_up(series)
        disturbances.scan(series, disturbances.design(np.ones(6), np.ones((1, 6)), np.ones(8)))
        smoothing.ets_ahead(np.ones(7), (0.5, 0.5, 0.5), form, 1, 1)
        shapes, unevenness, *_ = learned.describe(
            np.ones((1, 30)), 1, one > 0, np.zeros((1, 84), np.float32)
        )
        learned.quantiles(np.zeros((1, 1, 7), np.float32), shapes, unevenness, one[None])
        moves.abrupt_moves(series, 1, 2, 1.0)
        moves.departures(series, series > 0, orders[0, :1], series, 0.0)
        seasons.decomposed(series, 2, False)
        seasons.unevenness_by_power(series.reshape(3, 2))
        summaries.root_mean_square(series)
        summaries.known_range(series)
        summaries.median(series)
        summaries.moments(series)
        moves.typical(series)
        moves.sharpest_turn(series, 1)
        moves.largest_ratio(series)
        moves.deviation(series)
        arima.from_partials(one / 2, orders[0])
        arima.has_unit_root(one / 2, orders[0])
        arma.whitened(series, one / 2, one / 2)
        summaries.column_medians(series.reshape(3, 2))
