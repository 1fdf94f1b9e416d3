"""Applies the declarations to the series that exist."""

from collections import defaultdict
from collections.abc import Iterable, Set
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from forecasting.engine.settings import Settings
from forecasting.engine.settings.kinds import Kinds
from forecasting.engine.settings.relations import Derived, by_key, parts_first, variable_of
from forecasting.text.names import name_key

Name = tuple[str, str]  # area and variable


class Term(NamedTuple):
    variable: str
    lag: int
    source: Name | None  # None where the dataset has no such series


class Feed(NamedTuple):
    sources: list[Name]  # in its own area, then in those above it
    lag: int
    is_entry: bool


@dataclass
class Relations:
    """`sums` and `derived` may name series that were not delivered. Each follows its parts."""

    kinds: Kinds
    sums: dict[Name, list[Name]] = field(default_factory=dict)
    # With no formula, it is the sum of the lowest areas': two schools cannot share half a class.
    derived: dict[Name, tuple[Derived | None, list[Name]]] = field(default_factory=dict)
    driven: dict[Name, list[Term]] = field(default_factory=dict)
    fed: dict[Name, Feed] = field(default_factory=dict)
    entries: dict[Name, int] = field(default_factory=dict)  # what feeds and is no grade, by its lag
    unknown: list[str] = field(default_factory=list)  # declared, but matching no series

    def computed(self) -> list[tuple[Name, tuple[Derived | None, list[Name]]]]:
        """The totals in the form of `derived`, and then those."""
        sums = ((name, (None, parts)) for name, parts in self.sums.items())
        return [*sums, *self.derived.items()]

    def driver_terms(self) -> list[tuple[Name, Name, int]]:
        """Each driven series with each of its drivers that exists, and the lag."""
        return [(n, t.source, t.lag) for n, own in self.driven.items() for t in own if t.source]


class _Grid:
    """The series by the keys of their names, so that declarations match in any spelling."""

    def __init__(self, names: Iterable[Name]) -> None:
        self.key = cache(name_key)
        self.variables_in: dict[str, dict[str, Name]] = defaultdict(dict)
        self.areas: dict[str, str] = {}
        self.variables: dict[str, str] = {}
        for area, variable in sorted(names):
            self.add(area, variable)

    def add(self, area: str, variable: str) -> Name:
        area_key, variable_key = self.key(area), self.key(variable)
        area = self.areas.setdefault(area_key, area)
        variable = self.variables.setdefault(variable_key, variable)
        return self.variables_in[area_key].setdefault(variable_key, (area, variable))

    def find(self, area: str, variable: str) -> Name | None:
        return self.variables_in[self.key(area)].get(self.key(variable))

    def everywhere(self, variable: str) -> list[Name]:
        return [found for area in self.areas.values() if (found := self.find(area, variable))]


def relate(
    names: Iterable[Name], settings: Settings, averaged: Set[str] = frozenset()
) -> Relations:
    relations = Relations(Kinds(settings, averaged))
    if not (settings.relates_series or settings.thresholds or settings.calendar):
        return relations
    grid = _Grid(names)
    _add_sums(relations, grid, settings)
    spelled = {name_key(name): name for name in settings.derived}
    needs = by_key({name: list(formula.operands) for name, formula in settings.derived.items()})
    for key in parts_first(needs):
        _add_formula(relations, grid, spelled[key], settings)
    for variable in settings.drivers:
        _add_drivers(relations, grid, variable, settings)
    _add_cohorts(relations, grid, settings)
    relations.unknown = _unknown(grid, settings)
    return relations


def _add_sums(relations: Relations, grid: _Grid, settings: Settings) -> None:
    """One definition for each total, though a total area's total variable has two."""
    hierarchy = settings.hierarchy
    area_sums, variable_sums = hierarchy.area_levels.parts, hierarchy.variable_levels.parts
    total_areas = {name_key(name): name for name in hierarchy.areas}
    total_variables = {name_key(name): name for name in hierarchy.variables}
    variable_order = parts_first(variable_sums)
    derived = set(map(name_key, settings.derived))
    summable = cache(lambda key: key not in derived and relations.kinds[key] != "rate")

    for area_key in [*(key for key in grid.areas if key not in area_sums), *parts_first(area_sums)]:
        area = grid.areas.get(area_key) or total_areas[area_key]
        by_area: dict[str, list[Name]] = defaultdict(list)
        for part in area_sums.get(area_key, []):
            for variable_key, name in grid.variables_in[part].items():
                if summable(variable_key):
                    by_area[variable_key].append(name)
        for variable_key, parts in by_area.items():
            # An area that gives only the total variable would be lost from a sum over variables.
            if variable_key not in variable_sums or any(p not in relations.sums for p in parts):
                relations.sums[grid.add(area, grid.variables[variable_key])] = parts
        present = grid.variables_in[area_key]
        for variable_key in variable_order:
            parts = [present[part] for part in variable_sums[variable_key] if part in present]
            if parts := parts or by_area.get(variable_key, []):
                relations.sums.setdefault(grid.add(area, total_variables[variable_key]), parts)


