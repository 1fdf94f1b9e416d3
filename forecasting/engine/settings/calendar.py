"""The `calendar` setting. Imports nothing heavy: DAG parsing loads it."""

import difflib
import re
from calendar import monthrange
from collections.abc import Iterable
from datetime import date
from functools import cache, cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from forecasting.errors import UsageError
from forecasting.periods.text import read_period
from forecasting.text.declaring import Block, check_each_once
from forecasting.text.names import name_key, tidy_name

WEEKDAYS, WORKING_DAYS, TRADING_DAYS = DAY_EFFECTS = ("weekdays", "working_days", "trading_days")
LEAP_YEAR, RAMADAN = "leap_year", "ramadan"
FESTIVALS = (
    RAMADAN, "eid_al_fitr", "eid_al_adha", "easter", "orthodox_easter", "chinese_new_year",
    "mid_autumn", "diwali", "passover", "rosh_hashanah",
)  # fmt: skip
EFFECTS = (*DAY_EFFECTS, LEAP_YEAR, *FESTIVALS)
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

Window = tuple[int, int]  # its first and last day, counted from the festival's first

_WITH_WINDOW = re.compile(r"(\w+)\(([-+]?\d{1,4})(?:\.\.([-+]?\d{1,4}))?\)")
_FURTHEST = 60  # days
_SYNONYMS = {"chuseok": "mid_autumn", "lunar_new_year": "chinese_new_year"}


def read_effect(text: str) -> tuple[str, Window | None]:
    if match := _WITH_WINDOW.fullmatch(text):
        return match[1], (int(match[2]), int(match[3] or match[2]))
    return text, None


def write_effect(name: str, window: Window) -> str:
    first, last = window
    return f"{name}({first})" if first == last else f"{name}({first}..{last})"


def read_days(value: Any) -> tuple[date, date]:
    """The first and last day of a day, a month, a quarter, or a range between two of them."""
    ends = value.split("..") if isinstance(value, str) else [value]
    try:
        if len(ends) > 2:
            raise UsageError
        (first, _), (last, frequency) = read_period(ends[0]), read_period(ends[-1])
    except UsageError:
        raise ValueError(
            f"cannot read the date {value}: write a day as 2024-05-03, "
            "and a range as 2024-05-03..2024-05-09"
        ) from None
    if frequency:
        month = last.month + frequency.months - 1
        last = date(last.year, month, monthrange(last.year, month)[1])
    if last < first:
        raise ValueError(f"{value} ends before it begins")
    return first, last


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | date | int) else value


def _as_name(value: Any) -> Any:
    return str(value) if isinstance(value, int) else value


def _slug(text: str) -> str:
    return re.sub(r"[\s-]+", "_", name_key(text))


def _suggestion(text: str, choices: Iterable[str]) -> str | None:
    return next(iter(difflib.get_close_matches(text, list(choices), n=1)), None)


@cache
def _country_codes() -> dict[str, str]:
    """The two-letter code, by each name and code of a country."""
    from holidays.registry import COUNTRIES

    return {
        spelling.lower(): codes[1]
        for name, codes in COUNTRIES.items()
        for spelling in (name, *codes)
    }


def _read_country(value: Any) -> str:
    # YAML reads Norway's code as false.
    text, codes = "NO" if value is False else str(value).strip(), _country_codes()
    if _slug(text) in codes:
        return codes[_slug(text)]
    country, _, region = text.upper().partition("-")
    if not (code := codes.get(country.lower())):
        near = _suggestion(_slug(text), (name for name in codes if len(name) > 3))
        fix = f"Did you mean {codes[near]}?" if near else "Give its ISO code, such as IQ or US"
        raise ValueError(f"no holidays are known for the country {text!r}. {fix}")
    import holidays

    regions = holidays.country_holidays(code).subdivisions
    for each in regions:
        if each.upper() == region:
            return f"{code}-{each}"
    fix = f"Use one of: {', '.join(regions)}" if regions else f"Write {code} alone"
    raise ValueError(f"{code} has no region {region!r}. {fix}")


