"""What a dry run would change, as readers would see it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from forecasting.store.database import Database, Transaction

if TYPE_CHECKING:
    import pandas as pd

# Each with what names a row, what is compared, and which rows count.
_CELL = "area, variable, period"
_VIEWS = {
    "observations": (_CELL, "value", "true"),
    "forecasts": (_CELL, "forecast", "true"),
    "overrides": (_CELL, "value", "status = 'active'"),
    "quarantine": ("entry_id, area, variable, period", "status", "true"),
    "alerts": ("kind", "summary", "cleared_at IS NULL"),
}
_LARGE = ("observations", "forecasts")


@dataclass(frozen=True)
class Difference:
    view: str
    rows: "pd.DataFrame"  # the dataset, its frequency, the row's name, and `before` and `after`


def begin(database: Database) -> Callable[[], list[Difference]]:
    """Returns a function that undoes all work since now, and says what that work had changed."""
    with database.transaction() as transaction:
        start, connection = _states(transaction), transaction.connection
    savepoint = connection.begin_nested()

    def undo() -> list[Difference]:
        with database.transaction() as transaction:
            touched = [state[0] for state in _states(transaction) ^ start]
            after = {view: _read(transaction, view, touched) for view in _VIEWS}
        savepoint.rollback()
        with database.transaction() as transaction:
            before = {view: _read(transaction, view, touched) for view in _VIEWS}
        found = (_compare(v, before[v], after[v]) for v in _VIEWS if len(before[v]) + len(after[v]))
        return [one for one in found if len(one.rows)]

    return undo


def _states(transaction: Transaction) -> set[tuple[Any, ...]]:
    sql = "SELECT id, version, published_run_id FROM forecasting.datasets"
    return set(map(tuple, transaction.run(sql)))


def _read(transaction: Transaction, view: str, touched: list[int]) -> "pd.DataFrame":
    from forecasting.store.bulk import read_frame

    name, value, counted = _VIEWS[view]
    if view in _LARGE:
        counted = "d.id = ANY(CAST(%(touched)s AS integer[]))"
    sql = f"""
        SELECT coalesce(d.id, 0) AS id, dataset, d.frequency, {name}, {value} AS value
        FROM reporting.{view} LEFT JOIN forecasting.datasets d ON d.name = dataset WHERE {counted}
    """
    return read_frame(transaction, sql, touched=touched)


def _compare(view: str, before: "pd.DataFrame", after: "pd.DataFrame") -> Difference:
    name = _VIEWS[view][0].split(", ")
    key = ["id", *name, *["value"] * (view == "alerts")]
    rows = before.assign(before=before["value"]).merge(
        after.assign(after=after["value"]), "outer", on=key, suffixes=("_then", "")
    )
    rows = rows[(rows["before"] != rows["after"]) & rows[["before", "after"]].notna().any(axis=1)]
    rows = rows.assign(**{c: rows[c].fillna(rows[f"{c}_then"]) for c in ("dataset", "frequency")})
    return Difference(view, rows[["dataset", "frequency", *name, "before", "after"]])
