"""How a dataset stands: whether it is fresh or late, and what waits for a person."""

from typing import Any

from forecasting.errors import UsageError
from forecasting.pipeline.operators.overrides import is_same
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.watching.health import dataset_problems
from forecasting.pipeline.watching.punctuality import refresh_job
from forecasting.store import datasets
from forecasting.store.forecasts import answers, overrides, plans
from forecasting.store.views import report_data
from forecasting.store.watching import alerts

_HELD = 200
_LATE = ("missed", "overdue")


def standing(service: Service, name: str, person: str) -> dict[str, Any]:
    with service.database.transaction() as transaction:
        state = datasets.ensure_dataset(transaction, name)
        about = report_data.about(transaction, name)
        found = [own for own in alerts.standing_alerts(transaction) if own["dataset"] == name]
        proposals = overrides.waiting(transaction, name)
        drafts = [plan for plan in plans.all_plans(transaction, state.id) if not plan.approved_at]
        flagged = answers.count_flagged(transaction, name)
    problems = {own["summary"]: own["kind"] for own in found if own["kind"] != "quarantined"}
    job, needs_second = None, True
    try:
        written = service.config.dataset(name, state.options)
    except UsageError as error:
        problems[str(error)] = "configuration"
    else:
        dataset, needs_second = Dataset(state.id, name, written, written), written.approval
        job = refresh_job(service, dataset)
        problems |= {own.summary: own.kind for own in dataset_problems(service, dataset, job, True)}
    return {key: value for key, value in about.items() if key not in ("settings", "advice")} | {
        "name": name,
        "refreshed_at": job and job.succeeded_at,
        "is_late": any(kind in _LATE for kind in problems.values()),
        "alerts": list(problems),
        "to_look_at": flagged,
        "overrides_to_approve": sum(not is_same(one.author, person) for one in proposals),
        "plans_to_approve": sum(not (needs_second and is_same(p.saved_by, person)) for p in drafts),
    }


def held_rows(service: Service, name: str) -> list[dict[str, Any]]:
    with service.database.snapshot() as transaction:
        return report_data.held_rows(transaction, name, _HELD)
