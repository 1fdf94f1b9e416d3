"""A dataset's plans, and why the forecasts have moved since one."""

from typing import Any

import pandas as pd

from forecasting.pipeline.plans.changes import Changes, Wanted, compare
from forecasting.pipeline.plans.keeping import find_plan
from forecasting.pipeline.service import Dataset, Service
from forecasting.store import datasets
from forecasting.store.forecasts import plans
from forecasting.store.views.reporting import read_view

_SERIES, _PARTS = 5, 8


def plans_of(service: Service, name: str) -> dict[str, Any]:
    with service.database.snapshot() as transaction:
        run_id = datasets.ensure_dataset(transaction, name).published_run_id
        return {
            "plans": read_view(transaction, "plans", name).to_pylist(),
            "scenarios": plans.scenarios_of(transaction, run_id) if run_id else [],
        }


def variance(
    service: Service, dataset: Dataset, plan: str, ids: list[int] | None
) -> list[dict[str, Any]]:
    with service.database.snapshot() as transaction:
        plan = find_plan(transaction, dataset, plan).name
        return read_view(transaction, "plan_variance", dataset.name, ids, plan=plan).to_pylist()


def changes_between(service: Service, dataset: Dataset, old: Wanted, new: Wanted) -> Changes:
    with service.database.snapshot() as transaction:
        return compare(service, transaction, dataset, old, new)


def causes(
    service: Service, dataset: Dataset, plan: str, to: str | None, ids: list[int]
) -> list[dict[str, Any]]:
    """Of those of the series that moved most, by year."""
    changes = changes_between(service, dataset, plan, to)

    def listed(table: pd.DataFrame) -> list[list[Any]]:
        return [list(row) for row in table.itertuples()]

    return [
        {
            "name": changes.names[at],
            "years": list(table := changes.by_year(at)),
            "rows": listed(table),
            "parts": listed(changes.by_part(at)[:_PARTS]),
        }
        for at in changes.largest(ids)[:_SERIES]
    ]
