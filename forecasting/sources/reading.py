"""The options that say how a delivery is read. Imports nothing heavy: DAG parsing loads it."""

import codecs
import difflib
import shlex
import zoneinfo
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator

from forecasting.errors import UsageError
from forecasting.periods import Frequency

_MARKS = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "space": " ",
    "point": ".",
}


def _as_text(value: Any) -> Any:
    """YAML reads a sheet called 2019 as a number."""
    return str(value) if type(value) in (int, float) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_mark(value: Any) -> Any:
    return _MARKS.get(value.lower(), value) if isinstance(value, str) else value


Text = Annotated[str, BeforeValidator(_as_text, str | float), Field(min_length=1)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_as_list, list[Text] | Text)]
Choice = tuple[str, ...]  # options that go together, each as KEY=VALUE
_Decimal = Literal[".", ",", "point", "comma"]
Month = Annotated[int, Field(ge=1, le=12)]


class Reading(BaseModel):
    """The `read:` block of a dataset. Whatever is left unset is worked out from the file.

    A column is given by its header, or by its position as `#3`.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    # Where the table is
    encoding: str | None = None
    separator: Annotated[str | None, BeforeValidator(_as_mark)] = None
    sheet: Text | None = None
    header_row: int | None = Field(default=None, ge=0)  # its first line; 0 for no header
    header_rows: int | None = Field(default=None, ge=1, le=20)
    last_row: int | None = Field(default=None, ge=1)
    parts: Literal["blocks", "sheets"] | None = None  # several tables that are read as one
    parts_are: Literal["area", "variable", "more"] | None = None  # what their labels name

    outline: bool | None = None  # the first column holds every level, as in a compact pivot table
    cells: Texts = ()  # with these two, nothing is guessed of the layout: see `declared.py`
    labels: dict[Text, Text] = {}

    # What its columns hold
    keys: Texts = ()  # those that name a series, whether its area or its variable
    layout: Literal["down", "across", "grid"] | None = None  # which way the periods run
    period_columns: Texts = ()
    area_columns: Texts = ()
    area_code: Text | None = None  # it is added to the names of areas that share one
    area_levels: Texts = ()  # widest first; the last one filled names a row's area
    area_paths: bool | None = None  # all the filled levels do, as places share names
    variable_columns: Texts = ()
    value_columns: Texts = ()
    flag_columns: Texts = ()
    ignore_columns: Texts = ()
    unused_columns: Texts = ()  # keys that were seen before, and told no series apart
    fixed: dict[Text, Text] = {}  # columns that hold one value, and must go on holding it
    headers_are: Literal["area", "variable"] | None = None
    header_levels: int | None = Field(default=None, ge=1)  # header rows that make up a name
    fill_down: bool | None = None
    split: Text | None = None

    # Names
    area: Text | None = None
    variable: Text | None = None
    footnote_marks: Literal["drop", "keep"] | None = None
    aliases: dict[Text, Text] = {}

    # Periods
    frequency: Frequency | None = None
    period: Text | None = None  # for a file without periods, or the year of its bare months
    other_frequencies: Literal["skip", "quarantine"] | None = None
    calendar: Literal["japanese", "roc", "buddhist"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_month: Month | None = None  # a month in which yearly or quarterly dates fall
    language: str | None = Field(default=None, pattern=r"^[a-z]{2,3}(_[A-Za-z]{2,4})?$")
    timezone: str | None = None
    year_starts: Month | None = None
    year_ends: Month | None = None
    aggregate: Literal["sum", "mean", "first", "last", "min", "max"] | None = None
    weeks: Literal["starting", "centred", "ending", "whole"] | None = None  # on their dates

    # Values
    decimal: Annotated[Literal[".", ","] | None, BeforeValidator(_as_mark, _Decimal | None)] = None
    missing: Texts = ()
    parentheses: Literal["negative", "flag"] | None = None

    afresh: bool | None = None  # set aside the layout that the dataset remembers

    @property
    def label_columns(self) -> tuple[str, ...]:
        return *self.area_columns, *self.variable_columns, *self.keys, self.area_code or ""

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(codecs.lookup(name).name)
        except (LookupError, ValueError):
            raise ValueError("should be an encoding, such as utf-8 or cp1256") from None
        return name

    @field_validator("separator")
    @classmethod
    def _check_separator(cls, mark: str | None) -> str | None:
        if mark is not None and (len(mark) != 1 or mark in '"\r\n' or mark.isalnum()):
            raise ValueError("should be one mark, or comma, semicolon, tab, pipe or space")
        return mark

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("should be a time zone, such as UTC or Europe/Berlin") from None
        return name


NO_OPTIONS = Reading()
PLACE = ("sheet", "parts", "parts_are")
POSITION = ("header_row", "header_rows")
COLUMNS = ("period_columns", "area_columns", "variable_columns", "value_columns")
LAYOUT = (
    *POSITION,
    *COLUMNS,
    *("layout", "flag_columns", "ignore_columns", "unused_columns", "area_levels", "fixed"),
    *("headers_are", "header_levels", "fill_down", "split", "area", "variable", "calendar"),
    *("area_paths", "area_code", "keys", "outline", "cells", "labels", "footnote_marks"),
)
SPELLING = ("decimal", "date_order", "date_month", "language", "year_starts", "year_ends")


def overlay(base: Reading, over: Reading) -> Reading:
    """`base`, with whatever `over` sets. Aliases add up."""
    changes = over.model_dump(exclude_defaults=True)
    return base.model_copy(update=changes | {"aliases": base.aliases | over.aliases})


def without(reading: Reading, *keys: str) -> Reading:
    return reading.model_copy(update={key: Reading.model_fields[key].default for key in keys})


def option(key: str, value: object) -> str:
    """The option as it is typed in a shell."""
    return typed((f"{key}={value}",))


def typed(choice: Choice) -> str:
    return " ".join(f"--read {shlex.quote(pair)}" for pair in choice)


def parse_read_options(pairs: Sequence[str]) -> Reading:
    """Reads `KEY=VALUE` pairs. A list repeats its key, and an alias is `aliases.OLD=NEW`."""
    given: dict[str, Any] = {}
    for pair in pairs:
        written, equals, value = pair.partition("=")
        if not equals or not value:
            raise UsageError(f"--read {pair!r} should be KEY=VALUE, such as --read decimal=comma.")
        key, _, entry = written.strip().partition(".")
        key = key.lower().replace("-", "_")
        if key not in Reading.model_fields:
            near = difflib.get_close_matches(key, Reading.model_fields, n=1)
            fix = f"Did you mean {near[0]}?" if near else f"Use {', '.join(Reading.model_fields)}."
            raise UsageError(f"--read has no key {written!r}. {fix}")
        default = Reading.model_fields[key].default
        if isinstance(default, dict) != bool(entry):
            form = f"{key}=VALUE" if entry else f"{key}.NAME=VALUE"
            raise UsageError(f"--read {pair!r} should be written --read {form}.")
        if entry:
            given.setdefault(key, {})[entry] = value
        elif isinstance(default, tuple):
            given.setdefault(key, []).append(value)
        else:
            given[key] = value
    try:
        return Reading.model_validate(given)
    except ValidationError as error:
        mistake = error.errors()[0]
        problem = mistake["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise UsageError(
            f"{option(str(mistake['loc'][0]), mistake['input'])}: {problem}."
        ) from None
