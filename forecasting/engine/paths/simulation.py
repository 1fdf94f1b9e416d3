"""A dataset's paths, a series at a time. Only those that a later series needs are kept.

A series' draws are its exact calibrated quantiles, in the copula's order, so its own bounds have no
sampling noise. Forecasts are solved apart from the paths, which are drawn about them.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forecasting.engine.paths.copula import PAST, Copula
from forecasting.engine.pooling.distribution import DRAWS, Distribution, between_knots
from forecasting.engine.relations.observed import last_known, span, with_estimates
from forecasting.engine.relations.rules import Follows, Formula, Rule, Sum
from forecasting.engine.settings.records import Series
from forecasting.engine.settings.relations import Levels, rounded
from forecasting.models.arrays import Array, Integers, Mask
from forecasting.text.names import name_key

_SERIES_AT_ONCE = 200  # whose knots are worked out together
_NEARLY_NONE = 0.01  # of its median. So small a divisor counts as zero, or no mean would be sane


class Paths(NamedTuple):
    """One series' draws."""

    series: Series
    first: int  # its first forecast period, or an earlier gap that a total needs filled
    values: Array  # a row per period and a column per draw; NaN in a season that is not forecast
    limits: tuple[float, float]
    last_operand: "Paths | None" = None  # of a formula. A ratio's year needs its divisor

    def at(self, ordinals: Integers) -> Array:
        return self.values[ordinals - self.first]

    def over(self, first: int, count: int) -> Array:
        """In other periods, with what was observed before the draws begin."""
        skipped = first - self.first
        if 0 <= skipped <= len(self.values) - count:
            return self.values[skipped : skipped + count]
        table = span(self.series, first, count, 0.0)[:, None].repeat(self.values.shape[1], axis=1)
        drawn = self.values[max(skipped, 0) : max(skipped + count, 0)]
        table[max(-skipped, 0) :][: len(drawn)] = drawn
        return table


