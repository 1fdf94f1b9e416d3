"""Before fitting: computes the series that nobody delivers, and gives each what its fit needs."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace

import numpy as np

from forecasting.engine.history.past import OUTLIER, declared_anomalies
from forecasting.engine.history.survey import Survey, has_ended, latest_period, survey
from forecasting.engine.relations.links import Name, Relations, Term, relate
from forecasting.engine.relations.observed import last_known, span
from forecasting.engine.relations.reorganised import absorbed, awaited
from forecasting.engine.selection.batches import in_batches
from forecasting.engine.selection.fingerprint import revisions
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Driver, Series
from forecasting.engine.settings.relations import Derived, rounded
from forecasting.errors import UsageError
from forecasting.models.arrays import Array
from forecasting.periods import Frequency
from forecasting.text.names import name_key

_NAMED = 5  # more would make a reason too long to read


@dataclass(frozen=True)
class Connected:
    """A dataset's series, ready to be fitted, and what was worked out across them."""

    series: list[Series]
    relations: Relations
    survey: Survey


def prepare(delivered: Sequence[Series], settings: Settings) -> Connected:
    """In order of name, with the computed series among them."""
    return connect(sorted(complete(delivered, settings), key=lambda one: one.name), settings)


def complete(
    delivered: Sequence[Series], settings: Settings, retired: Set[Name] = frozenset()
) -> list[Series]:
    """The delivered series, then the computed ones. A delivered value is never replaced."""
    series = {one.name: one for one in (*delivered, *awaited(delivered, settings))}
    relations = _relations(list(series.values()), settings)
    latest = latest_period(_witnesses(delivered, relations))
    retired = _with_dependents({*retired, *absorbed(series, relations, settings)}, relations)
    for name, (formula, needed) in relations.computed():
        terms = [series[each] for each in needed if each in series]
        if formula and len(terms) == len(needed):
            _fill(series, name, terms, _derived(formula, terms))
        elif terms and not formula:
            ended = [t.name in retired or has_ended(t, latest, settings.ended_after) for t in terms]
            values, first = _sum(terms, ended), min(term.start for term in terms)
            for term in terms if name in relations.derived else ():
                # An area that sold before it had a price did not earn nothing.
                amounts = [
                    n for n in relations.derived[term.name][1] if relations.kinds[n[1]] != "rate"
                ]
                since = min((series[n].start for n in amounts if n in series), default=term.start)
                values[max(since - first, 0) : term.start - first] = np.nan
            _fill(series, name, terms, values)
    return list(series.values())


def connect(
    completed: Sequence[Series],
    settings: Settings,
    surveyed: Survey | None = None,
    retired: Set[Name] = frozenset(),
) -> Connected:
    """Gives each series its place in the dataset, its drivers, and the steps that others need.

    `surveyed` is needed if `completed` is only a part of the dataset.
    """
    relations = _relations(completed, settings)
    if relations.fed and (frequency := completed[0].frequency) is not Frequency.YEARLY:
        raise UsageError(
            f"cohorts need yearly series, and these are {frequency}: give each grade's count on "
            "one day of each year"
        )
    surveyed = surveyed or survey(_witnesses(completed, relations))
    # A driver that is used some periods later may be that much older.
    lead = {name: lag for _, name, lag in sorted(relations.driver_terms(), key=lambda t: -t[2])}
    lead.update(relations.entries.items())
    closed = absorbed({one.name: one for one in completed}, relations, settings)
    closed = _with_dependents({*retired, *closed}, relations)
    retired = _with_dependents(retired, relations)
    series = {}
    for one in completed:
        name = one.name
        latest = surveyed.latest - lead.get(name, 0)
        is_over = name in closed or has_ended(one, latest, settings.ended_after)
        place = name in retired, is_over, surveyed.moves_of(one)
        series[name] = (
            one
            if place == (one.is_retired, one.has_ended, one.common_moves)
            else replace(one, is_retired=place[0], has_ended=place[1], common_moves=place[2])
        )
    living = {name: one for name, one in series.items() if not one.has_ended}
    for name, end in _ends_needed(living, relations).items():
        series[name] = replace(series[name], extra_steps=end - series[name].end)
    for name, parts in relations.sums.items():
        ended = [", ".join(part) for part in parts if part in series and series[part].has_ended]
        if ended and name in living:
            more = [f"{len(ended) - _NAMED} more"] * (len(ended) > _NAMED)
            series[name] = replace(series[name], ended_parts=(*ended[:_NAMED], *more))
    for name, own in relations.driven.items():
        if driven := series.get(name):
            drivers = tuple(_driver(driven, term, series, settings) for term in own)
            series[name] = replace(driven, drivers=drivers)
    ready = list(series.values())
    if known := revisions(settings):
        ready = [replace(one, revisions=known) for one in ready]
    return Connected(
        in_batches(ready, settings) if settings.batch_members else ready, relations, surveyed
    )


