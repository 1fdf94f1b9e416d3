"""Puts a dataset's series in the order of a table: each total above its parts."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cache
from itertools import product
from typing import Any

from forecasting.engine.settings.relations import Dependencies, by_key
from forecasting.text.keys import folded

Places = dict[str, tuple[int, int, bool]]  # each name's rank, its depth, and whether it has parts


def arranged(series: list[dict[str, Any]], settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each gains its area's `depth`, and whether it `is_total`. `settings` are a run's."""
    variables, areas, _ = places([(row["area"], row["variable"]) for row in series], settings)
    for row in series:
        row["depth"] = areas[row["area"]][1]
        row["is_total"] = areas[row["area"]][2] or variables[row["variable"]][2]
    return sorted(series, key=lambda row: (variables[row["variable"]], areas[row["area"]]))


def marks_of_totals(
    marked: Iterable[tuple[str, str, str]], settings: Mapping[str, Any]
) -> dict[str, dict[str, list[Any]]]:
    """For each total, by its area and variable on two lines, and each mark that parts of it have:
    their number, and the name of the first."""
    areas, variables = (
        _totals_above(settings.get("hierarchy", {}).get(side, {}))
        for side in ("areas", "variables")
    )
    found: dict[str, dict[str, list[Any]]] = {}
    for mark, area, variable in marked:
        for total in product([area, *areas(area)], [variable, *variables(variable)]):
            if total != (area, variable):
                own = found.setdefault("\n".join(total).lower(), {})
                own.setdefault(mark, [0, area, variable])[0] += 1
    return found


def _totals_above(sums: Dependencies) -> Callable[[str], set[str]]:
    parents = defaultdict(list)
    for total, parts in sums.items():
        for part in parts:
            parents[folded(part)].append(total)

    @cache
    def above(name: str) -> set[str]:
        return {own for total in parents[folded(name)] for own in (total, *above(total))}

    return above


def places(
    names: Collection[tuple[str, str]], settings: Mapping[str, Any], *, sorts_parts: bool = False
) -> tuple[Places, Places, list[list[str]]]:
    """Of the variables and the areas, with the cohorts' grades. Parts keep their declared order."""
    hierarchy = settings.get("hierarchy", {})
    spelled = {folded(name): name for name in {variable for _, variable in names}}
    cohorts = [
        [spelled[key] for key in map(folded, cohort["variables"]) if key in spelled]
        for cohort in settings.get("cohorts", [])
    ]
    derived = set(map(folded, settings.get("derived", {})))
    grades = {name: at for at, name in enumerate(name for own in cohorts for name in own)}
    by_kind = sorted(
        spelled.values(), key=lambda n: (folded(n) in derived, grades.get(n, -1), _natural(n))
    )
    by_name = sorted({area for area, _ in names}, key=_natural)
    return (
        _places(by_kind, hierarchy.get("variables", {}), sorts_parts),
        _places(by_name, hierarchy.get("areas", {}), sorts_parts),
        cohorts,
    )


def _natural(name: str) -> list[str | int]:
    """Grade 2 comes before grade 10."""
    parts = re.split(r"([0-9]{1,18})", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]


def _places(names: Iterable[str], sums: Dependencies, sorts_parts: bool) -> Places:
    spelled = {folded(name): name for name in names}
    parts = by_key(sums)
    if sorts_parts:
        rank = {key: at for at, key in enumerate(spelled)}
        parts = {k: sorted(own, key=lambda part: rank.get(part, 0)) for k, own in parts.items()}
    below = {part for own in parts.values() for part in own}
    places: Places = {}

    def place(key: str, depth: int) -> None:
        if key in spelled:
            places.setdefault(spelled[key], (len(places), depth, key in parts))
        for part in parts.get(key, []):
            place(part, depth + 1)

    for key in [*(key for key in parts if key not in below), *spelled]:
        if spelled.get(key) not in places:
            place(key, 0)
    return places
