"""What operators decide about data: releasing or discarding held rows, withdrawing a batch."""

import pandas as pd

from forecasting.engine.settings import Settings
from forecasting.errors import UsageError
from forecasting.periods import Frequency
from forecasting.pipeline.service import Service
from forecasting.pipeline.vintages.snapshot import load_delivered, store_computed
from forecasting.quality.evidence import respell
from forecasting.store import alerts, batches, datasets, findings, observations
from forecasting.store.bulk import unpack
from forecasting.store.database import Lock, Transaction

_CELL = ["area", "variable", "period"]
_KEY = ["series", "period"]


def decide_entries(
    service: Service, ids: list[int], batch_id: int | None, release: bool, by: str, reason: str
) -> int:
    """Release or discard these open entries, and those of a batch. Returns how many."""
    with service.database.transaction() as transaction:
        chosen = findings.entry_datasets(transaction, ids, batch_id)
        if unknown := sorted(set(ids) - chosen.keys()):
            raise UsageError(f"Entry {unknown[0]} is not open. See `forecasting quarantine list`.")
        if not chosen:
            raise UsageError("Name entries by their ids, or a batch with open entries by --batch.")
        for name in sorted(set(chosen.values())):
            dataset = datasets.ensure_dataset(transaction, name)
            transaction.lock(Lock.OBSERVATIONS, dataset.id)
            entries = findings.load_entries(transaction, dataset.id, "open")
            picked = entries[entries["id"].isin(chosen)]
            status = "released" if release else "discarded"
            findings.close_entries(transaction, picked["id"].tolist(), status, reason, by)
            if release and len(picked):
                _release(transaction, dataset, picked, by, reason)
                rivals = entries.merge(picked[_CELL], on=_CELL)["id"].tolist()
                why = "Another value was released for its period."
                findings.close_entries(transaction, rivals, "discarded", why, by)
            alerts.clear_settled_quarantine(transaction, dataset.id)
    return len(chosen)


def withdraw_batch(service: Service, batch_id: int, by: str, reason: str) -> tuple[str, int]:
    """Put each value of the batch back to what the other batches say, as new revisions.

    Returns the dataset's name and the number of values changed.
    """
    with service.database.transaction() as transaction:
        if found := batches.find_batch(transaction, batch_id):
            transaction.lock(Lock.OBSERVATIONS, found.dataset_id)
        batch = batches.find_batch(transaction, batch_id)
        if batch is None:
            raise UsageError(f"There is no batch {batch_id}. See `forecasting export batches`.")
        if batch.status not in ("accepted", "partial") or batch.kind in ("withdrawal", "computed"):
            state = batch.status if batch.status != "accepted" else f"a {batch.kind} batch"
            raise UsageError(f"Batch {batch_id} cannot be withdrawn: it is {state}.")
        batches.mark_withdrawn(transaction, batch_id, by, reason)
        restored = _values_without(transaction, batch)
        name = f"withdrawal of batch {batch_id}"
        _append(transaction, batch.dataset_id, "withdrawal", name, restored, by, reason)
        entries = findings.load_entries(transaction, batch.dataset_id, "open")
        own = entries["id"][
            (entries["batch_id"] == batch_id) & (entries["last_batch_id"] == batch_id)
        ]
        findings.close_entries(transaction, own.tolist(), "withdrawn", reason, by)
        alerts.clear_settled_quarantine(transaction, batch.dataset_id)
        if load_delivered(transaction, batch.dataset_id).empty:
            # Nothing of the old frequency may remain, and nothing is left to compute from.
            store_computed(transaction, batch.dataset_id, Frequency.YEARLY, Settings())
            datasets.set_frequency(transaction, batch.dataset_id, None)
        return datasets.name_of(transaction, batch.dataset_id), len(restored)


def _release(
    transaction: Transaction,
    dataset: datasets.DatasetState,
    entries: pd.DataFrame,
    by: str,
    reason: str,
) -> None:
    unfit = entries[entries["fault"].isin(["area", "variable", "period", "value"])]
    if len(unfit):
        first = unfit.iloc[0]
        raise UsageError(
            f"Entry {first['id']} cannot be stored as it is. {first['reason']} Deliver a corrected "
            "row, or discard it. Nothing was released."
        )
    known = observations.load_series_names(transaction, dataset.id)
    entries = entries.assign(**{name: respell(entries[name], known[name]) for name in _CELL[:2]})
    entries = entries.drop_duplicates([*_CELL, "value"])
    rivals = entries["id"][entries.duplicated(_CELL, keep=False)]
    if len(rivals):
        raise UsageError(
            f"Entries {', '.join(map(str, rivals[:10]))} give different values for one period. "
            "Release only the right one. Nothing was released."
        )
    # Rows of a rejected first delivery were held before the dataset had a frequency.
    frequency = dataset.frequency or Frequency(entries["frequency"].iloc[0])
    if len(other := entries["id"][entries["frequency"] != frequency.value]):
        raise UsageError(
            f"Entry {other.iloc[0]} is not {frequency}, as the dataset is. Nothing was released."
        )
    datasets.set_frequency(transaction, dataset.id, frequency)
    rows = entries.rename(columns={"period_text": "label"})
    _append(transaction, dataset.id, "release", "release from quarantine", rows, by, reason)


def _values_without(transaction: Transaction, withdrawn: batches.Batch) -> pd.DataFrame:
    dataset_id = withdrawn.dataset_id
    history = observations.load_history(transaction, dataset_id)
    touched = _claims(transaction, history, withdrawn)[_KEY]
    history = history.merge(touched.drop_duplicates(), on=_KEY)
    others = [
        _claims(transaction, history, batch)
        for batch in batches.batches_in(transaction, dataset_id, "accepted", "partial")
        if batch.kind not in ("withdrawal", "computed")
    ]
    claims = pd.concat([history[:0], *others]).sort_values("version", kind="stable")
    wanted = claims.drop_duplicates(_KEY, keep="last")
    now = history.drop_duplicates(_KEY, keep="last")[[*_KEY, "value"]]
    both = now.merge(wanted, how="left", on=_KEY, suffixes=("_now", ""))
    same = (both["value"] == both["value_now"]) | (both["value"].isna() & both["value_now"].isna())
    return both[~same].merge(observations.load_series_names(transaction, dataset_id), on="series")


def _claims(transaction: Transaction, history: pd.DataFrame, batch: batches.Batch) -> pd.DataFrame:
    """The rows of `history` that the batch stored, or repeated and so vouched for."""
    stored = history[history["batch_id"] == batch.id]
    confirmed = batches.load_frame(transaction, batch.id, "confirmed")
    if confirmed is None:
        return stored
    then = observations.standing(history[history["version"] <= batch.version])
    repeated = then.merge(unpack(confirmed).drop_duplicates(), on=_KEY)
    return pd.concat([stored, repeated.assign(version=batch.version)])


def _append(
    transaction: Transaction,
    dataset_id: int,
    kind: str,
    name: str,
    rows: pd.DataFrame,
    by: str,
    reason: str,
) -> None:
    batch_id = batches.create_batch(
        transaction, dataset_id, kind, name, reason=reason, decided_by=by
    )
    observations.append_observations(transaction, dataset_id, batch_id, rows)
    batches.finish_batch(
        transaction, batch_id, "accepted", {"read": len(rows), "accepted": len(rows)}
    )
