"""The settings that shape forecasts. Imports nothing heavy: DAG parsing loads it."""

import math
from datetime import date
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from forecasting.engine.settings.calendar import Calendar
from forecasting.engine.settings.kinds import Kind
from forecasting.engine.settings.relations import (
    Cohort,
    Derived,
    Hierarchy,
    Regression,
    check_dependencies,
    cohort_keys,
)
from forecasting.engine.settings.scenarios import Stated
from forecasting.engine.settings.thresholds import Threshold
from forecasting.models.spec import normalise, parse
from forecasting.periods import Frequency
from forecasting.periods.text import read_period
from forecasting.text.declaring import Block, check_each_once
from forecasting.text.names import name_key

# Part of every fingerprint. Raise it when a change alters results or the layout of `Fit.state`.
ENGINE_VERSION = 6

STRATEGIES = ("auto", "box_jenkins", "holdout")
# Names that search among forms. Any other model's name is fitted exactly as given.
SEARCHES = ("arima", "ets")
LEARNED = "learned"

_DEFAULT_HORIZONS = {
    Frequency.YEARLY: 10,
    Frequency.QUARTERLY: 8,
    Frequency.MONTHLY: 24,
}  # as released
_COMPARED = ("naive", "drift", "linear_trend", "moving_average", "grey", "ets", "theta", "arima")
_key = lru_cache(maxsize=4096)(name_key)
Label = Annotated[str, Field(max_length=250, pattern=r"^[^\x00]+$", coerce_numbers_to_str=True)]


class VariableSettings(Block):
    minimum: float | None = Field(default=None, allow_inf_nan=False)
    maximum: float | None = Field(default=None, allow_inf_nan=False)
    whole_numbers: bool = False
    allow_negative: bool = False
    kind: Kind | None = None  # None: inferred
    label: Label | None = None
    unit: Label | None = None
    over_year: Literal["sum", "mean", "last"] | None = None  # None: as its kind has it

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.minimum is not None and self.maximum is not None:
            if self.minimum > self.maximum:
                raise ValueError(
                    f"minimum {self.minimum:.12g} is above maximum {self.maximum:.12g}"
                )
            if self.whole_numbers and math.ceil(self.minimum) > self.maximum:
                raise ValueError("there is no whole number between minimum and maximum")
        return self


