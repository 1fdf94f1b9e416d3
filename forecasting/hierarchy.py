"""Which areas and variables are sums of others, as declared in a dataset's `hierarchy:` block."""

from graphlib import CycleError, TopologicalSorter
from typing import Literal

from pydantic import BaseModel, ConfigDict, field_validator

from forecasting.names import name_key

Sums = dict[str, list[str]]


class Hierarchy(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    areas: Sums = {}
    variables: Sums = {}
    rates: list[str] = []  # variables that do not add up over areas
    method: Literal["min_trace", "bottom_up", "none"] = "min_trace"

    @field_validator("areas", "variables")
    @classmethod
    def _check_sums(cls, sums: Sums) -> Sums:
        for total, parts in sums.items():
            if not parts:
                raise ValueError(f"{total} has no parts")
        keyed = by_key(sums)
        if len(keyed) < len(sums):
            raise ValueError("one total is declared twice, in different spellings")
        try:
            order = parts_first(keyed)
        except CycleError as error:
            raise ValueError(f"a total is part of itself: {' > '.join(error.args[1])}") from None
        leaves: dict[str, list[str]] = {}
        for total in order:
            leaves[total] = [leaf for part in keyed[total] for leaf in leaves.get(part, [part])]
            if len(set(leaves[total])) < len(leaves[total]):
                raise ValueError(f"{total} counts one of its parts twice")
        return sums


def by_key(sums: Sums) -> Sums:
    return {name_key(total): [name_key(part) for part in parts] for total, parts in sums.items()}


def parts_first(sums: Sums) -> list[str]:
    """The totals, each after any total that is one of its parts."""
    return [name for name in TopologicalSorter(sums).static_order() if name in sums]
