"""Spares the library from judging the same values again for each of many small files.

It takes about 10 ms for an expectation, however few the rows. Ours judge each row by itself, and
most of their columns hold the same few values in every sound file.
"""

import copy
from pathlib import Path
from typing import Any

import pandas as pd

_MOST_ROWS = 2000  # with more, comparing the values costs about as much as judging them
Expectation = dict[str, Any]  # as in a suite's file

_last: dict[tuple[Path, int], tuple[set[object], Any]] = {}


def recall(path: Path, expectation: Expectation, frame: pd.DataFrame) -> Any | None:
    """The library's result, if it has last passed all of these values."""
    values, raw = _last.get((path, expectation["meta"]["position"]), (set(), None))
    if raw is None or not 0 < len(frame) <= _MOST_ROWS or _judged(expectation, frame) - values:
        return None
    raw = copy.copy(raw)
    raw.result = {"element_count": len(frame), "unexpected_count": 0, "unexpected_percent": 0.0}
    if not _columns(expectation):
        raw.result = {"observed_value": len(frame)}
    return raw


def remember(path: Path, expectation: Expectation, frame: pd.DataFrame, raw: Any) -> None:
    if raw.success and len(frame) <= _MOST_ROWS:
        _last[path, expectation["meta"]["position"]] = _judged(expectation, frame), raw


def _columns(expectation: Expectation) -> list[str]:
    return [name for key, name in expectation["kwargs"].items() if key.startswith("column")]


def _judged(expectation: Expectation, frame: pd.DataFrame) -> set[object]:
    """All that its outcome depends on."""
    columns = [frame[name].to_numpy() for name in _columns(expectation)]
    if not columns:
        return {len(frame)}
    is_null = pd.isna(columns[0]) | pd.isna(columns[-1])
    if expectation["type"] == "expect_column_values_to_not_be_null":
        return set(is_null.tolist())
    return set(zip(*(column[~is_null].tolist() for column in columns), strict=True))