def _add_formula(relations: Relations, grid: _Grid, variable: str, settings: Settings) -> None:
    formula, sums = settings.derived[variable], settings.hierarchy.area_levels.parts
    amounts = [name for name in formula.operands if relations.kinds[name] != "rate"]
    lowest: dict[str, list[Name | None]] = {}  # None for an area that lacks only some operands
    for key in [*(key for key in grid.areas if key not in sums), *parts_first(sums)]:
        area = grid.areas.get(key, key)
        operands = [found for name in formula.operands if (found := grid.find(area, name))]
        is_whole = len(operands) == len(formula.operands)
        below = [each for part in sums.get(key, ()) for each in lowest.get(part, ())]
        parts = [each for each in below if each]
        is_summed = parts and parts == below and relations.kinds[variable] != "rate"
        if is_summed and not (is_whole and formula.adds_up):
            relations.derived[grid.add(area, variable)] = (None, parts)
        elif is_whole:
            relations.derived[grid.add(area, variable)] = (formula, operands)
        if is_summed or is_whole or any(grid.find(area, name) for name in amounts):
            lowest[key] = below if is_summed else [grid.find(area, variable) if is_whole else None]


def _add_drivers(relations: Relations, grid: _Grid, variable: str, settings: Settings) -> None:
    regression = settings.drivers[variable]
    # A driver that only one area has, such as a national budget, serves them all.
    shared = {name: at[0] for name in regression.lags if len(at := grid.everywhere(name)) == 1}
    for name in grid.everywhere(variable):
        terms = [
            Term(driver, lag, grid.find(name[0], driver) or shared.get(driver))
            for driver, lags in regression.lags.items()
            for lag in sorted(set(lags))
        ]
        # A total has no weather of its own, and needs none: its parts have theirs.
        is_sum = name in relations.sums and settings.hierarchy.method != "none"
        if not is_sum or all(term.source for term in terms):
            relations.driven[name] = terms


def _add_cohorts(relations: Relations, grid: _Grid, settings: Settings) -> None:
    levels = settings.hierarchy.area_levels
    grades = {grid.key(name) for cohort in settings.cohorts for name in cohort.variables}
    entries = {cohort.moves[0][:2] for cohort in settings.cohorts if cohort.entry}
    for variable, feeder, lag in (move for cohort in settings.cohorts for move in cohort.moves):
        feeders = grid.everywhere(feeder)
        for name in grid.everywhere(variable):
            areas = levels.upwards(grid.key(name[0]))
            sources = [found for area in areas if (found := grid.find(area, feeder))]
            if sources := sources or feeders * (len(feeders) == 1):
                relations.fed[name] = Feed(sources, lag, (variable, feeder) in entries)
        if grid.key(feeder) not in grades:
            relations.entries |= dict.fromkeys(feeders, lag)


def _unknown(grid: _Grid, settings: Settings) -> list[str]:
    areas = [part for parts in settings.hierarchy.areas.values() for part in parts]
    areas += [area for own in settings.thresholds.values() for area in own.areas]
    events = settings.calendar.events if settings.calendar else ()
    areas += [*(settings.calendar.areas if settings.calendar else ())]
    areas += [event.area for event in events if event.area]
    variables = [
        *(event.variable for event in events if event.variable),
        *(part for parts in settings.hierarchy.variables.values() for part in parts),
        *(operand for formula in settings.derived.values() for operand in formula.operands),
        *(name for driven, own in settings.drivers.items() for name in (driven, *own.lags)),
        *settings.thresholds,
        *(name for own in settings.thresholds.values() if (name := variable_of(own.level))),
        *(name for cohort in settings.cohorts for move in cohort.moves for name in move[1::-1]),
    ]
    return [
        *(f'the area "{name}"' for name in areas if name_key(name) not in grid.areas),
        *(f'the variable "{name}"' for name in variables if name_key(name) not in grid.variables),
    ]
