"""A dataset's settings and series in the light of their keys. Imports nothing heavy."""

from collections.abc import Iterable
from functools import cache, cached_property
from typing import Generic, NamedTuple

from forecasting.engine.settings.grouping import Grouping
from forecasting.engine.settings.kinds import Kinds
from forecasting.engine.settings.successors import Selection, SomeSettings, revised, translated
from forecasting.text.keys import SIDES, Keyed, Keys, Name, folded, of_side, shared


class Description(NamedTuple):
    keys: dict[str, str]
    label: str
    unit: str | None
    is_total: bool
    level: str


class Catalogue(Generic[SomeSettings]):
    """`keyed` has every delivered series."""

    def __init__(self, written: SomeSettings, keyed: Keyed) -> None:
        listed = {
            folded(key): set(map(folded, own)) for key, own in written.hierarchy.totals.items()
        }
        self._keyed = {name: _as_listed(name, keys, listed) for name, keys in keyed.items()}
        self._sides = {side: of_side(self._keyed, side) for side in SIDES}
        selections = (Selection(self._sides[side]) for side in SIDES)
        self._written = translated(written, *selections) if written.selects_by_key else written
        self._height, self._side_of = cache(self._find_height), cache(self._find_side)
        # Where a name stands in as its own key, that is not shown.
        self._own_keys = {
            side for side in SIDES if not any(side in k.values for k in keyed.values())
        }

    @cached_property
    def settings(self) -> SomeSettings:
        """With names in place of the keys that select or group them."""
        hierarchy = self._written.hierarchy
        if not hierarchy.by:
            return self._written
        sums = {
            f"{side}s": self._groupings[side].sums | getattr(hierarchy, f"{side}s")
            for side in SIDES
        }
        return revised(self._written, {"hierarchy": hierarchy.model_dump() | sums})

    @cached_property
    def problems(self) -> list[str]:
        """The keys of `hierarchy.by` that give no total, a sentence each."""
        found, known = [], {key for keys in self._keyed.values() for key in keys.values}
        for key in (key for chain in self._written.hierarchy.chains for key in chain):
            if not (side := self._side_of(key)):
                listed = ", ".join(sorted(known or set(SIDES)))
                found.append(f'No area or variable has the key "{key}". The keys are: {listed}.')
            elif not self._groupings[side].sums and len(self._sides[side]) > 1:
                found.append(
                    f'Nothing adds up by "{key}". Name the keys below it too. Rates, and variables '
                    "of different units, have no total."
                )
        return found

    def describe(self, names: Iterable[Name]) -> list[Description]:
        return list(map(self._describe, names))

    @cached_property
    def _groupings(self) -> dict[str, Grouping]:
        written, found = self._written, {}
        kinds, derived = Kinds(written), set(map(folded, written.derived))
        for side in SIDES:
            chains = [
                [k for k in own if self._side_of(k) == side] for own in written.hierarchy.chains
            ]
            chains, declared = (
                list(filter(None, chains)),
                getattr(written.hierarchy, f"{side}_levels"),
            )
            members = {
                name: keys
                for name, keys in self._sides[side].items()
                if folded(name) not in declared.parts
                if side == "area" or (kinds[name] != "rate" and folded(name) not in derived)
            }
            found[side] = Grouping(side, members, chains, set(declared.parts))
        return found

    @cached_property
    def _constant(self) -> set[str]:
        """The keys that split nothing, and so tell no levels apart."""
        grouped = {folded(key) for chain in self._written.hierarchy.chains for key in chain}
        common = shared(keys.values for keys in self._keyed.values()) if self._keyed else {}
        return {key for key in common if folded(key) not in grouped}

    def _find_side(self, key: str) -> str | None:
        """The side that it names, or else the one that tells its label for more of the series."""

        def fit(side: str) -> tuple[bool, int]:
            members, place = self._sides[side], SIDES.index(side)
            names = any(folded(key) in map(folded, getattr(own, side)) for own in members.values())
            told = {name for name, own in members.items() if own.get(key)}
            return names, sum(name[place] in told for name in self._keyed)

        fits = {side: fit(side) for side in SIDES}
        side = max(SIDES, key=fits.__getitem__)
        return side if fits[side][1] else None

    def _describe(self, name: Name) -> Description:
        own, levels, is_total = self._keyed.get(name, Keys()), [], False
        values: dict[str, str] = {}
        for side, part in zip(SIDES, name, strict=True):
            grouping, keys = self._groupings[side], self._sides[side].get(part, Keys())
            values |= grouping.keys.get(part) or keys.values
            naming = getattr(keys, side) or (side,)
            if part in grouping.levels:
                levels += grouping.levels[part]
            elif height := self._height(side, folded(part)):
                levels.append(f"{side} totals {height}")
            else:
                levels += [key for key in naming if key not in (*keys.summed, *self._constant)]
            is_total |= bool(keys.summed or self._height(side, folded(part)))
        values = {k: v for k, v in values.items() if k not in self._own_keys} | dict(own.values)
        rule = self.settings.for_variable(name[1])
        level = (", ".join(levels) or "all") if is_total else "lowest"
        return Description(
            values, rule.label or name[1], rule.unit or Keys(values).unit, is_total, level
        )

    def _find_height(self, side: str, key: str) -> int:
        parts = getattr(self.settings.hierarchy, f"{side}_levels").parts.get(key, ())
        return max((1 + self._height(side, part) for part in parts), default=0)


def _as_listed(name: Name, keys: Keys, totals: dict[str, set[str]]) -> Keys:
    """`hierarchy.totals` has the last word on the keys that it lists."""
    if not totals:
        return keys
    labels = Keys(dict(zip(SIDES, name, strict=True)) | dict(keys.values))
    summed = [
        key
        for key in (*(keys.area or ["area"]), *(keys.variable or ["variable"]))
        if (
            folded(labels.get(key) or "") in totals[folded(key)]
            if folded(key) in totals
            else key in keys.summed
        )
    ]
    return keys._replace(summed=tuple(summed))
