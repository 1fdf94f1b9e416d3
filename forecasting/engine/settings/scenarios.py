"""Scenarios, as planners state them. Imports nothing heavy."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from forecasting.periods import Frequency
from forecasting.periods.text import periods_in, read_period
from forecasting.text.declaring import Block

_Number = Annotated[float, Field(allow_inf_nan=False)]


class Shift(Block):
    """Of one variable, in some areas and periods."""

    model_config = ConfigDict(serialize_by_alias=True, coerce_numbers_to_str=True)

    times: _Number | None = None
    plus: _Number | None = None
    value: _Number | None = None
    start: str | None = Field(default=None, alias="from")
    until: str | None = None
    areas: tuple[str, ...] = ()  # empty: each of the lowest

    @field_validator("start", "until", mode="before", json_schema_input_type=str | int | None)
    @classmethod
    def _is_a_period(cls, written: Any) -> str | None:
        return written and read_period(written) and str(written)

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if [self.times, self.plus, self.value].count(None) != 2:
            raise ValueError("give one of times, plus and value")
        return self

    def periods(self, frequency: Frequency, year_starts: int) -> range:
        first = periods_in(self.start, frequency, year_starts)[0] if self.start else 0
        return range(
            first, periods_in(self.until, frequency, year_starts).stop if self.until else 2**20
        )

    def applied(self, figure: float) -> float:
        if self.value is not None:
            return self.value
        return figure + self.plus if self.plus is not None else figure * (self.times or 0.0)


def _as_list(written: Any) -> Any:
    return [written] if isinstance(written, dict | Shift) else written


Shifts = Annotated[
    tuple[Shift, ...], BeforeValidator(_as_list, json_schema_input_type=Shift | list[Shift])
]
Stated = dict[str, Shifts]  # by variable
