"""A rejection stands until that delivery is made good. Another supplier's file is no answer."""

from pathlib import Path

import pandas as pd

from forecasting.config.file import dataset_name_for
from forecasting.pipeline.intake.identifying import staged_rows
from forecasting.store.data import batches
from forecasting.store.data.batches import Batch
from forecasting.store.database import Transaction
from forecasting.store.watching import alerts
from forecasting.text.names import name_key


def clear_answered(
    transaction: Transaction, good: Batch, rows: pd.DataFrame, frequency: str
) -> None:
    for bad in _standing(transaction, good.dataset_id):
        if bad.content_hash == good.content_hash or (
            bad.id < good.id and _answers(transaction, good, rows, bad, frequency)
        ):
            clear_rejection(transaction, bad)


def clear_settled(transaction: Transaction, dataset_id: int) -> None:
    """Alerts of held rows, and of deliveries that had nothing else, once those are all closed."""
    waiting = batches.with_open_entries(transaction, dataset_id)
    alerts.clear_alerts(
        transaction, dataset_id, "quarantined", but=[str(one) for one in waiting[0]]
    )
    for bad in _standing(transaction, dataset_id):
        is_rejected = bad.status == "rejected"
        if (
            is_rejected
            and bad.rows_quarantined
            and not bad.rows_rejected
            and bad.id not in waiting[1]
        ):
            clear_rejection(transaction, bad)


def clear_rejection(transaction: Transaction, bad: Batch) -> None:
    alerts.clear_alert(transaction, bad.dataset_id, "rejected", str(bad.content_hash))


def _standing(transaction: Transaction, dataset_id: int) -> list[Batch]:
    found = (
        batches.latest_with_hash(transaction, dataset_id, content_hash)
        for content_hash in alerts.standing_keys(transaction, dataset_id, "rejected")
    )
    return [batch for batch in found if batch]


def _answers(
    transaction: Transaction, good: Batch, rows: pd.DataFrame, bad: Batch, frequency: str
) -> bool:
    """It has all that the rejected one had. Under the same name, some of it will do."""
    if bad.is_fetched and bad.kind == good.kind:
        return True
    staged = batches.load_frame(transaction, bad.id, "rows")
    wanted = set()
    if staged:
        earlier = staged_rows(transaction, bad, staged)[0]
        wanted = _cells(earlier[~earlier["missing"] & (earlier["frequency"] == frequency)])
    covered = wanted and wanted & _cells(rows)
    if dataset_name_for(Path(bad.name)) == dataset_name_for(Path(good.name)):
        return bool(covered) or not wanted
    return bool(wanted) and covered == wanted


def _cells(rows: pd.DataFrame) -> set[tuple[str, str, pd.Timestamp]]:
    named = rows[(rows["area"] != "") & (rows["variable"] != "") & rows["period"].notna()]
    keys = {name: name_key(name) for name in {*named["area"].unique(), *named["variable"].unique()}}
    return set(
        zip(named["area"].map(keys), named["variable"].map(keys), named["period"], strict=True)
    )
