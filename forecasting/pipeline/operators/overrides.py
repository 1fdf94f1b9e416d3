"""Checks and records overrides."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

from forecasting.errors import UsageError
from forecasting.names import name_key
from forecasting.periods import Frequency
from forecasting.pipeline.operators.finding import find_period, find_series
from forecasting.pipeline.service import Dataset, Service
from forecasting.store import datasets, decisions, overrides, series
from forecasting.store.database import Transaction
from forecasting.store.decisions import Decision

Wanted = tuple[str | None, str | None, Sequence[str]]  # an area, a variable and keys


def set_override(
    service: Service,
    dataset: Dataset,
    name: Wanted,
    period: str,
    value: float,
    by: str,
    reason: str,
) -> None:
    with service.database.transaction() as transaction:
        one = _find_series(transaction, dataset, name)
        check_value(dataset, one.variable, value)
        frequency, day = _period(transaction, dataset, period)
        check_period(overrides.forecast_periods(transaction, one.id), frequency, day, period)
        overrides.set_override(transaction, one.id, day, value, by, reason)
        subject = f"{one.area}, {one.variable}, {frequency.label(day)}"
        decisions.record(transaction, dataset.id, "override set", subject, Decision(by, reason))


def clear_overrides(
    service: Service,
    dataset: Dataset,
    name: Wanted,
    period: str | None,
    by: str,
) -> int:
    with service.database.transaction() as transaction:
        one = _find_series(transaction, dataset, name)
        day = _period(transaction, dataset, period)[1] if period else None
        if cleared := overrides.clear_overrides(transaction, one.id, day, by):
            subject = ", ".join(filter(None, (one.area, one.variable, period)))
            decisions.record(transaction, dataset.id, "override clear", subject, Decision(by, None))
            return cleared
    raise UsageError("There is no such override. See `forecasting override list`.")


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


def check_value(dataset: Dataset, variable: str, value: float, called: str = "--value") -> None:
    rule = dataset.config.for_variable(variable)
    if name_key(variable) in map(name_key, dataset.config.derived):
        raise UsageError(f"{variable} is derived. Override what it is derived from.")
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
