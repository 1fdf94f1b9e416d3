"""Thresholds, as they are declared. Imports nothing heavy."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from forecasting.engine.settings.relations import Operand
from forecasting.text.declaring import Block


class RiskAlert(Block):
    chance: float = Field(default=0.5, gt=0, lt=1)
    within: int | None = Field(default=None, ge=1)  # periods. None: the whole horizon


class Threshold(Block):
    above: Operand | None = None
    below: Operand | None = None
    areas: tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...] = ()  # empty: all
    over: Literal["period", "year"] = "period"
    alert: RiskAlert | None = None

    @model_validator(mode="after")
    def _has_one_side(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError("give either above or below, with a number or a variable")
        if self.over == "year" and not isinstance(self.level, float | int):
            raise ValueError("a threshold over a year is a number")
        return self

    @property
    def side(self) -> str:
        return "below" if self.above is None else "above"

    @property
    def level(self) -> Operand:
        return next(each for each in (self.above, self.below) if each is not None)
