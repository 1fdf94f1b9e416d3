"""Takes a batch back, or undoes that. Nothing is deleted: the values change by new revisions."""

from dataclasses import dataclass

from forecasting.errors import UsageError
from forecasting.pipeline.intake import rejections
from forecasting.pipeline.observed.aftermath import follow_change, take_back_frequency
from forecasting.pipeline.observed.asserted import reconsider
from forecasting.pipeline.service import Service
from forecasting.store import datasets, decisions
from forecasting.store.data import batches, findings, observations
from forecasting.store.data.batches import Batch
from forecasting.store.database import Lock, Transaction
from forecasting.store.decisions import Decision


@dataclass(frozen=True)
class Withdrawal:
    dataset: str
    changed: int
    still_standing: int  # its values that another delivery has too
    is_empty: bool


def withdraw_batch(
    service: Service, batch_id: int, decision: Decision, undo: bool = False
) -> Withdrawal:
    with service.database.transaction() as transaction:
        batch = _locked(transaction, batch_id, undo)
        name = datasets.name_of(transaction, batch.dataset_id)
        if undo:
            take_back_frequency(transaction, name, batch.frequency)
            batches.mark_standing(transaction, batch_id)
        else:
            batches.mark_withdrawn(transaction, batch_id, decision)
            rejections.clear_rejection(transaction, batch)
        releases = findings.follow_withdrawals(transaction, batch.dataset_id, batch_id, decision)
        changed = reconsider(
            transaction,
            batch.dataset_id,
            f"{'return' if undo else 'withdrawal'} of batch {batch_id}",
            decision,
            batch_ids=[batch_id, *releases, *batches.followers(transaction, batch_id)],
            series_ids=observations.wholly_dropped_by(transaction, batch_id),
        )
        action, subject = (
            "withdraw --undo" if undo else "withdraw",
            f"batch {batch_id}, {batch.name}",
        )
        back = {"withdraw" if undo else "put_back": [batch_id]}
        decisions.record(transaction, batch.dataset_id, action, subject, decision, **back)
        rejections.clear_settled(transaction, batch.dataset_id)
        standing = (
            0 if undo else observations.count_standing(transaction, batch.dataset_id, batch_id)
        )
        return Withdrawal(name, changed, standing, not follow_change(transaction, service, name))


def _locked(transaction: Transaction, batch_id: int, undo: bool) -> Batch:
    if found := batches.find_batch(transaction, batch_id):
        transaction.lock(Lock.FENCE, found.dataset_id)
        transaction.lock(Lock.OBSERVATIONS, found.dataset_id)
    batch = batches.find_batch(transaction, batch_id)
    if batch is None:
        raise UsageError(f"There is no batch {batch_id}. See `forecasting export batches`.")
    if undo:
        if batch.status != "withdrawn":
            raise UsageError(f"Batch {batch_id} is not withdrawn: it is {batch.status}.")
    elif batch.status in ("staged", "withdrawn"):
        raise UsageError(f"Batch {batch_id} cannot be withdrawn: it is {batch.status}.")
    elif batch.kind in ("withdrawal", "computed"):
        raise UsageError(f"Batch {batch_id} cannot be withdrawn: it is a {batch.kind} batch.")
    return batch
