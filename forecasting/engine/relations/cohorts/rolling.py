"""Forecasts each grade from the one before, a year at a time.

A grade depends on other grades and areas, so this is part of assembling a vintage, and declaring
cohorts needs no new fit.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from forecasting.engine.history.transforms import NONE
from forecasting.engine.pooling.bands import COHORT, Forecasts
from forecasting.engine.pooling.limits import Limits
from forecasting.engine.pooling.stack import Future
from forecasting.engine.relations.cohorts.chains import Chains
from forecasting.engine.relations.cohorts.learning import Ordinary, learn
from forecasting.engine.relations.cohorts.screening import screen, surprise
from forecasting.engine.relations.observed import Observed
from forecasting.engine.relations.reconcile import Sums
from forecasting.engine.relations.rules import Follows
from forecasting.engine.settings.records import Row, Series
from forecasting.models.arrays import Array, Integers, Mask
from forecasting.periods import Frequency

_SETTLING = 5  # years
_TINY = 10  # pupils in a grade


class Cohorts:
    """Its tables have a row per series, and a column per year from `_first`."""

    def __init__(
        self,
        chains: Chains,
        declared_shocks: Mask,
        series: Sequence[Series],
        future: Future,
        ordinary: Ordinary,
        sums: Sums,
        limits: Limits,
    ) -> None:
        self._chains, self._series, self._sums, self._limits = chains, series, sums, limits
        self._screened, self._leaves = screen(chains, declared_shocks), sums.leaves()
        self._learned = learn(chains, self._screened, ordinary)
        ratios = chains.counts / np.where(chains.feeders > 0, chains.feeders, np.nan)
        seen = [np.fmin.reduce(ratios, axis=1), np.fmax.reduce(ratios, axis=1)]
        self._ratios_seen = np.where(chains.moves_up, seen, [[-np.inf], [np.inf]])

        periods = ordinary.ends[future.series] + future.step
        self._first = int(periods.min() - chains.lag.max())
        self._cells = future.series, periods - self._first
        observed, years = Observed(series), range(self._first, periods.max() + 1)
        self._values = np.column_stack([observed.observed(year) for year in years])
        self._is_open = np.zeros(self._values.shape, dtype=bool)
        self._is_open[self._cells] = np.isnan(self._values[self._cells])
        self._is_rolled = np.zeros(self._values.shape, dtype=bool)
        self._surprises = np.zeros(self._values.shape)

    def roll(self, ordinary: Forecasts) -> Forecasts:
        """With the fed grades and their totals forecast anew. Offsets are of one year's move."""
        rows = np.flatnonzero(self._is_open[self._cells])
        series, years = self._cells[0][rows], self._cells[1][rows]
        self._values[series, years] = self._limited(ordinary.forecast[rows], series)
        for year in np.unique(years):
            self._move_up(year)
            self._add_up(year)
        is_rolled = self._is_rolled[self._cells]
        forecast = np.where(is_rolled, self._values[self._cells], ordinary.forecast)
        factors = np.zeros((len(self._series), 2))
        factors[self._chains.series] = self._learned.offsets
        offsets = self._surprises[self._cells][:, None] * factors[self._cells[0]].repeat(2, axis=1)
        is_fed = is_rolled & ~self._sums.is_total[self._cells[0]]
        return ordinary._replace(
            forecast=forecast,
            unreconciled=forecast,
            offsets=np.where(is_fed[:, None], offsets, ordinary.offsets),
            methods=np.where(is_rolled, COHORT, ordinary.methods),
        )

    def rules(self, positions: Sequence[int]) -> Iterator[tuple[int, Follows]]:
        """Call it after `roll`."""
        chains, ratios = self._chains, self._learned.ratios[0, :, -1]
        starts = np.flatnonzero(np.diff(self._cells[0])) + 1
        is_rolled = np.split(self._is_rolled[self._cells], starts)
        for link, at in enumerate(chains.series):
            if is_rolled[at].any():
                term = positions[chains.source[link]], chains.lag[link], ratios[link], is_rolled[at]
                yield positions[at], Follows(NONE, [term])

    def carry(self, year: int, period: Array, solved: Array) -> None:
        """Moves up into `period` what has changed in the `solved` forecasts of earlier years.

        More pupils move up at the grade's ratio, and fewer in proportion.
        """
        chains, column = self._chains, year - self._first
        source = chains.source, column - chains.lag
        expected, own = self._values[source], period[chains.series]
        change = self._with(solved)[source] - expected
        brought = np.where(
            change > 0, self._learned.ratios[0, :, -1] * change, own * change / expected
        )
        is_more_than_rounding = np.abs(change) >= self._limits.whole_numbers[chains.source]
        moves = self._is_open[chains.series, column] & is_more_than_rounding & np.isfinite(brought)
        period[chains.series] = np.where(moves, own + brought, own)

    def progression(self, forecasts: Array) -> Iterator[tuple[int, list[Row]]]:
        """Of each series that is fed. A year with no feeder has no ratio."""
        chains, values, is_shock = self._chains, self._with(forecasts), self._screened.is_shock
        for link, at in enumerate(chains.series):
            source, lag = chains.source[link], int(chains.lag[link])
            ahead, feeder = np.flatnonzero(self._is_open[at]), self._series[source]
            years = np.append(chains.years, self._first + ahead)
            counts = np.append(chains.counts[link], values[at, ahead])
            ratios = counts / np.append(chains.feeders[link], values[source, ahead - lag])
            rows = [
                {
                    "period": Frequency.YEARLY.first_day(int(years[n])).isoformat(),
                    "ratio": float(ratios[n]),
                    "is_forecast": n >= len(is_shock),
                    "from_area": feeder.area,
                    "from_variable": feeder.variable,
                    "lag": lag,
                    "is_shock": n < len(is_shock) and bool(is_shock[n]),
                }
                for n in np.flatnonzero(np.isfinite(ratios)).tolist()
            ]
            yield at, rows

    def _with(self, forecasts: Array) -> Array:
        values = self._values.copy()
        values[self._cells] = np.where(self._is_open[self._cells], forecasts, values[self._cells])
        return values

    def _move_up(self, year: int) -> None:
        chains, values, latest = self._chains, self._values, self._learned.ratios[..., -1]
        chained = latest[0] * values[chains.source, year - chains.lag] + latest[1]
        links = np.flatnonzero(self._is_open[chains.series, year] & np.isfinite(chained))
        at, chained = chains.series[links], chained[links]
        # Its own past is no guide to a class that is filling for the first time, or running out.
        share = self._learned.share[links] * (chained > 0) * (chains.counts[links, -1] != 0)
        share *= ~self._screened.restarts[links, -_SETTLING:].any(axis=1)  # or has changed for good
        blend = chained + share * (values[at, year] - chained)
        # Nor may it lead to a ratio that the class has never had.
        low, high = self._ratios_seen[:, links] * values[chains.source, year - chains.lag][links]
        blend = np.clip(blend, np.fmin(low, chained), np.fmax(high, chained))
        values[at, year] = self._limited(blend, at)
        self._is_rolled[at, year] = True
        self._surprises[at, year] = surprise(
            chained,
            self._screened.roughness[links, -1] * self._may_have_pupils(links, chained),
            self._screened.unsettled[chains.before_or_itself[links], -1],
            self._is_open[at, : year + 1].sum(axis=1),
        )

    def _add_up(self, year: int) -> None:
        values = self._values[:, year]
        sums = self._sums.among(np.isfinite(values))
        has_cohorts = self._leaves @ (1.0 * self._is_rolled[:, year]) > 0
        totals = np.flatnonzero(sums.is_total & self._is_open[:, year] & has_cohorts)
        values[totals], self._is_rolled[totals, year] = sums.add_up(values)[totals], True

    def _limited(self, values: Array, series: Integers) -> Array:
        return np.clip(values, self._limits.minimum[series], self._limits.maximum[series])

    def _may_have_pupils(self, links: Integers, expected: Array) -> Mask:
        """A grade of a tiny school may be empty by chance, and fill again."""
        recent = np.nan_to_num(self._chains.counts[links, -3:])
        return (expected > 0) | (recent.any(axis=1) & (recent.max(axis=1) < _TINY))
