"""Turns the Python call's frame into series, refusing what would need a guess."""

from datetime import date

import numpy as np
import pandas as pd

from forecasting.engine.settings.records import Series
from forecasting.errors import UsageError
from forecasting.models.arrays import Array, Integers
from forecasting.periods import Frequency
from forecasting.periods.text import read_period
from forecasting.text.names import name_key, tidy_name

COLUMNS = ("area", "variable", "period", "value")
_PANDAS_FREQUENCIES = {"Y": Frequency.YEARLY, "Q": Frequency.QUARTERLY, "M": Frequency.MONTHLY}


def series_of(frame: pd.DataFrame, frequency: str | None = None) -> list[Series]:
    """In order of name. A missing value is a gap, and a series of nothing else is left empty."""
    _check_shape(frame)
    area_codes, areas = _names(frame["area"])
    variable_codes, variables = _names(frame["variable"])
    keys = area_codes * len(variables) + variable_codes
    values = _values(frame["value"])
    ordinals, found = _periods(frame["period"], keys, frequency)

    order = np.lexsort((ordinals, keys))
    keys, ordinals, values = keys[order], ordinals[order], values[order]
    repeats = np.flatnonzero((np.diff(keys) == 0) & (np.diff(ordinals) == 0))
    if len(repeats):
        area, variable = divmod(keys[repeats[0]], len(variables))
        period = found.label_at(ordinals[repeats[0]])
        raise UsageError(
            f"{areas[area]} / {variables[variable]} has more than one row for {period}: "
            f"give one row for each area, variable and {found.value.removesuffix('ly')}"
        )
    result = []
    for rows in np.split(np.arange(len(keys)), np.flatnonzero(np.diff(keys)) + 1):
        area, variable = divmod(keys[rows[0]], len(variables))
        rows = rows[~np.isnan(values[rows])]
        start = int(ordinals[rows[0]]) if len(rows) else 0
        dense = np.full(ordinals[rows[-1]] - start + 1 if len(rows) else 0, np.nan)
        dense[ordinals[rows] - start] = values[rows]
        result.append(Series(areas[area], variables[variable], found, start, dense))
    return result


def _check_shape(frame: pd.DataFrame) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise UsageError(f"expected a pandas DataFrame, not {type(frame).__name__}")
    names = list(frame.columns)
    if missing := [name for name in COLUMNS[2:] if name not in names]:
        raise UsageError(
            f"the frame has no column {', '.join(missing)}: it needs period and value, "
            f"or ds and y, and has {', '.join(map(str, names)) or 'none'}"
        )
    if frame.empty:
        raise UsageError("the frame has no rows")
    for name in COLUMNS if set(COLUMNS) <= set(names) else names:
        if names.count(name) > 1:
            raise UsageError(f"the frame has more than one column named {name}")
    for name in COLUMNS:
        if name != "value" and (absent := frame[name].isna()).any():
            raise UsageError(f"{name} is missing in row {frame.index[absent.argmax()]}")


def _names(column: pd.Series) -> tuple[Integers, list[str]]:
    """Spellings of one name are merged under the first in sort order, whatever the row order."""
    codes, spellings = pd.factorize(column)
    tidy = [tidy_name(str(spelling)) for spelling in spellings]
    if "" in tidy:
        row = column.index[(codes == tidy.index("")).argmax()]
        raise UsageError(f"{column.name} is blank in row {row}")
    shown: dict[str, str] = {}
    for name in sorted(tidy):
        shown.setdefault(name_key(name), name)
    position = {key: at for at, key in enumerate(shown)}
    return np.array([position[name_key(name)] for name in tidy])[codes], list(shown.values())


def _values(column: pd.Series) -> Array:
    if column.dtype.kind in "mMbc":
        raise UsageError(f"value must hold numbers, not {column.dtype}")
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    bad = ~np.isfinite(numbers) & column.notna().to_numpy()
    if bad.any():
        at = int(bad.argmax())
        raise UsageError(
            f"the value '{column.iloc[at]}' in row {column.index[at]} is not a finite number"
        )
    return numbers


def _periods(column: pd.Series, keys: Integers, wanted: str | None) -> tuple[Integers, Frequency]:
    if wanted is not None and wanted not in list(Frequency):
        raise UsageError(f"frequency must be yearly, quarterly or monthly, not {wanted!r}")
    codes, labels = pd.factorize(column)
    read = [_read(label) for label in labels]
    shown = {
        frequency: label for label, (_, frequency) in zip(labels, read, strict=True) if frequency
    }
    if len(shown) > 1:
        examples = " and ".join(f"{kind} ({label})" for kind, label in shown.items())
        raise UsageError(f"the periods are a mix of {examples}: use one kind")
    months = np.array([Frequency.MONTHLY.ordinal(day) for day, _ in read])[codes]
    frequency = Frequency(wanted) if wanted else next(iter(shown), None) or _spacing(months, keys)
    if any(kind.season < frequency.season for kind in shown):
        raise UsageError(f"the periods are {next(iter(shown))}, so they cannot be {frequency}")
    return months // frequency.months, frequency


def _read(label: object) -> tuple[date, Frequency | None]:
    if isinstance(label, np.datetime64):
        label = pd.Timestamp(label)
    if not isinstance(label, pd.Period):
        return read_period(label)
    frequency = _PANDAS_FREQUENCIES.get(label.freqstr[0])
    if frequency is Frequency.YEARLY:
        return date(label.year, 1, 1), frequency
    return label.start_time.date(), frequency


def _spacing(months: Integers, keys: Integers) -> Frequency:
    """The longest period that the steps within every series are multiples of."""
    order = np.lexsort((months, keys))
    steps = np.diff(months[order])[np.diff(keys[order]) == 0]
    if not steps.any():
        steps = months  # single dates: 1 January is taken as a year, 1 April as a quarter
    return next(frequency for frequency in Frequency if not (steps % frequency.months).any())
