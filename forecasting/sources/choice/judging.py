"""What in the rows of a finished reading suggests that it is the wrong one."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecasting.periods import Frequency
from forecasting.periods.columns import to_ordinals
from forecasting.sources.context import listed
from forecasting.sources.layout.time_columns import are_parts
from forecasting.sources.periods.stamps import is_part, is_period
from forecasting.sources.reading import Choice

_SERIES = ["area", "variable"]
_NAMING = ("area_columns", "variable_columns")
_YEAR = re.compile(r"(19|20)[0-9]{2}")
_LARGEST = 50_000  # cells that are looked at


class Weight(IntEnum):
    NONE = 0
    SLIGHT = 1  # worth looking for a better reading
    SUSPECT = 2  # and passes only in a first guess
    OPEN = 3  # and an equally good one leaves it undecided
    POOR = 4  # never stored


class Sign(NamedTuple):
    weight: Weight
    text: str
    settled_by: tuple[str, ...] = ()  # the options by which a user says that it is meant
    remedies: tuple[Choice, ...] = ()
    meant: Choice = ()  # one such option, for an open question


def sound_rows(rows: pd.DataFrame, frequency: Frequency | None) -> pd.DataFrame:
    """Those that could be stored."""
    named = (rows["area"] != "") & (rows["variable"] != "") & (rows["frequency"] == frequency)
    rows = rows[named & rows["period"].notna() & np.isfinite(rows["value"])]
    rows = rows.drop_duplicates([*_SERIES, "period", "value"])
    return rows[~rows.duplicated([*_SERIES, "period"], keep=False)]


def signs_in(
    rows: pd.DataFrame,
    frequency: Frequency | None,
    remedies: tuple[Choice, ...] = (),
    columns: Mapping[str, list[str]] | None = None,
    *,
    certain: bool = True,
) -> Iterator[Sign]:
    """`remedies` are for rows that have no name, or the same one.

    Where a header says that the periods are periods, they are `certain`, and odd ones may be meant.
    """
    if len(rows) > _LARGEST:  # whole series, since a few rows of each would look like fragments
        codes = rows["area"].cat.codes.astype(np.int64) * 7919 + rows["variable"].cat.codes
        rows = rows[(codes - codes.iloc[0]) % (len(rows) // _LARGEST + 1) == 0]
    present, sound = rows[~rows["missing"]], sound_rows(rows, frequency)
    distinct = present[
        ~(present.duplicated([*_SERIES, "period", "value"]) & present["period"].notna())
    ]
    if faulty := len(distinct) - len(sound):
        # A few faulty rows are for the quality gate.
        is_most = faulty > len(sound) and present["line"].nunique() > 5
        fault = _fault(distinct, frequency, columns or {})
        text = f"{faulty / len(distinct):.0%} of its values {fault}"
        yield Sign(Weight.POOR if is_most else Weight.SLIGHT, text, ("layout",), remedies)
    if sound.empty or frequency is None:
        if len(rows):
            yield Sign(Weight.SUSPECT, "it has no values")
        return
    ordinals = np.unique(to_ordinals(sound["period"], frequency))
    for sign in _in_periods(ordinals, frequency):
        yield (
            sign._replace(weight=Weight.SUSPECT) if certain and sign.weight > Weight.OPEN else sign
        )
    yield from _in_series(sound, fewest=20 if certain else 6)
    for kind in _SERIES:
        yield from _in_names(kind, sound[kind].unique().tolist()[:60])


def _fault(
    rows: pd.DataFrame, frequency: Frequency | None, columns: Mapping[str, list[str]]
) -> str:
    """The commonest one, with the columns that are to blame."""
    faults = {side: rows[side] == "" for side in _SERIES}
    faults |= {"period": rows["frequency"] != frequency, "number": ~np.isfinite(rows["value"])}
    what = max(faults, key=lambda what: faults[what].sum())
    if faults[what].sum() < rows.dropna().duplicated([*_SERIES, "period"], keep=False).sum():
        naming = listed(name for side in _SERIES for name in columns.get(side, ()))
        return "share a period with another" + f" that has the same {naming}" * bool(naming)
    first = rows[faults[what]].iloc[0]
    cell = {"period": first["period_text"], "number": first["value_text"]}.get(what)
    where = listed(columns.get(what, ()), most=3) or "the header"
    return f"have no usable {what} in {where}, as on line {first['line']}" + (
        f" ({cell!r:.40})" if cell else ""
    )


def _in_periods(ordinals: np.ndarray, frequency: Frequency) -> Iterator[Sign]:
    """Censuses come every five or ten years, and projections run far ahead, but in step."""
    first, last = (int(at) // frequency.season for at in ordinals[[0, -1]])
    steps, year = np.diff(ordinals), date.today().year
    in_step = np.isin(steps, [1, 5, 10]).mean() > 0.5 if len(steps) else False
    if frequency.season == 12 and last > first + 1 and set(ordinals % 12) == {0, 1, 2, 3}:
        text = "its months are only ever January to April, as numbered quarters would be"
        yield Sign(Weight.OPEN, text, ("period_columns", "frequency"), (), ("frequency=monthly",))
    if not in_step and (last < 1970 or (last > year + 5 and (first < 1990 or first > year + 5))):
        text = f"its years lie scattered from {first} to {last}, as values do"
        yield Sign(Weight.POOR, text, ("period_columns", "layout", "period"))
    elif last < 1990 or first > year or (len(steps) > 2 and not in_step):
        yield Sign(Weight.SLIGHT, f"its periods run from {first} to {last}", ("period_columns",))


def _in_series(sound: pd.DataFrame, fewest: int) -> Iterator[Sign]:
    single = sound.groupby(_SERIES, observed=True).size() == 1
    if sound["period"].nunique() >= 3 and len(single) >= 4 and single.mean() > 0.5:
        weight = Weight.POOR if len(single) >= fewest and single.mean() > 0.8 else Weight.SUSPECT
        text = f"{single.mean():.0%} of its series have one value each"
        yield Sign(weight, text, (*_NAMING, "period_columns"))


def _in_names(kind: str, names: list[str]) -> Iterator[Sign]:
    timed = [name for name in names if any(map(_is_time, name.split(", ")))]
    years = {part for name in names for part in name.split(", ") if _YEAR.fullmatch(part)}
    if len(years) > 2 and int(max(years)) - int(min(years)) < len(years):
        text = f"its {kind}s hold years, such as {listed(sorted(years), most=3)}"
        yield Sign(Weight.SUSPECT, text, (*_NAMING, "value_columns"))
    # M1 to M3 are money stocks, and Q1 to Q3 may be questions.
    if are_parts(timed) and len(timed) > 0.3 * len(names):
        is_most = len(timed) >= 4 and len(timed) > 0.7 * len(names)
        text = f"its {kind}s are periods, such as {listed(timed, most=3)}"
        yield Sign(Weight.POOR if is_most else Weight.SUSPECT, text, (*_NAMING, "value_columns"))


def _is_time(name: str) -> bool:
    counts_years = bool(re.match(r"\d{2,}(?<!1[0-3]) ?[年년]", name))  # up to 13, they are grades
    return not name.isdigit() and (is_period(name) or is_part(name) or counts_years)
