"""Appending observations, and reading them back as they stood at any version."""

import numpy as np
import pandas as pd

from forecasting.engine.records import Series
from forecasting.periods import Frequency
from forecasting.periods.columns import to_ordinals
from forecasting.store.bulk import copy_in, read_frame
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
    return rows.take(order).reset_index(drop=True)


def standing(history: pd.DataFrame) -> pd.DataFrame:
    """The last word on each series and period."""
    return history.drop_duplicates(["series", "period"], keep="last").dropna(subset="value")


def to_series(
    observations: pd.DataFrame, names: pd.DataFrame, frequency: Frequency
) -> dict[int, Series]:
    """Sorted observations as the engine's arrays, by series id."""
    ids, starts = np.unique(observations["series"].to_numpy(), return_index=True)
    ordinals = np.split(to_ordinals(observations["period"], frequency), starts[1:])
    values = np.split(observations["value"].to_numpy(), starts[1:])
    named = names.set_index("series").loc[ids]
    series = {}
    for series_id, area, variable, periods, known in zip(
        ids.tolist(), named["area"], named["variable"], ordinals, values, strict=False
    ):
        filled = np.full(periods[-1] - periods[0] + 1, np.nan)
        filled[periods - periods[0]] = known
        series[series_id] = Series(area, variable, frequency, int(periods[0]), filled)
    return series


def load_latest_periods(transaction: Transaction, dataset_id: int) -> pd.DataFrame:
    return read_frame(
        transaction,
        """
        SELECT s.id, s.area, s.variable, latest.period
        FROM forecasting.series s, LATERAL (
            SELECT period FROM forecasting.current_observations
            WHERE series_id = s.id ORDER BY period DESC LIMIT 1
        ) latest
        WHERE s.dataset_id = %(id)s ORDER BY s.area, s.variable
        """,
        id=dataset_id,
    ).set_index("id")


def append_observations(
    transaction: Transaction,
    dataset_id: int,
    batch_id: int,
    rows: pd.DataFrame,
    computed: bool = False,
) -> None:
    """`rows` has area, variable, period, value, label and flag. Their series are created."""
    if rows.empty:
        return
    version = next_version(transaction, dataset_id)
    names = ["area", "variable"]
    rows = rows[[*names, "period", "value", "label", "flag"]].assign(is_computed=computed)
    wanted = rows[names].drop_duplicates()
    known = load_series_names(transaction, dataset_id)
    new = wanted[wanted.merge(known, how="left", on=names)["series"].isna().to_numpy()]
    if len(new):
        copy_in(
            transaction, "forecasting.series", new.sort_values(names).assign(dataset_id=dataset_id)
        )
        known = load_series_names(transaction, dataset_id)
    rows = rows.merge(known.rename(columns={"series": "series_id"}), on=names).drop(columns=names)
    # In the index's order, which is the quickest to write and keeps a series' rows together.
    rows = rows.sort_values(["series_id", "period"])
    rows = rows.assign(version=version, batch_id=batch_id, flag=rows["flag"].replace("", None))
    copy_in(transaction, "forecasting.observations", rows)
    refresh_statistics(transaction, len(rows), "series", "observations")


def refresh_statistics(transaction: Transaction, rows_added: int, *tables: str) -> None:
    """After a large load, the next query must not wait for autovacuum to get a good plan."""
    if rows_added >= 5000:
        names = ", ".join(f"forecasting.{table}" for table in tables)
        transaction.run(f"ANALYZE (SKIP_LOCKED) {names}")
