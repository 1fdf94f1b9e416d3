"""Schools that have just closed or opened. Their pupils must be counted once, and not lost."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from forecasting.engine.relations.cohorts.grades import A_CLASS
from forecasting.engine.relations.links import Name, Relations
from forecasting.engine.relations.observed import Observed
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Series
from forecasting.text.names import name_key

_TAKEN_IN = (0.6, 1.6)  # the neighbours' gain, over the pupils who are missing
_BEYOND_CHANCE, _YEARS = 4.0, 8  # times the neighbours' median change, in so many years


def absorbed(series: Mapping[Name, Series], relations: Relations, settings: Settings) -> set[Name]:
    """The grades that stopped in a year when the other parts of their total gained as many pupils.

    A school that is only late leaves its neighbours as they were. `ended_after` is the user's
    own rule, and stands in place of this one.
    """
    if settings.ended_after:
        return set()
    grades = {name_key(name) for cohort in settings.cohorts for name in cohort.variables}
    stopped: dict[tuple[str, int], list[Series]] = defaultdict(list)
    going_on: dict[tuple[str, int], list[Series]] = defaultdict(list)
    for (area, variable), parts in relations.sums.items() if grades else ():
        own = [series[part] for part in parts if part in series and part not in relations.sums]
        if name_key(variable) in grades and len(own) > 1:
            for end in sorted({one.end for one in own})[:-1]:
                stopped[area, end] += [one for one in own if one.end == end]
                going_on[area, end] += [one for one in own if one.end > end]
    found: set[Name] = set()
    for (area, end), gone in stopped.items():
        missing = sum(one.values[-1] for one in gone)
        *before, gain = _changes(going_on[area, end], range(end - _YEARS, end + 2))
        chance = np.median([abs(each) for each in before if abs(each) > 0] or [np.sqrt(missing)])
        is_clear = gain > max(_BEYOND_CHANCE * chance, A_CLASS)
        if is_clear and _TAKEN_IN[0] * missing < gain < _TAKEN_IN[1] * missing:
            found.update(one.name for one in gone)
    return found


def awaited(delivered: Sequence[Series], settings: Settings) -> Iterator[Series]:
    """Empty grades above one that has just opened, as far as most schools with it go on."""
    if not (settings.cohorts and delivered):
        return
    totals = set(map(name_key, settings.hierarchy.areas))
    taught: dict[str, dict[str, Series]] = defaultdict(dict)
    for one in delivered:
        if len(one.values) and name_key(one.area) not in totals:
            taught[name_key(one.variable)][one.area] = one
    for cohort in settings.cohorts:
        grades = [taught[name_key(name)] for name in cohort.variables]
        latest = max((one.end for areas in grades for one in areas.values()), default=0)
        growing: list[Series] = []
        for lower, upper in pairwise(grades):
            growing += [
                one for one in lower.values() if one.start == latest and one.values[0] >= A_CLASS
            ]
            goes_on = [area in upper for area, one in lower.items() if one.start < latest]
            is_usual = sum(goes_on) > len(goes_on) / 2
            growing = [one for one in growing if is_usual and one.area not in upper]
            for one in growing:
                yield replace(one, variable=next(iter(upper.values())).variable, values=np.zeros(1))


def _changes(terms: Sequence[Series], years: range) -> list[float]:
    """Of their sum. One that has not started counts as nothing."""
    observed = Observed(terms)
    sums = [np.where(year < observed.start, 0, observed.observed(year)).sum() for year in years]
    first = observed.start.min()
    # The year in which the first of them began is a gain only if it is the last.
    return [
        after - before if year > first or year == years[-1] else np.nan
        for year, before, after in zip(years[1:], sums, sums[1:], strict=False)
    ]
