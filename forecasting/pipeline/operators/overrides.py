"""Checks and records overrides."""

import math
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Any

from forecasting.errors import UsageError
from forecasting.names import name_key
from forecasting.periods import Frequency
from forecasting.pipeline.operators.finding import find_period, find_series
from forecasting.pipeline.service import Dataset, Service
from forecasting.store import datasets, decisions, overrides, series
from forecasting.store.database import Lock, Transaction
from forecasting.store.decisions import Decision

Wanted = tuple[str | None, str | None, Sequence[str]]  # an area, a variable and keys
Cell = tuple[int, date]  # a series and a period


def set_override(
    service: Service,
    dataset: Dataset,
    name: Wanted,
    periods: tuple[str, str | None],
    figure: tuple[float | None, float | None],
    decision: Decision,
) -> tuple[int, list[str]]:
    """`periods` are the first and the last. `figure` is a value, or else a change in percent.

    Returns the number of overrides, and a sentence for each that takes the place of another's.
    """
    value, percent = figure
    with service.database.transaction() as transaction:
        transaction.lock(Lock.OBSERVATIONS, dataset.id)
        one = _find_series(transaction, dataset, name)
        due, own = overrides.forecast_periods(transaction, one.id), dataset.config
        frequency, first = _period(transaction, dataset, periods[0])
        last = _period(transaction, dataset, periods[1])[1] if periods[1] else first
        forecasts, values = overrides.statistical_forecasts(transaction, one.id), {}
        check_value(dataset, one.variable, value if percent is None else None)
        check_period(due, frequency, first, periods[0])
        check_period(due, frequency, last, periods[1] or periods[0])
        if last < first:
            raise UsageError("--until lies before --period.")
        for day in (day for day in due if first <= day <= last):
            if percent is not None:
                value = forecasts[day] * (1 + percent / 100)
                is_whole = own.for_variable(one.variable).whole_numbers
                value = float(round(value)) if is_whole and math.isfinite(value) else value
                check_value(dataset, one.variable, value, f"The figure for {frequency.label(day)}")
            values[one.id, day] = value, decision.reason
        replaced = enter(transaction, dataset, values, decision.by)
        span = " to ".join(dict.fromkeys(map(frequency.label, (first, last))))
        subject = f"{one.area}, {one.variable}, {span}"
        decisions.record(transaction, dataset.id, "override set", subject, decision)
    return len(values), [
        f"{old.author}'s override of {frequency.label(old.period)} was {old.value:,.12g}: "
        f"{old.reason}"
        for old in replaced
    ]


def clear_overrides(
    service: Service,
    dataset: Dataset,
    name: Wanted,
    period: str | None,
    by: str,
) -> int:
    with service.database.transaction() as transaction:
        transaction.lock(Lock.OBSERVATIONS, dataset.id)
        one = _find_series(transaction, dataset, name)
        day = _period(transaction, dataset, period)[1] if period else None
        standing = overrides.in_force(transaction, dataset.id)
        if cells := [cell for cell in standing if cell[0] == one.id and day in (None, cell[1])]:
            enter(transaction, dataset, dict.fromkeys(cells, (None, None)), by)
            subject = ", ".join(filter(None, (one.area, one.variable, period)))
            decisions.record(transaction, dataset.id, "override clear", subject, Decision(by, None))
            return len(cells)
    raise UsageError("There is no such override. See `forecasting override list`.")


def enter(
    transaction: Transaction,
    dataset: Dataset,
    values: Mapping[Cell, tuple[float | None, str | None]],
    by: str,
) -> list[Any]:
    """Each value comes with its reason, and None clears. Under `approval` they are only proposed.

    Returns the overrides of other people that they replace.
    """
    standing = overrides.in_force(transaction, dataset.id)
    for cell, (value, reason) in values.items():
        if dataset.config.approval:
            overrides.propose(transaction, *cell, value, by, reason)
        else:
            _apply(transaction, cell, value, by, reason)
    return [old for cell in values if (old := standing.get(cell)) and not is_same(old.author, by)]


