"""Takes a decision back, by the steps that were recorded with it."""

from typing import Any

from forecasting.errors import ConflictError, UsageError
from forecasting.pipeline.operators.overrides import restore_overrides
from forecasting.pipeline.operators.settings import Edit, change_settings
from forecasting.pipeline.operators.withdrawal import withdraw_batch
from forecasting.pipeline.plans.keeping import discard_plan
from forecasting.pipeline.service import Dataset, Service
from forecasting.store import datasets, decisions
from forecasting.store.data import findings
from forecasting.store.decisions import Decision
from forecasting.store.forecasts import plans

_PAGE = 100


def history(service: Service, name: str, before: int | None) -> list[dict[str, Any]]:
    """The latest decisions first."""
    with service.database.snapshot() as transaction:
        return decisions.history(
            transaction, datasets.ensure_dataset(transaction, name).id, before, _PAGE
        )


def undo(
    service: Service, dataset: Dataset, decision_id: int, by: str, *, is_approver: bool
) -> None:
    """Each step refuses if what it would take back has changed since."""
    with service.database.snapshot() as transaction:
        old = decisions.find(transaction, dataset.id, decision_id)
        names = {plan.id: plan.name for plan in plans.all_plans(transaction, dataset.id)}
    if not (old and old.undo):
        raise UsageError(f"{dataset.name} has no decision {decision_id} that can be undone.")
    if old.undone_by:
        raise ConflictError(f"{old.undone_by} has undone that already.")
    decision, steps = Decision(by, f"Undoing {old.action} of {old.subject}"), old.undo
    for batch_id in steps.get("withdraw", ()):
        withdraw_batch(service, batch_id, decision)
    for batch_id in steps.get("put_back", ()):
        withdraw_batch(service, batch_id, decision, undo=True)
    if changes := steps.get("overrides"):
        restore_overrides(service, dataset, changes, decision)
    if edits := [Edit(*own).reversed() for own in steps.get("settings", ())]:
        change_settings(service, dataset.name, edits, decision, is_approver=is_approver)
    if plan_id := steps.get("discard"):
        if plan_id not in names:
            raise ConflictError("That plan has been discarded already.")
        discard_plan(service, dataset, names[plan_id], decision)
    with service.database.transaction() as transaction:
        if entries := steps.get("reopen"):
            findings.reopen_entries(transaction, dataset.id, entries)
            decisions.record(transaction, dataset.id, "hold again", old.subject, decision)
        decisions.mark_undone(transaction, decision_id, by)
