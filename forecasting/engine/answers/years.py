"""A year's total, mean or closing value, read from the paths of its periods."""

from typing import Self

import numpy as np
import pandas as pd

from forecasting.engine.answers.published import Published
from forecasting.engine.paths.simulation import Paths
from forecasting.engine.paths.summaries import around, mean_and_bounds
from forecasting.engine.pooling.limits import outwards
from forecasting.engine.settings.records import VALUE_COLUMNS
from forecasting.models.arrays import Array, Integers, Mask
from forecasting.periods.columns import to_periods

YEAR_COLUMNS = (
    "period", *VALUE_COLUMNS, "periods_observed", "over_year", "mean", "periods_estimated",
)  # fmt: skip


class Years:
    """The twelve months from each start, whether they are observed or forecast."""

    def __init__(self, published: Published, series: Integers, starts: Integers) -> None:
        """`series` are in order."""
        self._published, self._series, self.starts = published, series, starts
        season, kinds = published.frequency.season, published.relations.kinds
        how = np.array([kinds.over_year(one.variable) for one in published.series], dtype=object)
        self.over_year, of = how[series], series[:, None]
        self._ordinals = ordinals = starts[:, None] + np.arange(season)
        self._observed = published.observed.observed(ordinals, of)
        self._points = published.expected(of, ordinals)

        counted = _is_due(published)[of, ordinals % season]
        closes = np.arange(season) == season - 1 - counted[:, ::-1].argmax(axis=1)[:, None]
        self._weights = np.select(
            [how[of] == "mean", how[of] == "last"],
            [counted / counted.sum(axis=1, keepdims=True), closes],
            counted,
        )
        # A ratio's year is that of its operands' totals: each period counts as its divisor does.
        below = _divisors(published, how)[series]
        sizes = np.where(counted, published.expected(below[:, None], ordinals), 0.0)
        self._is_ratio = ratio = (below >= 0) & (sizes >= 0).all(axis=1) & sizes.any(axis=1)
        self._weights[ratio] = sizes[ratio] / sizes[ratio].sum(axis=1, keepdims=True)
        self._summary = np.full((len(series), 5), np.nan)  # the mean and the bounds
        self.wanted = set(series.tolist() if season > 1 else ())
        if season == 1:
            rows = published.rows(series, starts)
            self._summary[:] = published.frame[["mean", *VALUE_COLUMNS[1:]]].take(rows)

    @classmethod
    def on_the_calendar(cls, published: Published) -> Self:
        """Each that has a forecast."""
        frequency = published.frequency
        # With the first period that starts in that month or after it.
        offset = -((1 - published.settings.year_starts) // frequency.months)
        starts = published.ordinal - (published.ordinal - offset) % frequency.season
        is_first = (np.diff(starts, prepend=-1) != 0) | (np.diff(published.of, prepend=-1) != 0)
        return cls(published, published.of[is_first], starts[is_first])

    def read(self, at: int, paths: Paths) -> None:
        self._summary[self.rows_of(at)] = mean_and_bounds(self.draws(at, paths))

    def rows_of(self, at: int) -> slice:
        return slice(*self._series.searchsorted([at, at + 1]))

    def draws(self, at: int, paths: Paths) -> Array:
        """A row for each of the series' years."""
        season, own = self._weights.shape[1], self.rows_of(at)
        years = []
        for year in range(own.start, own.stop):
            start, points = self.starts[year], self._points[year]
            counts, is_open = self._weights[year] > 0, np.isnan(self._observed[year])
            draws = paths.over(start, season)
            if not is_open.all():
                draws = np.where(is_open[:, None], draws, points[:, None])
                is_gap = np.isnan(points)
                points[is_gap] = draws[is_gap].mean(axis=1)
            weights = self._weights[year, counts]
            total = weights @ draws[counts]
            if self._is_ratio[year] and paths.last_operand:
                sizes = paths.last_operand.over(start, season)[counts]
                weighed = (sizes * draws[counts]).sum(axis=0) / sizes.sum(axis=0)
                total = np.where(np.isfinite(weighed), weighed, total)
            years.append(total)
        return np.array(years)

    def are_whole(self, rows: slice) -> Mask:
        """Whether every period that counts is known or forecast. Call it after `draws`."""
        return ~(np.isnan(self._points[rows]) & (self._weights[rows] > 0)).any(axis=1)

    @property
    def values(self) -> Array:
        """The `VALUE_COLUMNS`; NaN for a year that lacks a period."""
        point = np.where(self._weights > 0, self._weights * self._points, 0.0).sum(axis=1)
        whole = self._published.whole_numbers[self._series] & (self.over_year != "mean")
        values = around(np.where(whole, np.rint(point), point), self._summary[:, 1:])
        values[whole, 1:] = outwards(values[whole, 1:], np.arange(4) % 2 == 0)
        return values + 0.0

    @np.errstate(all="ignore")
    def frame(self) -> pd.DataFrame:
        """`series`, then the `YEAR_COLUMNS`, for each year that is complete and still open."""
        frequency, observed = self._published.frequency, np.isfinite(self._observed).sum(axis=1)
        is_past = self._ordinals <= _reported_until(self._published)[self._series, None]
        is_estimated = is_past & np.isnan(self._observed) & (self._weights > 0)
        how = self.over_year if frequency.season > 1 else [None] * len(observed)
        frame = pd.DataFrame(self.values, columns=VALUE_COLUMNS).assign(
            series=self._series,
            period=to_periods(self.starts, frequency),
            periods_observed=observed,
            over_year=pd.array(how, "str"),
            mean=self._summary[:, 0],
            periods_estimated=is_estimated.sum(axis=1) * (frequency.season > 1),
        )
        is_open = frame["forecast"].notna() & (observed < frequency.season)
        return frame.loc[is_open, ["series", *YEAR_COLUMNS]].reset_index(drop=True)


def _is_due(published: Published) -> Mask:
    """Per series and season. One that is never observed is not forecast either, and is no gap."""
    observed, season = published.observed, published.frequency.season
    is_due = np.repeat((observed.end - observed.start < season - 1)[:, None], season, axis=1)
    is_due[published.of, published.ordinal % season] = True
    for back in range(3 * season):
        ordinal = observed.end - back
        is_due[np.arange(len(is_due)), ordinal % season] |= ~np.isnan(observed.observed(ordinal))
    return is_due


def _reported_until(published: Published) -> Integers:
    """Per series, the last period that it, any part or all its operands have a value for."""
    until, position = published.observed.end.copy(), published.position
    for name, (formula, terms) in published.relations.computed():
        if name in position and (ends := [until[position[n]] for n in terms if n in position]):
            until[position[name]] = max(until[position[name]], min(ends) if formula else max(ends))
    return until


def _divisors(published: Published, over_year: np.ndarray) -> Integers:
    """Per series: what it is a ratio to, if that adds up over a year and it is averaged. Or -1."""
    found, position = np.full(len(published.series), -1), published.position
    for name, (formula, operands) in published.relations.derived.items():
        if formula and formula.ratio and formula.held == [False, False]:
            at, below = position.get(name, -1), position.get(operands[1], -1)
            if min(at, below) >= 0 and (over_year[at], over_year[below]) == ("mean", "sum"):
                found[at] = below
    return found
