"""The declarations: hierarchy, derived variables, drivers, cohorts. Imports nothing heavy."""

from collections.abc import Iterable
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from forecasting.models.spec import ERROR_MODEL
from forecasting.text.declaring import Block
from forecasting.text.names import name_key

Dependencies = dict[str, list[str]]
_MOST_KEYS = 8  # each further one that is crossed doubles the levels


class Levels:
    """A hierarchy's areas, or its variables, by the keys of their names."""

    def __init__(self, sums: Dependencies) -> None:
        self.parts = by_key(sums)
        self._totals: Dependencies = {}
        for total, parts in self.parts.items():
            for part in parts:
                self._totals.setdefault(part, []).append(total)

    def upwards(self, key: str) -> list[str]:
        """Itself, then each total that it lies in, from the nearest to the farthest."""
        found = [key]
        for each in found:  # it grows
            found += [total for total in self._totals.get(each, ()) if total not in found]
        return found


class Hierarchy(Block):
    model_config = ConfigDict(coerce_numbers_to_str=True)  # a label may be a code

    by: str | None = None  # keys: `/` nests them and `*` crosses them
    totals: dict[str, list[str]] = Field(
        default_factory=dict
    )  # per key, the labels of delivered ones
    areas: Dependencies = Field(default_factory=dict)
    variables: Dependencies = Field(default_factory=dict)
    rates: list[str] | None = None  # None: told by their names
    method: Literal["min_trace", "bottom_up", "top_down", "middle_out", "none"] = "bottom_up"
    middle: int = Field(default=1, ge=1)  # for `middle_out`: levels below the top

    @field_validator("by")
    @classmethod
    def _check_keys(cls, text: str | None) -> str | None:
        keys = [name_key(key) for chain in _chains(text) for key in chain]
        if "" in keys or len(set(keys)) < len(keys) or len(keys) > _MOST_KEYS:
            raise ValueError(
                f"should name up to {_MOST_KEYS} keys, each once, as in region/state * product"
            )
        return text

    @property
    def chains(self) -> list[list[str]]:
        return _chains(self.by)

    @field_validator("areas", "variables")
    @classmethod
    def _check_sums(cls, sums: Dependencies) -> Dependencies:
        for total, parts in sums.items():
            if not parts:
                raise ValueError(f"{total} has no parts")
        keyed = by_key(sums)
        leaves: Dependencies = {}
        for total in parts_first(keyed, "a total is part of itself"):
            leaves[total] = [leaf for part in keyed[total] for leaf in leaves.get(part, [part])]
            if len(set(leaves[total])) < len(leaves[total]):
                raise ValueError(f"{total} counts one of its parts twice")
        return sums

    @cached_property
    def area_levels(self) -> Levels:
        return Levels(self.areas)

    @cached_property
    def variable_levels(self) -> Levels:
        return Levels(self.variables)


def _chains(text: str | None) -> list[list[str]]:
    """A chain may stand in brackets, as fable needs it to."""
    chains = [] if text is None else [own.strip() for own in text.split("*")]
    chains = [own[1:-1] if own[:1] + own[-1:] == "()" else own for own in chains]
    return [[key.strip() for key in own.split("/")] for own in chains]


class Last(Block):
    """A variable that stays at its last observed value: what exists, and not what is forecast."""

    last: str


Operand = str | Annotated[float, Field(allow_inf_nan=False, strict=True)] | Last


def variable_of(operand: Operand) -> str | None:
    return (
        operand.last if isinstance(operand, Last) else operand if isinstance(operand, str) else None
    )


