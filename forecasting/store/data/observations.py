"""Appending observations, and reading them back as they stood at any version."""

import sys

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasting.engine.settings.records import Series
from forecasting.periods import Frequency
from forecasting.periods.columns import to_ordinals
from forecasting.store.bulk import copy_in, read_frame, read_numbers, read_table
from forecasting.store.data.series import HAS_DELIVERED
from forecasting.store.database import Transaction
from forecasting.store.datasets import next_version

_LATEST = 2**31 - 1


def load_series_names(transaction: Transaction, dataset_id: int) -> pd.DataFrame:
    return read_frame(
        transaction,
        """
        SELECT id AS series, area, variable FROM forecasting.series
        WHERE dataset_id = %(id)s ORDER BY id
        """,
        id=dataset_id,
    )


def load_history(
    transaction: Transaction,
    dataset_id: int,
    version: int = _LATEST,
    series_ids: list[int] | None = None,
) -> pd.DataFrame:
    """Every value ever stored up to `version`, in the order of series, period and version."""
    chosen = "" if series_ids is None else "AND s.id = ANY(%(series)s)"
    rows = read_frame(
        transaction,
        f"""
        SELECT o.series_id AS series, o.period, o.version, o.batch_id, o.value, o.label, o.flag,
               o.is_computed
        FROM forecasting.series s JOIN forecasting.observations o ON o.series_id = s.id
        WHERE s.dataset_id = %(id)s AND o.version <= %(version)s {chosen}
        """,
        id=dataset_id,
        version=version,
        series=series_ids,
    )
    order = np.lexsort([rows[column] for column in ("version", "period", "series")])
    for column in rows:  # one at a time, so that the frame is never held twice
        rows[column] = rows[column].array.take(order)
    return rows


def load_standing(
    transaction: Transaction, dataset_id: int, version: int, series_ids: list[int] | None
) -> pd.DataFrame:
    """The series, period and value of `standing(load_history(...))`, at a fraction of the cost."""
    chosen = "" if series_ids is None else "AND s.id = ANY(%(series)s)"
    columns = read_numbers(
        transaction,
        f"""
        SELECT o.series_id, o.period - DATE '1970-01-01', o.version, coalesce(o.value, 'NaN')
        FROM forecasting.series s JOIN forecasting.observations o ON o.series_id = s.id
        WHERE s.dataset_id = %(id)s AND o.version <= %(version)s {chosen}
        """,
        {"id": dataset_id, "version": version, "series": series_ids},
        series="i8",
        period="i4",
        version="i4",
        value="f8",
    )
    order = np.lexsort([columns.pop("version"), columns["period"], columns["series"]])
    columns["period"] = columns["period"].astype("datetime64[D]").astype("datetime64[s]")
    return standing(pd.DataFrame({name: own[order] for name, own in columns.items()}, copy=False))


def standing(history: pd.DataFrame) -> pd.DataFrame:
    """The last word on each series and period. `history` is in the order of `load_history`."""
    series, period = history["series"].to_numpy(), history["period"].to_numpy()
    stands = history["value"].notna().to_numpy(copy=True)
    stands[:-1] &= (series[:-1] != series[1:]) | (period[:-1] != period[1:])
    return history[stands]


def delivered(history: pd.DataFrame) -> pd.DataFrame:
    """The same, without what the service computed over it."""
    return standing(history[~history["is_computed"]])


def has_delivered(transaction: Transaction, dataset_id: int) -> bool:
    sql = f"SELECT 1 FROM forecasting.series s WHERE dataset_id = :id AND {HAS_DELIVERED} LIMIT 1"
    return bool(transaction.run(sql, id=dataset_id).scalar())


def delivered_table(transaction: Transaction, dataset_id: int) -> pa.Table:
    """As a file that can be delivered again."""
    return read_table(
        transaction,
        """
        SELECT area, variable, value, to_char(period, CASE frequency
            WHEN 'yearly' THEN 'YYYY' WHEN 'quarterly' THEN 'YYYY-"Q"Q' ELSE 'YYYY-MM'
        END) AS period
        FROM (
            SELECT DISTINCT ON (s.area, s.variable, o.period) s.*, o.period, o.value
            FROM forecasting.named_series s JOIN forecasting.observations o ON o.series_id = s.id
            WHERE s.dataset_id = %(id)s AND NOT o.is_computed
            ORDER BY s.area, s.variable, o.period, o.version DESC
        ) last
        WHERE value IS NOT NULL
        """,
        {"id": dataset_id},
    ).select(["area", "variable", "period", "value"])


def count_standing(transaction: Transaction, dataset_id: int, batch_id: int) -> int:
    """The values of the batch that nothing has revised."""
    return transaction.run(
        """
        SELECT count(*) FROM forecasting.series s
        JOIN forecasting.current_observations o ON o.series_id = s.id
        WHERE s.dataset_id = :id AND o.batch_id = :batch
        """,
        id=dataset_id,
        batch=batch_id,
    ).scalar_one()


def load_drops(transaction: Transaction, dataset_id: int) -> pd.DataFrame:
    """`period` and `value` are empty where a whole series was dropped."""
    return read_frame(
        transaction,
        """
        SELECT d.batch_id, d.series_id AS series, d.period, d.value,
               b.status = 'accepted' AND NOT d.restored AS stands
        FROM forecasting.dropped d JOIN forecasting.batches b ON b.id = d.batch_id
        WHERE b.dataset_id = %(id)s
        """,
        id=dataset_id,
    )


