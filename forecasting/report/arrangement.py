"""Puts a dataset's series in the order of a table: each total above its parts."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from forecasting.engine.settings.relations import Dependencies, by_key
from forecasting.names import name_key

Places = dict[str, tuple[int, int, bool]]  # each name's rank, its depth, and whether it has parts


def arranged(overview: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Each series gains its area's `depth`, and whether it `is_total`. `settings` are a run's."""
    series = overview["series"]
    variables, areas, cohorts = places([(row["area"], row["variable"]) for row in series], settings)
    rows = [
        row
        | {key: _shortened(row[key]) for key in ("low", "high")}
        | {
            "depth": areas[row["area"]][1],
            "is_total": areas[row["area"]][2] or variables[row["variable"]][2],
        }
        for row in series
    ]
    rows.sort(key=lambda row: (variables[row["variable"]], areas[row["area"]]))
    return overview | {"series": rows, "cohorts": cohorts}


def places(
    names: Collection[tuple[str, str]], settings: Mapping[str, Any], *, sorts_parts: bool = False
) -> tuple[Places, Places, list[list[str]]]:
    """Of the variables and the areas, with the cohorts' grades. Parts keep their declared order."""
    hierarchy = settings.get("hierarchy", {})
    spelled = {name_key(name): name for name in {variable for _, variable in names}}
    cohorts = [
        [spelled[key] for key in map(name_key, cohort["variables"]) if key in spelled]
        for cohort in settings.get("cohorts", [])
    ]
    derived = set(map(name_key, settings.get("derived", {})))
    grades = {name: at for at, name in enumerate(name for own in cohorts for name in own)}
    by_kind = sorted(
        spelled.values(), key=lambda n: (name_key(n) in derived, grades.get(n, -1), _natural(n))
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


def _shortened(bounds: list[float] | None) -> list[float] | None:
    """They are only drawn, and all their digits would slow a large overview."""
    return bounds and [float(f"{value:.7g}") for value in bounds]


def _places(names: Iterable[str], sums: Dependencies, sorts_parts: bool) -> Places:
    spelled = {name_key(name): name for name in names}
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
