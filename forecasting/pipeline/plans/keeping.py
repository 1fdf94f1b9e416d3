"""Saves, finds, approves and discards plans."""

import difflib
from typing import Any

from forecasting.engine.settings import Settings
from forecasting.engine.settings.kinds import Kinds
from forecasting.errors import UsageError
from forecasting.periods import Frequency
from forecasting.pipeline.operators.overrides import is_same
from forecasting.pipeline.service import Dataset, Service
from forecasting.store import datasets, decisions
from forecasting.store.data import series
from forecasting.store.database import Lock, Transaction
from forecasting.store.decisions import Decision
from forecasting.store.forecasts import plans, runs
from forecasting.text.names import name_key, printable

_LONGEST_NAME = 100


def find_plan(transaction: Transaction, dataset: Dataset, name: str) -> Any:
    known = {name_key(plan.name): plan for plan in plans.all_plans(transaction, dataset.id)}
    if plan := known.get(name_key(name)):
        return plan
    near = [known[key].name for key in difflib.get_close_matches(name_key(name), known, n=1)]
    fix = f'Did you mean "{near[0]}"?' if near else "See `forecasting plan list`."
    raise UsageError(f'{dataset.name} has no plan "{printable(name)}". {fix}')


def free_name(transaction: Transaction, dataset: Dataset, name: str) -> str:
    """Also takes the lock under which nothing is pruned or published."""
    transaction.lock(Lock.FENCE, dataset.id)
    name = printable(name)
    if not 0 < len(name) <= _LONGEST_NAME:
        raise UsageError(f"A plan's name has 1 to {_LONGEST_NAME} characters.")
    if any(
        name_key(one.name) == name_key(name) for one in plans.all_plans(transaction, dataset.id)
    ):
        raise UsageError(f'{dataset.name} has a plan "{name}" already. Give another name.')
    return name


def whole_run(transaction: Transaction, dataset: Dataset, run_id: int | None) -> runs.Run:
    """That one, or the one that readers see."""
    if not (
        wanted := run_id or datasets.ensure_dataset(transaction, dataset.name).published_run_id
    ):
        raise UsageError(f"{dataset.name} has no published forecasts. Start `forecasting run`.")
    run = runs.find_run(transaction, wanted)
    if not run or run.dataset_id != dataset.id or run.status != "published" or run.void:
        raise UsageError(f"Run {wanted} is no vintage of {dataset.name}. See `export runs`.")
    if run.pruned:
        raise UsageError(f"Run {wanted} has been pruned, so only a part of it is left.")
    return run


def over_year(
    transaction: Transaction, dataset: Dataset, settings: Settings, run_id: int | None
) -> dict[str, str]:
    kinds, variables = Kinds(settings), series.all_series(transaction, dataset.id)
    found = {one.variable: kinds.over_year(one.variable) for one in variables}
    return found | (plans.years_rule(transaction, run_id) if run_id else {})


def save_plan(
    service: Service,
    dataset: Dataset,
    name: str,
    run_id: int | None,
    scenario: str | None,
    decision: Decision,
) -> Any:
    with service.database.transaction() as transaction:
        name, run = free_name(transaction, dataset, name), whole_run(transaction, dataset, run_id)
        if scenario and scenario not in (known := plans.scenarios_of(transaction, run.id)):
            raise UsageError(
                f'Run {run.id} has no scenario "{printable(scenario)}" that moves a forecast. '
                f"It has: {', '.join(known) or 'none'}."
            )
        plan_id = plans.create_plan(
            transaction, dataset.id, name, decision, run_id=run.id, scenario=scenario
        )
        how = over_year(transaction, dataset, Settings.model_validate(run.settings), run.id)
        is_yearly = datasets.frequency_of(transaction, dataset.name) is Frequency.YEARLY
        plans.copy_vintage(transaction, plan_id, run.id, scenario, how, is_yearly)
        subject = f"{name}: run {run.id}"
        decisions.record(transaction, dataset.id, "plan save", subject, decision, discard=plan_id)
        return find_plan(transaction, dataset, name)


def approve_plan(service: Service, dataset: Dataset, name: str, decision: Decision) -> Any:
    with service.database.transaction() as transaction:
        plan = _draft(transaction, dataset, name)
        if dataset.config.approval and is_same(plan.saved_by, decision.by):
            raise UsageError(f'{plan.saved_by} saved "{plan.name}", so it needs a second person.')
        plans.approve(transaction, plan.id, decision)
        decisions.record(transaction, dataset.id, "plan approve", plan.name, decision)
        return plan


def discard_plan(service: Service, dataset: Dataset, name: str, decision: Decision) -> Any:
    with service.database.transaction() as transaction:
        plan = _draft(transaction, dataset, name)
        plans.discard_draft(transaction, plan.id)
        decisions.record(transaction, dataset.id, "plan discard", plan.name, decision)
        return plan


def _draft(transaction: Transaction, dataset: Dataset, name: str) -> Any:
    transaction.lock(Lock.FENCE, dataset.id)
    plan = find_plan(transaction, dataset, name)
    if plan.approved_at:
        raise UsageError(
            f'"{plan.name}" was approved by {plan.approved_by} on {plan.approved_at:%Y-%m-%d}, '
            "and stays as it is."
        )
    return plan