Country = Annotated[str, BeforeValidator(_read_country, str | Literal[False])]
Name = Annotated[str, BeforeValidator(_as_name, str | int)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_listed, list[str] | str)]


class Event(Block):
    """Something of the user's own that recurs. No area or variable means all."""

    name: Name = Field(min_length=1, max_length=100, pattern=r"^[^\x00]*$")
    dates: tuple[str, ...] = Field(min_length=1)
    area: Name | None = None
    variable: Name | None = None

    @field_validator("name")
    @classmethod
    def _is_its_own(cls, name: str) -> str:
        if _slug(name.partition("(")[0]) in (*EFFECTS, *_SYNONYMS):
            raise ValueError(f"{name} is the name of a built-in effect: give the event another")
        return tidy_name(name)

    @field_validator("dates", mode="before", json_schema_input_type=list[str | int] | str | int)
    @classmethod
    def _read_dates(cls, dates: Any) -> Any:
        if not isinstance(dates := _listed(dates), Iterable):
            return dates
        spans = sorted(set(map(read_days, dates)))
        return [str(first) if first == last else f"{first}..{last}" for first, last in spans]


class Calendar(Block):
    country: Country | None = None
    areas: dict[Name, Country] = Field(default_factory=dict)
    weekend: Texts | None = None  # None: the country's, as it was at each date
    events: tuple[Event, ...] = ()
    effects: Texts | None = None  # None: those of the country are tested

    @field_validator("areas")
    @classmethod
    def _one_entry_each(cls, areas: dict[str, str]) -> dict[str, str]:
        check_each_once(areas, "area")
        return areas

    @field_validator("weekend")
    @classmethod
    def _read_weekend(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names is None:
            return None
        days = set()
        for name in names:
            full = [day for day in DAYS if len(name) > 2 and day.startswith(name_key(name))]
            if len(full) != 1:
                raise ValueError(f"{name!r} is not a day of the week. Use: {', '.join(DAYS)}")
            days.add(full[0])
        if not 0 < len(days) < len(DAYS):
            raise ValueError("a weekend has from one to six days")
        return tuple(sorted(days, key=DAYS.index))

    @field_validator("effects")
    @classmethod
    def _read_effects(cls, names: tuple[str, ...] | None, info: Any) -> tuple[str, ...] | None:
        if names is None:
            return None
        events = {name_key(event.name): event.name for event in info.data.get("events", ())}
        effects = dict.fromkeys(events.get(name_key(n)) or _built_in(n, events) for n in names)
        if len(days := [name for name in effects if name in DAY_EFFECTS]) > 1:
            raise ValueError(f"{' and '.join(days)} measure the same thing: keep one")
        return tuple(effects)

    @model_validator(mode="after")
    def _says_enough(self) -> Self:
        if not (self.country or self.areas):
            if not (self.weekend or self.events or self.effects):
                raise ValueError("give a country, such as {country: IQ}")
            if WORKING_DAYS in (self.effects or ()):
                raise ValueError(f"{WORKING_DAYS} needs a country, for its public holidays")
        return self

    @cached_property
    def country_by_key(self) -> dict[str, str]:
        return {name_key(area): country for area, country in self.areas.items()}


def _built_in(text: str, events: Iterable[str]) -> str:
    stem, bracket, rest = text.partition("(")
    name, window = read_effect(_slug(stem) + bracket + rest.replace(" ", ""))
    name = _SYNONYMS.get(name, name)
    if bracket and not window:
        raise ValueError(f"cannot read the days of {text}: write easter(-1) or easter(-8..-1)")
    if name not in EFFECTS:
        near = _suggestion(name, [*EFFECTS, *events])
        fix = f"Did you mean {near}?" if near else f"Use an event's name, or: {', '.join(EFFECTS)}"
        raise ValueError(f"there is no effect {text!r}. {fix}")
    if not window:
        return name
    if name not in FESTIVALS:
        raise ValueError(f"{name} takes no days: only a festival does")
    if not -_FURTHEST <= window[0] <= window[1] <= _FURTHEST:
        raise ValueError(f"the days of {text} must be in order, and within {_FURTHEST} of it")
    return write_effect(name, window)
