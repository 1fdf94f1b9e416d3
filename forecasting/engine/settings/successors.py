"""Carries settings over to the names that series have been renamed to, or that a key selects."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from forecasting.engine.settings import Settings
from forecasting.engine.settings.scenarios import Shift, Stated
from forecasting.errors import UsageError
from forecasting.text.keys import Keys, selector
from forecasting.text.names import name_key

SomeSettings = TypeVar("SomeSettings", bound=Settings)


class Successors:
    """Of areas, or of variables."""

    def __init__(self, moves: Iterable[Any]) -> None:
        self._moves: dict[str, list[Any]] = {}
        for move in moves:
            if name_key(move.old) != name_key(move.new):
                self._moves.setdefault(name_key(move.old), []).append(move)

    def __bool__(self) -> bool:
        return bool(self._moves)

    def of(self, name: str, mergers: bool = False, seen: tuple[str, ...] = ()) -> list[str]:
        """The names that now stand for it. Its own comes first, if a series still has it."""
        moves = [m for m in self._moves.get(name_key(name), []) if mergers or m.is_rename]
        if name_key(name) in seen or not moves:
            return [name]
        later = [self.of(move.new, mergers, (*seen, name_key(name))) for move in moves]
        own = [name] if moves[0].still_used else []
        return list(dict.fromkeys([*own, *(each for names in later for each in names)]))

    def one(self, name: str) -> str:
        return self.of(name)[0]

    def operand(self, written: Any) -> Any:
        """A variable, one that is held at its last value, or a number."""
        if isinstance(written, dict):
            return {"last": self.one(written["last"])}
        return self.one(written) if isinstance(written, str) else written

    def keys(self, blocks: Mapping[str, Any]) -> dict[str, Any]:
        """A name's own block wins over one that it would inherit."""
        declared = set(map(name_key, blocks))
        found = {}
        for name, block in blocks.items():
            for new in self.of(name):
                if new == name or name_key(new) not in declared:
                    declared.add(name_key(new))
                    found[new] = block
        return found

    def sums(self, sums: Mapping[str, list[str]]) -> dict[str, list[str]]:
        """A successor takes its predecessor's place, unless it has been given one of its own."""
        renamed = {name_key(self.one(part)) for parts in sums.values() for part in parts}
        found = {}
        for total, parts in sums.items():
            own: dict[str, str] = {}
            for part in parts:
                for new in self.of(part, mergers=True):
                    stays = name_key(new) == name_key(self.one(part))
                    if stays or name_key(new) not in renamed:
                        own.setdefault(name_key(new), new)
            found[self.one(total)] = list(own.values())
        while empty := {name_key(total) for total, parts in found.items() if not parts}:
            found = {
                total: [part for part in parts if name_key(part) not in empty]
                for total, parts in found.items()
                if parts
            }
        return found


class Selection(Successors):
    """`KEY=VALUE` stands for the areas, or the variables, that have that label."""

    def __init__(self, members: Mapping[str, Keys]) -> None:
        self._members, self._names = members, set(map(name_key, members))

    def of(self, name: str, mergers: bool = False, seen: tuple[str, ...] = ()) -> list[str]:
        if not (wanted := selector(name)) or name_key(name) in self._names:
            return [name]
        return sorted(n for n, keys in self._members.items() if keys.has(*wanted)) or [name]

    def one(self, name: str) -> str:
        if len(found := self.of(name)) > 1:
            raise UsageError(f'The settings need one name for "{name}", and it has {len(found)}.')
        return found[0]

    def sums(self, sums: Mapping[str, list[str]]) -> dict[str, list[str]]:
        return {
            self.one(total): [n for part in parts for n in self.of(part) if n != self.one(total)]
            for total, parts in sums.items()
        }


def translated(written: SomeSettings, areas: Successors, variables: Successors) -> SomeSettings:
    old = written.model_dump(exclude_unset=True)
    hierarchy = written.hierarchy
    rates = hierarchy.rates and [new for name in hierarchy.rates for new in variables.of(name)]
    new = {
        "hierarchy": hierarchy.model_dump()
        | {
            "areas": areas.sums(hierarchy.areas),
            "variables": variables.sums(hierarchy.variables),
            "rates": rates,
        },
        "variables": variables.keys(written.variables),
        "derived": {
            variables.one(name): {
                key: list(map(variables.operand, value)) if isinstance(value, tuple) else value
                for key, value in formula.items()
            }
            for name, formula in old.get("derived", {}).items()
        },
        "drivers": {
            name: own | {"lags": {variables.one(k): lags for k, lags in own["lags"].items()}}
            for name, own in variables.keys(old.get("drivers", {})).items()
        },
        "cohorts": [
            {
                "variables": list(map(variables.one, own.variables)),
                "entry": own.entry
                and {"from": variables.one(own.entry.source), "lag": own.entry.lag},
            }
            for own in written.cohorts
        ],
        "thresholds": {
            name: own
            | {side: variables.operand(own[side]) for side in own.keys() & {"above", "below"}}
            | {"areas": [new for area in own.get("areas", ()) for new in areas.of(area)]}
            for name, own in variables.keys(old.get("thresholds", {})).items()
        },
        "scenarios": written.scenarios
        | {
            name: stated_as(own, areas, variables) for name, own in written.stated_scenarios.items()
        },
        "anomalies": _renamed(written.anomalies, areas, variables),
    }
    if calendar := written.calendar:
        events = _renamed(calendar.events, areas, variables)
        new["calendar"] = old["calendar"] | {"areas": areas.keys(calendar.areas), "events": events}
    if "variables" in old.get("quality", {}):  # only the service has checks
        new["quality"] = old["quality"] | {"variables": variables.keys(old["quality"]["variables"])}
    return revised(written, new)


def stated_as(stated: Stated, areas: Successors, variables: Successors) -> Stated:
    def moved(shift: Shift) -> Shift:
        names = tuple(new for area in shift.areas for new in areas.of(area))
        return shift.model_copy(update={"areas": names})

    return {name: tuple(map(moved, shifts)) for name, shifts in variables.keys(stated).items()}


def revised(written: SomeSettings, changes: dict[str, Any]) -> SomeSettings:
    try:
        return written.model_validate(written.model_dump(exclude_unset=True) | changes)
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise UsageError(
            f"With the names that its series now have, the dataset's settings do not hold: "
            f"{problem}. Give each name one place in the hierarchy, in forecasting.yml."
        ) from None


def _renamed(blocks: Iterable[Any], areas: Successors, variables: Successors) -> list[Any]:
    """Anomalies or events, which may each name an area and a variable."""
    return [
        block.model_copy(update={"area": area, "variable": variable})
        for block in blocks
        for area in (areas.of(block.area) if block.area else [block.area])
        for variable in (variables.of(block.variable) if block.variable else [block.variable])
    ]
