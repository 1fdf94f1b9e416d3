"""Writes a vintage's forecasts as arrays, which the view `forecasting.forecasts` reads.

A row for each step would be mostly keys and index.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from forecasting.engine.settings.records import VALUE_COLUMNS
from forecasting.store import binary
from forecasting.store.database import Transaction

_ROWS_PER_COPY = 50_000


def save_paths(transaction: Transaction, run_id: int, forecasts: pd.DataFrame) -> None:
    """A series' rows take least space if they are together and in order."""
    for start in range(0, len(forecasts), _ROWS_PER_COPY):
        columns = _paths(forecasts[start : start + _ROWS_PER_COPY], run_id)
        rows = zip(*columns.values(), strict=True)
        binary.copy_rows(transaction, "forecasting.forecast_paths", columns, rows)


def _paths(rows: pd.DataFrame, run_id: int) -> dict[str, Sequence[binary.Field]]:
    days = rows["period"].to_numpy().astype("datetime64[D]")
    apart = np.diff(days.astype("datetime64[M]").astype(int))
    goes_on = np.diff(rows["step"]) == 1
    for name in ("series_id", "model"):
        goes_on &= np.diff(pd.factorize(rows[name])[0]) == 0
    months = int(apart[goes_on].min(initial=12))
    goes_on &= apart == months
    starts = [0, *(np.flatnonzero(~goes_on) + 1).tolist()]
    ends, first = [*starts[1:], len(rows)], rows.take(starts)

    def numbers(name: str) -> np.ndarray:
        return rows[name].to_numpy(float, na_value=np.nan)

    def if_any(name: str, is_needed: np.ndarray) -> list[binary.Field]:
        arrays = binary.doubles.slices(numbers(name), starts, ends)
        needed = np.logical_or.reduceat(is_needed, starts).tolist()
        return [array if kept else None for array, kept in zip(arrays, needed, strict=True)]

    forecast, naive = numbers("forecast"), numbers("naive")
    varies = np.minimum.reduceat(naive, starts) != np.maximum.reduceat(naive, starts)
    naive_ends = np.where(varies, ends, np.add(starts, 1)).tolist()
    return {
        "series_id": list(map(binary.bigint, first["series_id"].tolist())),
        "run_id": [binary.bigint(run_id)] * len(starts),
        "first_period": list(map(binary.day, days[starts].tolist())),
        "first_step": list(map(binary.integer, first["step"].tolist())),
        "months": [binary.smallint(months)] * len(starts),
        "model": list(map(str.encode, first["model"].tolist())),
        **_methods(rows["interval_method"], starts),
        "bands": binary.doubles.slices(rows[list(VALUE_COLUMNS)].to_numpy(float), starts, ends),
        "unreconciled": if_any("unreconciled", numbers("unreconciled") != forecast),
        "statistical": if_any("statistical", numbers("statistical") != forecast),
        "override": if_any("override", ~np.isnan(numbers("override"))),
        "naive": binary.doubles.slices(naive, starts, naive_ends),
        "growth": if_any("growth", ~np.isnan(numbers("growth"))),
        "mean": binary.doubles.slices(numbers("mean"), starts, ends),
    }


def _methods(methods: pd.Series, starts: list[int]) -> dict[str, Sequence[binary.Field]]:
    begins = np.union1d(starts, np.flatnonzero(np.diff(pd.factorize(methods)[0])) + 1)
    firsts = begins.searchsorted(starts).tolist()
    lasts, names = [*firsts[1:], len(begins)], methods.take(begins).tolist()
    places = begins - np.repeat(starts, np.subtract(lasts, firsts)) + 1
    changes = binary.smallints.slices(places, [first + 1 for first in firsts], lasts)
    paths = list(zip(firsts, lasts, changes, strict=True))
    return {
        "interval_methods": ["|".join(names[first:last]).encode() for first, last, _ in paths],
        "method_changes": [array if last > first + 1 else None for first, last, array in paths],
    }
