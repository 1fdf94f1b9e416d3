"""How one series' paths come from those of others. Each is known by its place in the dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from forecasting.engine.settings.records import Series
from forecasting.engine.settings.relations import Derived
from forecasting.models.arrays import Array, Mask

if TYPE_CHECKING:  # it loads the kernels
    from forecasting.engine.history.transforms import Transform


@dataclass(frozen=True)
class Sum:
    sources: list[int]
    retired: Sequence[Series] = ()  # what they delivered before closing still counts


@dataclass(frozen=True)
class Formula:
    rule: Derived
    operands: list[int]
    # By series: its first forecast period, and from there each value that is assumed, or NaN.
    assumed: Mapping[int, tuple[int, Array]] = field(default_factory=dict)

    @property
    def sources(self) -> list[int]:
        return [at for at, held in zip(self.operands, self.rule.held, strict=True) if not held]


@dataclass(frozen=True)
class Follows:
    """A driven series, or a grade. It adds its sources' errors to its own, on its `scale`."""

    scale: "Transform"
    # Each source with its lag, its slope, and the steps at which its value is not given.
    terms: list[tuple[int, int, float, Mask]]

    @property
    def sources(self) -> list[int]:
        return [term[0] for term in self.terms]


Rule = Sum | Formula | Follows
