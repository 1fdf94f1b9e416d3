"""How each variable adds up over periods and over areas. Imports nothing heavy."""

import re
from collections.abc import Set
from functools import cache
from typing import TYPE_CHECKING, Literal

from forecasting.engine.settings.relations import Derived
from forecasting.text.names import name_key

if TYPE_CHECKING:
    from forecasting.engine.settings import Settings

Kind = Literal["flow", "stock", "rate"]
_OVER_YEAR = {"flow": "sum", "stock": "last", "rate": "mean"}

# Signs in a name. The ambiguous ones count only as its first or last word, where its noun is.
_DEGREE_DAYS = r"\b(hdd|cdd|degree days?)\b"  # they add up over a year, but not over areas
_RATE = (
    r"%|\b(average|index|mean|pct|per|percent|percentage|rate|ratio|class size)\b"
    rf"|{_DEGREE_DAYS}|^(price|share of|temp(erature)?)\b"
    r"|\b(price|tariff|share|proportion|fraction|temp(erature)?)$"
)
_STOCK = (
    r"^((total|active|number of) )?(accounts|customers|employees|enroll?ment|headcount|inventory"
    r"|population|pupils|staff|stock|students|subscribers|teachers)$"
)
_PER_UNIT = r"\b(per|price|tariff|fee|cost|average|mean)\b"


class Kinds:
    """By variable. What is declared comes first, then a rate's signs, then what it is made of."""

    def __init__(self, settings: "Settings", averaged: Set[str] = frozenset()) -> None:
        """`averaged` has the keys of those whose delivered totals lie among their parts."""
        self._settings, self._averaged = settings, averaged
        self._formulas = {name_key(name): rule for name, rule in settings.derived.items()}
        self._grades = {name_key(name) for own in settings.cohorts for name in own.variables}
        self._found: dict[str, Kind] = {}
        self.over_year = cache(self._over_year)

    def __getitem__(self, variable: str) -> Kind:
        if variable not in self._found:
            declared = self._settings.for_variable(variable).kind
            self._found[variable] = declared or self._inferred(name_key(variable))
        return self._found[variable]

    def _over_year(self, variable: str) -> str:
        rule = self._settings.for_variable(variable)
        adds_up = _says(_DEGREE_DAYS, variable) and not rule.kind
        return rule.over_year or ("sum" if adds_up else _OVER_YEAR[self[variable]])

    def _inferred(self, key: str) -> Kind:
        hierarchy = self._settings.hierarchy
        listed = hierarchy.rates
        if key in self._averaged or (
            _says(_RATE, key) if listed is None else key in map(name_key, listed)
        ):
            return "rate"
        if key in self._formulas:
            return self._of_formula(self._formulas[key])
        if over_year := self._settings.for_variable(key).over_year:
            return "flow" if over_year == "sum" else "stock"
        if parts := hierarchy.variable_levels.parts.get(key):
            return _of_sum({self[part] for part in parts})
        return "stock" if key in self._grades or _says(_STOCK, key) else "flow"

    def _of_formula(self, formula: Derived) -> Kind:
        if formula.sum or formula.difference:
            terms = zip(formula.operands, formula.held, strict=True)
            return _of_sum({self[name] for name, is_held in terms if not is_held})
        kinds = [self[name] for name in formula.operands]
        if formula.ratio:
            by_amount = not isinstance(formula.ratio[1], float) and kinds[-1] != "rate"
            return "rate" if by_amount or isinstance(formula.ratio[0], float) else kinds[0]
        # Customers times a price is earned anew in each period, and customers times a share is not.
        is_priced = len(kinds) > 1 and any(_says(_PER_UNIT, name) for name in formula.operands)
        return "flow" if "flow" in kinds or ("stock" in kinds and is_priced) else _of_sum({*kinds})


def _of_sum(kinds: set[Kind]) -> Kind:
    return "stock" if "stock" in kinds else "flow" if "flow" in kinds else "rate"


def _says(sign: str, variable: str) -> bool:
    return bool(re.search(sign, " ".join(re.findall(r"%|[^\W_]+", name_key(variable)))))