class DeclaredAnomaly(Block):
    """An outlier, level shift or shock that the user knows of. No area or variable means all."""

    period: date
    kind: Literal["outlier", "level_shift", "shock"]
    until: date | None = None  # a shock's last period. Left out, it is estimated
    area: str | None = None
    variable: str | None = None

    @field_validator("period", mode="before", json_schema_input_type=str | int)
    @classmethod
    def _read_period(cls, value: Any) -> date:
        return read_period(value)[0]

    @field_validator("until", mode="before", json_schema_input_type=str | int | None)
    @classmethod
    def _read_until(cls, value: Any) -> date | None:
        """The last month of a year or quarter, so that 2021 covers all of a monthly 2021."""
        if value is None:
            return None
        day, frequency = read_period(value)
        return day.replace(month=day.month + frequency.months - 1) if frequency else day

    @model_validator(mode="after")
    def _only_a_shock_lasts(self) -> Self:
        if self.until and self.kind != "shock":
            raise ValueError(f"only a shock has an until, and this one's kind is {self.kind}")
        if self.until and self.until < self.period.replace(day=1):
            raise ValueError("until lies before period: give the shock's first and last periods")
        return self

    @field_validator("area", "variable", mode="before", json_schema_input_type=str | int | None)
    @classmethod
    def _codes_are_names(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value

    def concerns(self, area: str, variable: str) -> bool:
        return all(
            wanted is None or _key(wanted) == _key(actual)
            for wanted, actual in ((self.variable, variable), (self.area, area))
        )


class HoldoutSettings(Block):
    models: tuple[str, ...] = Field(default=_COMPARED, min_length=1, max_length=50)
    length: int | None = Field(default=None, ge=1, le=600)  # None: a fifth of the series
    metric: Literal["mae", "mse", "rmse", "mape"] = "mae"

    @field_validator("models")
    @classmethod
    def _read_models(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            parse(name)
        return tuple(dict.fromkeys(map(normalise, names)))


class Settings(Block):
    horizon: int | None = Field(default=None, ge=1, le=600)
    model: str = "auto"
    transform: Literal["auto", "none", "log", "sqrt", "boxcox"] = "auto"
    criterion: Literal["aicc", "aic", "bic", "hqic"] = "aicc"  # ranks models for box_jenkins
    holdout: HoldoutSettings = HoldoutSettings()
    intervals: Literal["auto", "calibrated", "model"] = "auto"
    refit: Literal["auto", "reselect", "update"] = "auto"
    detect_anomalies: bool | None = None  # None: under `auto`, `arima` and `ets`
    anomalies: tuple[DeclaredAnomaly, ...] = ()
    calendar: Calendar | None = None
    learned: bool = True  # whether `auto` has the learned member
    extra_members: tuple[str, ...] = Field(default=(), max_length=10)  # of `auto`
    ended_after: int | None = Field(default=None, ge=1)  # periods with no value
    keys: tuple[Label, ...] = ()  # the columns that name a series
    variables: dict[str, VariableSettings] = Field(default_factory=dict)
    hierarchy: Hierarchy = Hierarchy()
    derived: dict[str, Derived] = Field(default_factory=dict)
    drivers: dict[str, Regression] = Field(default_factory=dict)
    cohorts: tuple[Cohort, ...] = ()
    thresholds: dict[str, Threshold] = Field(default_factory=dict)
    scenarios: dict[str, Stated] = Field(default_factory=dict)
    quantiles: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = Field(default=(), max_length=99)
    year_starts: int = Field(default=1, ge=1, le=12)  # a month

    @model_validator(mode="after")
    def _nothing_depends_on_itself(self) -> Self:
        check_dependencies(self.hierarchy, self.derived, self.drivers, self.cohorts)
        return self

    @field_validator("model")
    @classmethod
    def _read_model(cls, text: str) -> str:
        if normalise(text) not in STRATEGIES:
            parse(text, STRATEGIES)
        return normalise(text)

    @field_validator("extra_members")
    @classmethod
    def _read_members(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for spec in map(parse, names):
            if spec.name == LEARNED:
                raise ValueError(f"{LEARNED} is a member already, unless `learned` is false")
            if spec.adjusted and spec.entry.takes_many:
                raise ValueError(f"{spec.name} reads the series as delivered: leave out the +s")
        return tuple(sorted(set(map(normalise, names))))

    @field_validator("quantiles")
    @classmethod
    def _in_order(cls, probabilities: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(probabilities)))

    @field_validator("variables", "thresholds")
    @classmethod
    def _one_entry_each(cls, variables: dict[str, Any]) -> dict[str, Any]:
        check_each_once(variables, "variable")
        return variables

    def horizon_for(self, frequency: Frequency) -> int:
        return self.horizon or _DEFAULT_HORIZONS[frequency]

    def for_variable(self, variable: str) -> VariableSettings:
        matches = (rule for name, rule in self.variables.items() if _key(name) == _key(variable))
        return next(matches, VariableSettings())

    def error_model(self, variable: str) -> str:
        """Of a variable that has drivers."""
        return next(
            own.errors for name, own in self.drivers.items() if _key(name) == _key(variable)
        )

    @property
    def relates_series(self) -> bool:
        totals = self.hierarchy.areas or self.hierarchy.variables
        return bool(totals or self.derived or self.drivers or self.cohorts)

    @property
    def stated_scenarios(self) -> dict[str, Stated]:
        """Not those that the service reads from files."""
        return {name: own for name, own in self.scenarios.items() if isinstance(own, dict)}

    @property
    def assumable(self) -> set[str]:
        """The keys of the variables whose future a planner may assume."""
        names = [name for own in self.drivers.values() for name in own.lags]
        names += [own.level for own in self.thresholds.values() if isinstance(own.level, str)]
        return {*map(name_key, names), *cohort_keys(self.cohorts)}

    @property
    def selects_by_key(self) -> bool:
        """Whether a name in them may be `KEY=VALUE`."""
        others = {"read", "source", "assumptions", "roles"}  # of the service
        return "=" in self.model_dump_json(exclude=others, exclude_defaults=True)

    @property
    def global_members(self) -> tuple[str, ...]:
        """Those of `auto` that are trained across series, and bring bands of their own."""
        return (LEARNED,) * self.learned + self.batch_members

    @property
    def batch_members(self) -> tuple[str, ...]:
        """The extra members that take many series at once."""
        extra = self.extra_members if self.model == "auto" else ()
        return tuple(name for name in extra if parse(name).entry.takes_many)

    @property
    def outside_models(self) -> list[str]:
        """Those in use that can change, or be missing, while our own code stays the same."""
        used = {"auto": self.extra_members, "holdout": self.holdout.models, "box_jenkins": ()}
        entries = {name: parse(name).entry for name in used.get(self.model, [self.model])}
        return [name for name, entry in entries.items() if entry.package or entry.takes_many]

    @property
    def names_one_model(self) -> bool:
        return self.model not in (*STRATEGIES, *SEARCHES)

    @property
    def calibrates(self) -> bool:
        return not self.names_one_model if self.intervals == "auto" else self.intervals != "model"

    @property
    def detects_anomalies(self) -> bool:
        if self.detect_anomalies is None:
            return self.model in ("auto", *SEARCHES)
        return self.detect_anomalies