def without_declared_outliers(series: Series, settings: Settings) -> Series:
    """A value that the user knows to be wrong must not drive another series."""
    odd = [at for at, kind, _ in declared_anomalies(series, settings) if kind == OUTLIER]
    if not odd:
        return series
    values = series.values.copy()
    values[odd] = np.nan
    return replace(series, values=values)


def _relations(series: Sequence[Series], settings: Settings) -> Relations:
    known = {one.name: one for one in series if len(one.values)}
    relations = relate(known, settings)
    averaged = {
        name_key(name[1])
        for name, parts in relations.sums.items()
        if name in known and name[1] == parts[0][1] and _is_average(known, name, parts)
    }
    return relate(known, settings, averaged) if averaged else relations


def _with_dependents(retired: Set[Name], relations: Relations) -> set[Name]:
    """A total goes with the last of its parts, and a derived variable with any operand."""
    found = set(retired)
    for name, (formula, terms) in relations.computed() if found else ():
        if not found.isdisjoint(terms) if formula else found.issuperset(terms):
            found.add(name)
    return found


def _witnesses(series: Sequence[Series], relations: Relations) -> list[Series]:
    """Totals and ratios only repeat their parts, and a driver may be known far ahead."""
    others = {*relations.sums, *relations.derived, *relations.entries}
    others |= {source for _, source, _ in relations.driver_terms()}
    return [one for one in series if one.name not in others]


def _driver(one: Series, term: Term, series: dict[Name, Series], settings: Settings) -> Driver:
    source = series.get(term.source) if term.source else None
    if source is None or source.has_ended:
        return Driver(term.variable, term.lag, None, has_ended=source is not None)
    known, first = without_declared_outliers(source, settings), one.start - term.lag
    return Driver(term.variable, term.lag, span(known, first, len(one.values), np.nan))


def _is_average(known: dict[Name, Series], name: Name, parts: list[Name]) -> bool:
    """Whether a delivered total has mostly lain among its parts: a rate that nobody declared."""
    total = known[name]
    if not all(part in known for part in parts):
        return False
    values = np.array([span(known[part], total.start, len(total.values), np.nan) for part in parts])
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    telling = ~np.isnan(total.values) & (low > 0) & (np.nansum(values, axis=0) > 1.2 * high)
    return bool(telling.any() and (total.values <= high)[telling].mean() > 0.5)


def _aligned(terms: Sequence[Series], before: float) -> Array:
    start = min(term.start for term in terms)
    length = max(term.end for term in terms) - start + 1
    return np.array([span(term, start, length, before) for term in terms])


@np.errstate(all="ignore")
def _derived(formula: Derived, operands: Sequence[Series]) -> Array:
    rows, start = _aligned(operands, np.nan), min(one.start for one in operands)
    for row, one, is_held in zip(rows, operands, formula.held, strict=True):
        if is_held:
            row[one.start - start :] = last_known(one, one.start, len(row) - one.start + start)
    exact = formula.unrounded(rows)
    return np.where(np.isfinite(exact), rounded(exact, formula.round), np.nan)


def _sum(parts: Sequence[Series], ended: Sequence[bool]) -> Array:
    """A part counts as nothing before it starts, and after its last value if it has ended.

    Where it has a gap or lags, so does the total.
    """
    values, start = _aligned(parts, 0.0), min(part.start for part in parts)
    for row, part, is_over in zip(values, parts, ended, strict=True):
        if is_over:
            row[part.end - start + 1 :] = 0
    return values.sum(axis=0)


def _fill(series: dict[Name, Series], name: Name, terms: Sequence[Series], values: Array) -> None:
    computed = Series(*name, terms[0].frequency, min(term.start for term in terms), values)
    if delivered := series.get(name):
        given, values = _aligned([delivered, computed], np.nan)
        values = np.where(np.isnan(given), values, given)
        computed = replace(computed, start=min(delivered.start, computed.start))
    if len(known := np.flatnonzero(~np.isnan(values))):
        start = computed.start + int(known[0])
        series[name] = replace(computed, start=start, values=values[known[0] : known[-1] + 1])


def _ends_needed(series: dict[Name, Series], relations: Relations) -> dict[Name, int]:
    """A part, driver or feeder that lags is forecast as far as whatever depends on it."""
    needs = [
        *((name, part, 0) for name, (_, parts) in relations.computed() for part in parts),
        *((name, one, feed.lag) for name, feed in relations.fed.items() for one in feed.sources),
        *((name, source, 0) for name, source, _ in relations.driver_terms()),
    ]
    ends: dict[Name, int] = {}
    moved = True
    while moved:
        moved = False
        for name, needed, lag in reversed(needs):
            if name in series and needed in series:
                end = ends.get(name, series[name].end) - lag
                if end > ends.get(needed, series[needed].end):
                    ends[needed], moved = end, True
    return ends