def unknown_cells(transaction: Transaction, dataset_id: int) -> pd.DataFrame:
    """`series`, `period` and `is_held` where a value was dropped or is held. None is a zero."""
    return read_frame(
        transaction,
        """
        SELECT d.series_id AS series, d.period, false AS is_held
        FROM forecasting.dropped d JOIN forecasting.batches b ON b.id = d.batch_id
        WHERE b.dataset_id = %(id)s AND b.status = 'accepted' AND NOT d.restored
          AND d.period IS NOT NULL
        UNION
        SELECT s.id, q.period, true
        FROM forecasting.quarantine q JOIN forecasting.series s USING (dataset_id, area, variable)
        WHERE dataset_id = %(id)s AND q.status = 'open' AND q.period <= current_date
          AND q.fault IS DISTINCT FROM 'period'
        """,
        id=dataset_id,
    )


def load_arrivals(transaction: Transaction, dataset_id: int) -> pd.DataFrame:
    """The versions in which each delivered `series` first `came`, and last `went_on` a period."""
    return read_frame(
        transaction,
        """
        SELECT s.id AS series, min(o.version) AS came,
               (array_agg(o.version ORDER BY o.period DESC, o.version))[1] AS went_on
        FROM forecasting.series s JOIN forecasting.observations o ON o.series_id = s.id
        WHERE s.dataset_id = %(id)s AND NOT o.is_computed GROUP BY s.id ORDER BY s.id
        """,
        id=dataset_id,
    )


def wholly_dropped_by(transaction: Transaction, batch_id: int) -> list[int]:
    sql = "SELECT series_id FROM forecasting.dropped WHERE batch_id = :id AND period IS NULL"
    return list(transaction.run(sql, id=batch_id).scalars())


def to_series(
    observations: pd.DataFrame, names: pd.DataFrame, frequency: Frequency
) -> dict[int, Series]:
    """Sorted observations as the engine's arrays, by series id."""
    of, ordinals = observations["series"].to_numpy(), to_ordinals(observations["period"], frequency)
    firsts = np.flatnonzero(np.diff(of, prepend=of[:1] - 1))
    counts = np.diff(firsts, append=len(of))
    starts = ordinals[firsts]
    lengths = ordinals[firsts + counts - 1] - starts + 1
    offsets = lengths.cumsum() - lengths
    values = np.full(lengths.sum(), np.nan)
    values[ordinals + (offsets - starts).repeat(counts)] = observations["value"].to_numpy()
    named = names.set_index("series").loc[of[firsts]]
    areas, variables = (map(sys.intern, named[name].tolist()) for name in ("area", "variable"))
    numbers = np.column_stack([of[firsts], starts, offsets, offsets + lengths]).T.tolist()
    return {
        series_id: Series(area, variable, frequency, start, values[first:end])
        for area, variable, series_id, start, first, end in zip(
            areas, variables, *numbers, strict=True
        )
    }


def load_latest_periods(transaction: Transaction, dataset_id: int) -> pd.DataFrame:
    return read_frame(
        transaction,
        """
        SELECT s.id, s.area, s.variable, latest.period
        FROM forecasting.series s, LATERAL (
            SELECT period FROM forecasting.current_observations
            WHERE series_id = s.id ORDER BY period DESC LIMIT 1
        ) latest
        WHERE s.dataset_id = %(id)s AND s.retirement IS NULL ORDER BY s.area, s.variable
        """,
        id=dataset_id,
    ).set_index("id")


def append_observations(
    transaction: Transaction,
    dataset_id: int,
    batch_id: int,
    rows: pd.DataFrame,
) -> None:
    """`rows` has area, variable and period, and any of value, label, flag and is_computed.

    Their series are created. A row with no value empties its cell.
    """
    if rows.empty:
        return
    version = next_version(transaction, dataset_id)
    names = ["area", "variable"]
    rows = rows.filter([*names, "period", "value", "label", "flag", "is_computed"])
    codes = rows.groupby(names, sort=False).ngroup().to_numpy()
    wanted = rows[names].take(np.unique(codes, return_index=True)[1]).astype("str")
    known = load_series_names(transaction, dataset_id)
    new = wanted[wanted.merge(known, how="left", on=names)["series"].isna().to_numpy()]
    if len(new):
        copy_in(
            transaction, "forecasting.series", new.sort_values(names).assign(dataset_id=dataset_id)
        )
        known = load_series_names(transaction, dataset_id)
    ids = wanted.merge(known, how="left", on=names)["series"].to_numpy("int64")
    rows = rows.drop(columns=names).assign(series_id=ids[codes])
    # In the index's order, which is the quickest to write and keeps a series' rows together.
    rows = rows.take(np.lexsort([rows["period"], rows["series_id"]]))
    if "flag" in rows:
        rows["flag"] = rows["flag"].mask(rows["flag"] == "")
    rows = rows.assign(version=version, batch_id=batch_id)
    copy_in(transaction, "forecasting.observations", rows)
    refresh_statistics(transaction, len(rows), "series", "observations")


def refresh_statistics(transaction: Transaction, rows_added: int, *tables: str) -> None:
    """After a large load, the next query must not wait for autovacuum to get a good plan.

    No plan depends on the packed columns, and they would take fifty times as long as the rest.
    """
    if rows_added < 5000:
        return
    names = transaction.run(
        """
        SELECT format('%s (%s)', attrelid::regclass, string_agg(quote_ident(attname), ', '))
        FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
        WHERE attrelid = ANY(CAST(:tables AS regclass[])) AND attnum > 0 AND NOT attisdropped
          AND (t.typlen > 0 OR t.typname = 'text')
        GROUP BY attrelid
        """,
        tables=[f"forecasting.{table}" for table in tables],
    )
    transaction.run(f"ANALYZE (SKIP_LOCKED) {', '.join(names.scalars())}")
