"""Works out what the standing batches say of each cell, and appends where the store differs.

A batch asserts the cells that it stored, emptied or repeated. The latest assertion wins.
"""

from collections.abc import Collection

import pandas as pd

from forecasting.store.bulk import unpack
from forecasting.store.data import batches, findings, observations
from forecasting.store.data.batches import Batch
from forecasting.store.database import Transaction
from forecasting.store.decisions import Decision

KEY = ["series", "period"]
_DERIVATIVE = ("withdrawal", "computed")  # they only carry out what the others say


def reconsider(
    transaction: Transaction,
    dataset_id: int,
    name: str,
    decision: Decision,
    *,
    batch_ids: Collection[int] = (),
    series_ids: Collection[int] = (),
) -> int:
    """The cells of these batches and series, after their standing changed. Returns how many did."""
    history = observations.load_history(transaction, dataset_id)
    history = history[~history["is_computed"]]
    every = batches.batches_in(transaction, dataset_id, "accepted", "partial", "withdrawn")
    touched = [
        _asserted_cells(transaction, history, batch) for batch in every if batch.id in batch_ids
    ]
    touched.append(history[history["series"].isin(series_ids)])
    history = history.merge(pd.concat(touched)[KEY].drop_duplicates(), on=KEY)

    withdrawn = {batch.id for batch in every if batch.status == "withdrawn"}
    standing = [
        _asserted_cells(transaction, history, batch)
        for batch in every
        if batch.kind not in _DERIVATIVE and not withdrawn & {batch.id, *batch.follows}
    ]
    asserted = pd.concat([history[:0], *standing]).sort_values("version", kind="stable")
    asserted = asserted[~_is_void(transaction, dataset_id, asserted)]
    wanted = asserted.drop_duplicates(KEY, keep="last")
    now = history.drop_duplicates(KEY, keep="last")[[*KEY, "value"]]
    both = now.merge(wanted, how="left", on=KEY, suffixes=("_now", ""))
    same = (both["value"] == both["value_now"]) | (both["value"].isna() & both["value_now"].isna())
    rows = both[~same].drop(columns="is_computed")
    rows = rows.merge(observations.load_series_names(transaction, dataset_id), on="series")
    append_batch(transaction, dataset_id, "withdrawal", name, rows, decision)
    return len(rows)


def append_batch(
    transaction: Transaction,
    dataset_id: int,
    kind: str,
    name: str,
    rows: pd.DataFrame,
    decision: Decision,
    follows: Collection[int] = (),
) -> int:
    batch_id = batches.create_batch(
        transaction,
        dataset_id,
        kind,
        name,
        reason=decision.reason,
        decided_by=decision.by,
        follows=follows,
    )
    observations.append_observations(transaction, dataset_id, batch_id, rows)
    counts = {"read": len(rows), "accepted": len(rows)}
    batches.finish_batch(transaction, batch_id, "accepted", counts)
    return batch_id


def is_among(rows: pd.DataFrame, others: pd.DataFrame, columns: list[str]) -> pd.Series:
    marked = others[columns].drop_duplicates().assign(found=True)
    return rows[columns].merge(marked, how="left", on=columns)["found"].notna().set_axis(rows.index)


def _asserted_cells(transaction: Transaction, history: pd.DataFrame, batch: Batch) -> pd.DataFrame:
    stored = history[history["batch_id"] == batch.id]
    confirmed = batches.load_frame(transaction, batch.id, "confirmed")
    if confirmed is None:
        return stored
    then = history[history["version"] <= batch.version].drop_duplicates(KEY, keep="last")
    repeated = then.merge(unpack(confirmed).drop_duplicates(), on=KEY)
    return pd.concat([stored, repeated.assign(version=batch.version, batch_id=batch.id)])


def _is_void(transaction: Transaction, dataset_id: int, asserted: pd.DataFrame) -> pd.Series:
    """Released from a withdrawn delivery, in a drop that was undone, or of a dropped series."""
    asserted = asserted.reset_index(drop=True)
    drops = observations.load_drops(transaction, dataset_id)
    gone = drops["series"][drops["stands"] & drops["period"].isna()]
    released = findings.load_withdrawn_releases(transaction, dataset_id)
    return (
        asserted["series"].isin(gone)
        | is_among(asserted, drops[~drops["stands"]], ["batch_id", "series"])
        | is_among(asserted, released, ["batch_id", *KEY])
    ).to_numpy()