@dataclass(frozen=True)
class Simulation:
    """Series are known by their position in `series`. The rows are those of `margins`."""

    series: Sequence[Series]
    rules: Mapping[int, Rule]  # for each series that comes from others
    areas: Levels
    margins: Distribution
    forecast: Array  # per row, as is `is_due`
    is_due: Mask
    first_rows: Integers  # per series, as are the next three
    counts: Integers  # 0 if it has no forecast
    origins: Integers
    classes: Integers  # see `Copula.order`

    def paths(self, wanted: Iterable[int], draws: int = DRAWS) -> Iterator[tuple[int, Paths]]:
        """In dependency order."""
        wanted = set(wanted)
        order = self._in_order(wanted)
        # A sum takes each part as it comes. Other rules need theirs kept until the last reader.
        totals, last_reader = defaultdict(list), dict[int, int]()
        for at in filter(self.rules.__contains__, order):
            for source in self.rules[at].sources:
                if isinstance(self.rules[at], Sum):
                    totals[source].append(at)
                else:
                    last_reader[source] = at
        copula, kept, sums = Copula(self._season, draws), dict[int, Paths](), dict[int, Array]()
        for at, knots in self._with_knots(order):
            paths = self._by_its_rule(at, knots, copula, kept, sums)
            for total in totals.get(at, ()):
                sums[total] = sums.get(total, 0) + paths.over(*self._range(total))
            if at in last_reader:
                kept[at] = paths
            for source in {*self.rules[at].sources} if at in self.rules else ():
                if last_reader.get(source) == at:
                    del kept[source]
            if at in wanted:
                yield at, paths

    @np.errstate(all="ignore")
    def _by_its_rule(
        self, at: int, knots: Array, copula: Copula, kept: dict[int, Paths], sums: dict[int, Array]
    ) -> Paths:
        match rule := self.rules.get(at):
            case Sum(retired=retired):
                gone = sum(np.nan_to_num(span(one, *self._range(at), 0)) for one in retired)
                return self._completed(at, sums.pop(at) + np.reshape(gone, (-1, 1)), knots, copula)
            case Formula():
                paths = self._completed(at, self._worked_out(at, rule, kept), knots, copula)
                return paths._replace(last_operand=kept.get(rule.operands[-1]))
        paths = self._drawn(at, knots, copula)
        return self._following(at, paths, rule, kept) if rule else paths

    def rows(self, at: int) -> slice:
        return slice(self.first_rows[at], self.first_rows[at] + self.counts[at])

    @property
    def _season(self) -> int:
        return self.series[0].frequency.season

    @cached_property
    def _first_gaps(self) -> dict[int, int]:
        """Among the last year's periods of the series that are tied to others by a sum."""
        tied = {at for at, rule in self.rules.items() if not isinstance(rule, Follows)}
        tied.update(*(rule.sources for rule in self.rules.values() if isinstance(rule, Sum)))
        found = {}
        for at in tied if self._season > 1 else ():
            first = self.origins[at] + 1 - self._season
            if (is_gap := np.isnan(span(self.series[at], first, self._season, 0.0))).any():
                found[at] = int(first + is_gap.argmax())
        return found

    def _range(self, at: int) -> tuple[int, int]:
        """The first period that is drawn, and their number."""
        after = int(self.origins[at]) + 1
        first = self._first_gaps.get(at, after)
        return first, after - first + int(self.counts[at])

    def _in_order(self, wanted: set[int]) -> list[int]:
        """Area by area, each total just after its parts, so that few sums are open at once."""
        order: dict[int, None] = {}

        def visit(at: int) -> None:
            if at not in order:
                for source in self.rules[at].sources if at in self.rules else ():
                    visit(source)
                order[at] = None

        def place(at: int) -> list[str]:
            area, variable = self.series[at].name
            return [*reversed(self.areas.upwards(name_key(area))), "\U0010ffff", variable]

        for at in sorted(wanted, key=place):
            visit(at)
        return list(order)

    def _with_knots(self, order: list[int]) -> Iterator[tuple[int, Array]]:
        for first in range(0, len(order), _SERIES_AT_ONCE):
            block = order[first : first + _SERIES_AT_ONCE]
            counts = self.counts[block]
            ends = counts.cumsum()
            rows = np.arange(ends[-1]) + (self.first_rows[block] + counts - ends).repeat(counts)
            knots = self.margins.take(rows).knots()
            knots[~self.is_due[rows]] = np.nan
            yield from zip(block, np.split(knots, ends[:-1]), strict=True)

    def _drawn(self, at: int, knots: Array, copula: Copula) -> Paths:
        """Each row holds exactly its quantiles, in the order that the copula gives them."""
        one, (first, count), draws = self.series[at], self._range(at), copula.draws
        name, changes = one.name, self._changes(at)
        ahead, values = len(knots), np.empty((count, draws))
        order = copula.order(name, changes, first + count - ahead, ahead, self.classes[at])
        middle = knots[:, knots.shape[1] // 2, None]
        quantiles = (knots - middle) @ between_knots(draws) + middle
        values.ravel()[order + draws * np.arange(count - ahead, count)[:, None]] = quantiles
        if gaps := count - ahead:  # one is as unsure as the next period is
            ranks = copula.order(name, changes, first, gaps, 0).argsort()
            errors = np.nan_to_num(quantiles[0] - quantiles[0, ::-1])[ranks] / 2
            errors *= np.isnan(span(one, first, gaps, 0.0))[:, None]
            values[:gaps] = span(with_estimates(one), first, gaps, 0.0)[:, None] + errors
        return self._limited(at, values)

    def _changes(self, at: int) -> Array:
        """Its latest changes over a year, less what the series that it follows explain."""
        season, rule = self._season, self.rules.get(at)
        count = PAST[season] + season
        first = self.origins[at] + 1 - count
        values = span(self.series[at], first, count, np.nan)
        if isinstance(rule, Follows):
            values = rule.scale.forward(values)
            for source, lag, slope, _ in rule.terms:
                values = values - slope * span(self.series[source], first - lag, count, np.nan)
        changes = values[season:] - values[:-season]
        # Each past period has the same factor for all series, whenever they end.
        return changes[(np.arange(len(changes)) - first - season) % len(changes)]

    def _following(self, at: int, paths: Paths, rule: Follows, kept: dict[int, Paths]) -> Paths:
        """Adds what its sources' draws lie away from their forecasts."""
        count, first = self.counts[at], self.origins[at] + 1
        own, away = paths.values[-count:], np.zeros_like(paths.values[-count:])
        for source, lag, slope, is_unsure in rule.terms:
            steps = first - lag - self.origins[source] - 1 + np.arange(count)
            expected = self.forecast[self.rows(source)].take(steps, mode="clip")
            errors = kept[source].over(first - lag, count) - expected[:, None]
            rows = is_unsure & (steps >= 0) & np.isfinite(errors[:, 0])
            away[rows] += slope * errors[rows]
        own[:] = rule.scale.invert(rule.scale.forward(own) + away).clip(*paths.limits)
        return paths

    def _worked_out(self, at: int, formula: Formula, kept: dict[int, Paths]) -> Array:
        (first, count), rule = self._range(at), formula.rule
        terms = [
            last_known(self.series[one], first, count)[:, None]
            if is_held
            else kept[one].over(first, count)
            for one, is_held in zip(formula.operands, rule.held, strict=True)
        ]
        for n, one in enumerate(formula.operands):
            if one in formula.assumed and not rule.held[n]:
                start, values = formula.assumed[one]
                given = np.r_[np.nan, values, np.nan].take(
                    np.arange(count) + first - start + 1, mode="clip"
                )
                terms[n] = np.where(np.isnan(given)[:, None], terms[n], given[:, None])
        if rule.ratio and isinstance(rule.ratio[1], str):
            usual = np.abs(np.median(terms[-1], axis=1, keepdims=True))
            is_sound = (usual > 0) & (np.abs(terms[-1]) > _NEARLY_NONE * usual)
            terms[-1] = np.where(is_sound, terms[-1], np.nan)
        return rounded(rule.unrounded(terms), rule.round)

    def _completed(self, at: int, values: Array, knots: Array, copula: Copula) -> Paths:
        """Where its rule gives no value, as in a division by zero, its own forecast stands."""
        one, first = self.series[at], self._range(at)[0]
        ahead = len(values) - len(knots)
        if not np.isfinite(values[ahead:]).all():
            own = self._drawn(at, knots, copula).values
            values = np.where(np.isfinite(values), values, own)
        observed = span(one, first, ahead, np.nan)[:, None]
        values[:ahead] = np.where(np.isnan(observed), values[:ahead], observed)
        return self._limited(at, values)

    def _limited(self, at: int, values: Array) -> Paths:
        one, row = self.series[at], self.first_rows[at]
        limits = self.margins.floor[row], self.margins.ceiling[row]
        return Paths(one, self._range(at)[0], values.clip(*limits), limits)
