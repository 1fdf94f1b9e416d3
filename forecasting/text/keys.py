"""The labels of a series, each under its own name. Imports nothing heavy."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from forecasting.text.names import name_key

Name = tuple[str, str]  # area and variable
SIDES = ("area", "variable")
TOTAL, ALL = "Total", "all"  # the second is the area of series that name none
_UNITS = frozenset({"unit", "units", "uom", "unit of measure", "unit_measure", "unité", "einheit"})
_TOTALS = frozenset({
    "total", "totals", "grand total", "all", "_t", "both sexes", "insgesamt", "gesamt", "totale",
    "totaal", "totalt", "i alt", "yhteensä", "ensemble", "toplam", "итого", "всего", "المجموع",
    "الإجمالي", "合计", "合計", "합계",
})  # fmt: skip
folded = lru_cache(maxsize=1 << 16)(name_key)


class Keys(NamedTuple):
    values: Mapping[str, str] = {}  # a label that is empty is left out
    area: tuple[str, ...] = ()  # the keys that its area was named by
    variable: tuple[str, ...] = ()
    summed: tuple[str, ...] = ()  # those over which it is a delivered total

    def get(self, key: str) -> str | None:
        return self.values.get(key) or next(
            (value for own, value in self.values.items() if folded(own) == folded(key)), None
        )

    def has(self, key: str, value: str) -> bool:
        return folded(self.get(key) or "") == folded(value)

    @property
    def unit(self) -> str | None:
        return next((value for key, value in self.values.items() if folded(key) in _UNITS), None)

    def joined(self, keys: Iterable[str]) -> str:
        return ", ".join(filter(None, map(self.get, keys)))


Keyed = Mapping[Name, Keys]


class Naming(NamedTuple):
    """The keys that areas and variables are named by."""

    area: tuple[str, ...]
    variable: tuple[str, ...]

    def fits(self, keys: Keys) -> bool:
        """False for another supplier's series. A total may lack some of the labels."""
        return all(keys.joined(side) for side in self if side) and bool(keys.values)

    def name(self, keys: Keys) -> Name:
        return keys.joined(self.area) or ALL, keys.joined(self.variable) or "value"

    def applied(self, keys: Keys) -> Keys:
        return keys._replace(**self._asdict()) if self.fits(keys) else keys


def says_total(label: str) -> bool:
    return folded(label) in _TOTALS


def shared(every: Iterable[Mapping[str, str]]) -> dict[str, str]:
    """The labels that all have."""
    first, *others = every
    return {k: v for k, v in first.items() if all(own.get(k) == v for own in others)}


def of_side(keyed: Keyed, side: str) -> dict[str, Keys]:
    """What the series of each area, or of each variable, agree on.

    Where no key names it, as in a file of areas and variables, the name is its own key.
    """
    place = SIDES.index(side)
    members = defaultdict(list)
    for pair, keys in keyed.items():
        members[pair[place]].append(keys)
    found = {}
    for name, every in members.items():
        every = [own for own in every if getattr(own, side)] or every
        naming = getattr(every[0], side) or (side,)
        other = {key for own in every for key in getattr(own, SIDES[1 - place])}
        values = {
            key: label
            for key, label in shared(own.values for own in every).items()
            if key in naming or not (key in other or (side == "area" and folded(key) in _UNITS))
        }
        summed = tuple(key for key in naming if any(key in own.summed for own in every))
        values = values if getattr(every[0], side) else {side: name} | values
        found[name] = Keys(values, naming * (side == "area"), naming * (side != "area"), summed)
    return found


def selector(text: str) -> tuple[str, str] | None:
    """The key and value of `KEY=VALUE`."""
    key, equals, value = (part.strip() for part in text.partition("="))
    return (key, value) if key and equals and value else None
