"""The chance that a series passes its threshold: in each period, and by then."""

from collections import defaultdict

import numpy as np
import pandas as pd

from forecasting.engine.answers.published import Published
from forecasting.engine.answers.years import Years
from forecasting.engine.paths.simulation import Paths
from forecasting.engine.paths.summaries import chances
from forecasting.engine.relations.links import Name
from forecasting.engine.settings.records import Cells
from forecasting.engine.settings.relations import Last, variable_of
from forecasting.engine.settings.thresholds import Threshold
from forecasting.models.arrays import Array, Integers
from forecasting.periods.columns import to_periods
from forecasting.text.names import name_key

RISK_COLUMNS = ("period", "threshold", "chance", "chance_by_then", "side", "step", "span")


class Risks:
    def __init__(self, published: Published, assumptions: Cells, years: Years) -> None:
        self._published, self._years, count = published, years, len(published.of)
        self._by_year, self._year_starts = set[int](), published.ordinal.copy()
        places: dict[str, dict[str, int]] = defaultdict(dict)
        for at, one in enumerate(published.series if published.settings.thresholds else ()):
            places[name_key(one.variable)][name_key(one.area)] = at
        self._levels, self._chances = np.full(count, np.nan), np.zeros((2, count))
        self._above = np.zeros(count, dtype=bool)
        for variable, threshold in published.settings.thresholds.items():
            named = set(map(name_key, threshold.areas))
            own = {k: at for k, at in places[name_key(variable)].items() if k in named or not named}
            rows = np.flatnonzero(np.isin(published.of, list(own.values())))
            self._levels[rows] = _levels(published, threshold, rows, own, places, assumptions)
            self._above[rows] = threshold.side == "above"
            if threshold.over == "year" and published.frequency.season > 1:
                self._by_year.update(own.values())
        self.wanted = set(published.of[~np.isnan(self._levels)].tolist())

    def read(self, at: int, paths: Paths) -> None:
        published, rows = self._published, self._published.rows_of(at)
        is_count = published.whole_numbers[at] or not np.nansum(paths.series.values % 1)
        sign = 1 if self._above[rows.start] else -1
        if at not in self._by_year:
            levels, draws = sign * self._levels[rows], sign * paths.at(published.ordinal[rows])
            self._chances[:, rows] = chances(draws, levels, is_count)
            return
        # A year takes the row of its first forecast period, and the other rows are dropped.
        years, level = self._years.rows_of(at), self._levels[rows.start]
        draws, is_whole = self._years.draws(at, paths), self._years.are_whole(years)
        starts = self._years.starts[years][is_whole]
        firsts = rows.start + published.ordinal[rows].searchsorted(starts)
        self._levels[rows] = np.nan
        self._levels[firsts], self._year_starts[firsts] = level, starts
        is_count &= self._years.over_year[years.start] != "mean"
        levels = sign * self._levels[firsts]
        self._chances[:, firsts] = chances(sign * draws[is_whole], levels, is_count)

    def frame(self) -> pd.DataFrame:
        """`series`, then the `RISK_COLUMNS`."""
        rows = np.flatnonzero(~np.isnan(self._levels))
        is_year = np.isin(self._published.of[rows], list(self._by_year))
        frame = self._published.frame.iloc[rows].assign(
            period=to_periods(self._year_starts[rows], self._published.frequency),
            span=pd.array(np.where(is_year, "year", "period"), "str"),
            threshold=self._levels[rows],
            chance=self._chances[0, rows].round(4),
            chance_by_then=self._chances[1, rows].round(4),
            side=pd.array(np.where(self._above[rows], "above", "below"), "str"),
        )
        return frame[["series", *RISK_COLUMNS]].reset_index(drop=True)


def _levels(
    published: Published,
    threshold: Threshold,
    rows: Integers,
    own: dict[str, int],
    places: dict[str, dict[str, int]],
    assumptions: Cells,
) -> Array | float:
    """NaN where the area has no such variable. One that a single area has serves them all."""
    if (variable := variable_of(threshold.level)) is None:
        return float(threshold.level)  # type: ignore[arg-type]
    others, source_of = places[name_key(variable)], np.full(len(published.series), -1)
    sole = next(iter(others.values())) if len(others) == 1 else -1
    source_of[list(own.values())] = [others.get(area, sole) for area in own]
    source_of[_partly_covered(published, source_of)] = -1
    source, ordinal = source_of[published.of[rows]], published.ordinal[rows]
    observed = published.observed
    levels = observed.last_known(ordinal, source)
    if not isinstance(threshold.level, Last):
        expected = published.expected(source, ordinal)
        levels = np.where(np.isnan(expected), levels, expected)
        for (area, name, period), value in assumptions.items():
            at = others.get(name_key(area)) if name_key(name) == name_key(variable) else None
            if at is not None:
                levels[(source == at) & (ordinal == period) & (period > observed.end[at])] = value
    return np.where((source >= 0) & (observed.start[source] <= ordinal), levels, np.nan)


def _partly_covered(published: Published, source_of: Integers) -> list[int]:
    """The totals whose threshold was added up from only some of their areas."""
    position, sums, series = published.position, published.relations.sums, published.series
    found: dict[Name, int] = {}
    for total, parts in sums.items():  # parts come first
        if total in position and (at := source_of[position[total]]) >= 0:
            given = [series[position[n]] for n in sums.get(series[at].name, ()) if n in position]
            living = {n[0] for n in parts if n in position and not series[position[n]].has_ended}
            is_short = living - {one.area for one in given} or not found.keys().isdisjoint(parts)
            if is_short and np.isclose(sum(one.values[-1] for one in given), series[at].values[-1]):
                found[total] = position[total]
    return list(found.values())
