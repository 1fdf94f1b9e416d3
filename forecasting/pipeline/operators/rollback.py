"""Points readers back to an earlier vintage."""

from forecasting.errors import UsageError
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.vintages.risk_alerts import review_risks
from forecasting.store import datasets, decisions
from forecasting.store.database import Lock
from forecasting.store.decisions import Decision
from forecasting.store.forecasts import runs


def roll_back(
    service: Service, dataset: Dataset, to_run_id: int | None, decision: Decision
) -> runs.Run:
    """It stays until a run has something new: runs compare with the last vintage written."""
    with (
        service.lock(Lock.RUN, dataset.id, dataset.name),
        service.database.transaction() as transaction,
    ):
        transaction.lock(Lock.FENCE, dataset.id)
        current = datasets.ensure_dataset(transaction, dataset.name).published_run_id
        if current is None:
            raise UsageError(f"{dataset.name} has no published vintage.")
        if to_run_id is None:
            target = runs.previous_good_vintage(transaction, dataset.id, current)
        else:
            target = runs.find_run(transaction, to_run_id)
        if target is None or target.dataset_id != dataset.id or target.status != "published":
            wanted = f"vintage {to_run_id}" if to_run_id else f"vintage before {current}"
            raise UsageError(f"{dataset.name} has no {wanted}. See `forecasting export runs`.")
        if target.pruned:
            raise UsageError(f"Vintage {target.id} has been pruned, and is no longer whole.")
        if target.void:
            raise UsageError(f"Vintage {target.id} was made from data that has all been withdrawn.")
        if target.id != current:
            runs.record_rollback(transaction, current, target, decision.by, decision.reason)
            subject = f"from run {current} to run {target.id}"
            decisions.record(transaction, dataset.id, "rollback", subject, decision)
            runs.point_to(transaction, target)
            review_risks(transaction, dataset.id, dataset.config)
    return target