def rounded(values: Any, how: str | None) -> Any:
    """Of an array. 7.0000000001 is not rounded up to 8."""
    if how is None:
        return values
    exact = values.round(9)
    return -(-exact // 1) + 0.0 if how == "up" else (exact + 0.5 * (how == "nearest")) // 1


class Derived(Block):
    ratio: tuple[Operand, Operand] | None = None
    difference: tuple[Operand, Operand] | None = None
    product: tuple[Operand, Operand] | None = None
    sum: Annotated[tuple[Operand, ...], Field(min_length=1)] | None = None
    times: float = Field(default=1, allow_inf_nan=False)
    round: Literal["up", "down", "nearest"] | None = None

    @model_validator(mode="after")
    def _check_one_operation(self) -> Self:
        if [self.ratio, self.difference, self.product, self.sum].count(None) != 3:
            raise ValueError(
                "give one of ratio: [a, b], difference: [a, b] or sum: [a, b, ...], "
                "or product: [a, b]"
            )
        if all(self.held):
            raise ValueError("name at least one variable that is forecast")
        if self.ratio and self.ratio[1] == 0:
            raise ValueError("a ratio cannot divide by 0")
        return self

    @property
    def terms(self) -> tuple[Operand, ...]:
        return self.ratio or self.difference or self.product or self.sum or ()

    @property
    def operands(self) -> tuple[str, ...]:
        """The terms that are variables."""
        return tuple(name for name in map(variable_of, self.terms) if name is not None)

    @property
    def held(self) -> list[bool]:
        """Per operand."""
        return [isinstance(term, Last) for term in self.terms if not isinstance(term, float)]

    @property
    def adds_up(self) -> bool:
        """Whether it may be applied to the totals of its operands."""
        is_multiple = len(self.operands) == 1 and not self.round
        return bool(self.sum or self.difference or is_multiple)

    def unrounded(self, operands: Iterable[Any]) -> Any:
        """`operands` has an array for each."""
        rows = iter(operands)
        first, *others = (term if isinstance(term, float) else next(rows) for term in self.terms)
        if self.ratio:
            return self.times * first / others[0]
        if self.product:
            return self.times * first * others[0]
        return self.times * (first - others[0] if self.difference else sum(others, first))


class Regression(Block):
    lags: dict[str, Annotated[list[Annotated[int, Field(ge=0, le=120)]], Field(min_length=1)]] = (
        Field(min_length=1)
    )
    errors: str = "arima"

    @field_validator("errors")
    @classmethod
    def _check_errors(cls, text: str) -> str:
        text = "".join(text.lower().split())
        if not ERROR_MODEL.fullmatch(text):
            raise ValueError("should be plain, arima, or an order such as arima(1,1,0)")
        return text


class Entry(Block):
    model_config = ConfigDict(
        validate_by_name=True, serialize_by_alias=True, coerce_numbers_to_str=True
    )

    source: str = Field(alias="from")
    lag: int = Field(default=1, ge=1, le=30)


class Cohort(Block):
    model_config = ConfigDict(coerce_numbers_to_str=True)  # grades may be named 1, 2, 3

    variables: tuple[str, ...] = Field(min_length=1)
    entry: Entry | None = None

    @model_validator(mode="after")
    def _something_moves_up(self) -> Self:
        if len(self.variables) == 1 and not self.entry:
            raise ValueError("list at least two variables, in the order that pupils pass them")
        return self

    @property
    def moves(self) -> list[tuple[str, str, int]]:
        """Each variable that is fed, the one that feeds it, and the years between."""
        first = [(self.variables[0], self.entry.source, self.entry.lag)] if self.entry else []
        return first + [(later, earlier, 1) for earlier, later in pairwise(self.variables)]


def cohort_keys(cohorts: tuple[Cohort, ...]) -> set[str]:
    """Of the grades, and of what feeds them."""
    return {name_key(name) for own in cohorts for move in own.moves for name in move[:2]}


def check_dependencies(
    hierarchy: Hierarchy,
    derived: dict[str, Derived],
    drivers: dict[str, Regression],
    cohorts: tuple[Cohort, ...],
) -> None:
    totals = by_key(hierarchy.variables)
    formulas = by_key({name: list(formula.operands) for name, formula in derived.items()})
    driven = by_key({name: list(regression.lags) for name, regression in drivers.items()})
    summed = {*totals, *(part for parts in totals.values() for part in parts)}
    for name in sorted(formulas.keys() & (summed | driven.keys())):
        raise ValueError(f"{name} is derived, so it can have no drivers and no place in a total")
    fed: Dependencies = {}
    for name, feeder, _ in (move for cohort in cohorts for move in cohort.moves):
        if name_key(name) in fed:
            raise ValueError(f"{name} is fed twice in cohorts: give it one variable before it")
        if name_key(name) in (*totals, *formulas, *driven):
            raise ValueError(
                f"{name} is fed by its cohort, so it cannot be a total, derived or driven"
            )
        fed[name_key(name)] = [name_key(feeder)]
    kinds = totals, formulas, driven, fed
    needs = {
        name: [need for kind in kinds for need in kind.get(name, [])]
        for kind in kinds
        for name in kind
    }
    parts_first(needs, "a variable depends on itself")


def by_key(dependencies: Dependencies) -> Dependencies:
    keyed = {name_key(name): list(map(name_key, needs)) for name, needs in dependencies.items()}
    if len(keyed) < len(dependencies):
        raise ValueError("one name is declared twice, in different spellings")
    return keyed


def parts_first(dependencies: Dependencies, complaint: str = "") -> list[str]:
    """The declared names, each after those it depends on."""
    try:
        order = list(TopologicalSorter(dependencies).static_order())
    except CycleError as error:
        raise ValueError(f"{complaint}: {' > '.join(error.args[1])}") from None
    return [name for name in order if name in dependencies]