def decide(
    service: Service, dataset: Dataset, ids: Collection[int], approves: bool, decision: Decision
) -> list[Any]:
    """On the proposals with these ids, or on all that are others'. Returns them."""
    with service.database.transaction() as transaction:
        transaction.lock(Lock.OBSERVATIONS, dataset.id)
        waiting = {one.proposal_id: one for one in overrides.waiting(transaction, dataset.name)}
        for unknown in sorted({*ids} - waiting.keys()):
            raise UsageError(f"No proposal {unknown} is waiting in {dataset.name}.")
        chosen = [waiting[one] for one in dict.fromkeys(ids)] or [
            one for one in waiting.values() if not is_same(one.author, decision.by)
        ]
        if not chosen:
            raise UsageError("Nothing that someone else proposed is waiting.")
        if approves:
            _check_approvable(transaction, chosen, decision.by)
        for one in chosen:
            if approves:
                _apply(transaction, (one.series_id, one.period), one.value, one.author, one.reason)
            overrides.decide(transaction, one, "approved" if approves else "rejected", decision)
        action, subject = "override " + ("approve" if approves else "reject"), "proposals "
        subject += ", ".join(str(one.proposal_id) for one in chosen)
        decisions.record(transaction, dataset.id, action, subject, decision)
    return chosen


def is_same(one: str, other: str) -> bool:
    """Whether two names are one person's."""
    return name_key(one) == name_key(other)


def _check_approvable(transaction: Transaction, chosen: list[Any], by: str) -> None:
    first: dict[Cell, Any] = {}
    for one in chosen:
        if is_same(one.author, by):
            raise UsageError(f"Proposal {one.proposal_id} is {by}'s own. It needs a second person.")
        if (rival := first.setdefault((one.series_id, one.period), one)) is not one:
            raise UsageError(
                f"Proposals {rival.proposal_id} and {one.proposal_id} are for the same figure. "
                "Approve one of them by its number."
            )
        due = overrides.forecast_periods(transaction, one.series_id)
        if one.value is not None and one.period not in due:
            raise UsageError(f"Proposal {one.proposal_id} is for a period that is over. Reject it.")


def _apply(
    transaction: Transaction, cell: Cell, value: float | None, by: str, reason: str | None
) -> None:
    if value is None:
        overrides.clear_overrides(transaction, *cell, by)
    else:
        overrides.set_override(transaction, *cell, value, by, reason or "")


def _find_series(transaction: Transaction, dataset: Dataset, name: Wanted) -> Any:
    """An area or variable may be left out where there is only one."""
    among = [one for one in series.all_series(transaction, dataset.id) if not one.merged_into]
    (found,) = find_series(among, dataset.name, *name, only_one=True)
    return found


def check_period(open_periods: list[date], frequency: Frequency, day: date, called: str) -> None:
    if not open_periods:
        raise UsageError("That series has no forecast yet. Start with `forecasting run`.")
    if day not in open_periods:
        first, last = (frequency.label(open_periods[at]) for at in (0, -1))
        raise UsageError(f"{called} is not forecast. Give a period from {first} to {last}.")


def check_value(
    dataset: Dataset, variable: str, value: float | None, called: str = "--value"
) -> None:
    rule = dataset.config.for_variable(variable)
    if name_key(variable) in map(name_key, dataset.config.derived):
        raise UsageError(f"{variable} is derived. Override what it is derived from.")
    if value is None:
        return
    if not math.isfinite(value):
        raise UsageError(f"{called} must be a finite number.")
    if rule.minimum is not None and value < rule.minimum:
        raise UsageError(f"{called} is below the minimum of {variable}, {rule.minimum:.12g}.")
    if rule.maximum is not None and value > rule.maximum:
        raise UsageError(f"{called} is above the maximum of {variable}, {rule.maximum:.12g}.")
    if rule.whole_numbers and value % 1:
        raise UsageError(f"{called} must be a whole number, as {variable} is.")


def _period(transaction: Transaction, dataset: Dataset, text: str) -> tuple[Frequency, date]:
    frequency = datasets.ensure_dataset(transaction, dataset.name).frequency or Frequency.YEARLY
    return frequency, find_period(text, dataset.name, frequency)
