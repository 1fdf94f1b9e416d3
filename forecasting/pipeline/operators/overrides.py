"""Checks and records overrides."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from forecasting.errors import ConflictError, UsageError
from forecasting.periods import Frequency
from forecasting.periods.text import periods_in, read_period
from forecasting.pipeline.operators.finding import find_period, find_series
from forecasting.pipeline.service import Dataset, Service
from forecasting.store import datasets, decisions
from forecasting.store.data import series
from forecasting.store.database import Lock, Transaction
from forecasting.store.decisions import Decision
from forecasting.store.forecasts import overrides
from forecasting.text.names import name_key
from forecasting.text.wording import counted, figure

Wanted = tuple[str | None, str | None, Sequence[str]] | int  # an area, variable and keys, or an id
Cell = tuple[int, date]  # a series and a period
_FAR = 0.25  # of a forecast. A planner's usual change is no slip, however narrow the band


@dataclass(frozen=True)
class Figure:
    """A value, or a change in percent to the statistical forecast. With neither, it clears."""

    period: str
    until: str | None = None
    value: float | None = None
    percent: float | None = None
    seen: str | None = None  # the period's stamp when its author last looked


def set_overrides(
    service: Service, dataset: Dataset, name: Wanted, figures: Sequence[Figure], decision: Decision
) -> tuple[int, list[str]]:
    """Returns their number, any doubts, and a sentence for each that replaces another's."""
    with service.database.transaction() as transaction:
        transaction.lock(Lock.OBSERVATIONS, dataset.id)
        one = find_one(transaction, dataset, name)
        values = resolved(transaction, dataset, one, figures)
        label = datasets.frequency_of(transaction, dataset.name).label
        span = " to ".join(dict.fromkeys(map(label, (min(values), max(values)))))
        entries = {(one.id, day): (value, decision.reason) for day, value in values.items()}
        action = "clear" if set(values.values()) == {None} else "set"
        subject = f"{one.area}, {one.variable}, {span}"
        replaced = enter(transaction, dataset, entries, action, subject, decision)
        doubts = doubts_about(transaction, dataset, one, values)
    return len(values), doubts + [
        f"{old.author}'s override of {label(old.period)} was {old.value:,.12g}: {old.reason}"
        for old in replaced
    ]


def resolved(
    transaction: Transaction, dataset: Dataset, one: Any, figures: Sequence[Figure]
) -> dict[date, float | None]:
    """The checked value of each period."""
    due, stamps = (
        overrides.forecast_periods(transaction, one.id),
        overrides.stamps(transaction, one.id),
    )
    forecasts, values = overrides.statistical_forecasts(transaction, one.id), {}
    frequency = datasets.ensure_dataset(transaction, dataset.name).frequency or Frequency.YEARLY
    is_whole = dataset.config.for_variable(one.variable).whole_numbers
    for own in figures:
        first, last = _span(dataset, frequency, own.period, own.until or own.period)
        check_value(dataset, one.variable, value := own.value, "The value")
        check_period(due, frequency, first, own.period)
        check_period(due, frequency, last, own.until or own.period)
        if last < first:
            raise UsageError("--until lies before --period.")
        if own.seen not in (None, stamps.get(first, "")):
            raise _conflict(transaction, one.id, first, frequency)
        for day in (day for day in due if first <= day <= last):
            if own.percent is not None:
                value = forecasts[day].statistical * (1 + own.percent / 100)
                value = float(round(value)) if is_whole and math.isfinite(value) else value
                check_value(dataset, one.variable, value, f"The figure for {frequency.label(day)}")
            values[day] = value
    return values


def doubts_about(
    transaction: Transaction, dataset: Dataset, one: Any, values: Mapping[date, float | None]
) -> list[str]:
    """A sentence for each kind of figure that may be a slip of typing."""
    forecasts = overrides.statistical_forecasts(transaction, one.id)
    signs = overrides.signs_seen(transaction, one.id)
    label = datasets.frequency_of(transaction, dataset.name).label
    signed, far = [], []
    for day, value in sorted(values.items()):
        if value is None:
            continue
        own, expected = f"{value:,.12g} for {label(day)} is", forecasts[day].statistical
        if value and math.copysign(1, value) not in signs:
            sign = "negative" if value < 0 else "positive"
            signed.append(f"{own} {sign}, which this series has never been.")
        elif abs(value - expected) > max(forecasts[day].width, _FAR * abs(expected)):
            far.append(f"{own} far outside the 95% band of the forecast, {figure(expected)}.")
    return [
        first + f" The same goes for {counted(len(more), 'other period')}." * bool(more)
        for first, *more in filter(None, (signed, far))
    ]


def _span(dataset: Dataset, frequency: Frequency, *ends: str) -> tuple[date, date]:
    """The first period of one end, and the last of the other."""
    for text in ends:
        if (read_period(text)[1] or frequency).season > frequency.season:
            find_period(text, dataset.name, frequency)  # which refuses it
    first, last = (periods_in(text, frequency, dataset.config.year_starts) for text in ends)
    return frequency.first_day(first[0]), frequency.first_day(last[-1])


def _conflict(
    transaction: Transaction, series_id: int, day: date, frequency: Frequency
) -> ConflictError:
    said = "Someone has changed"
    if now := overrides.latest_change(transaction, series_id, day):
        put = "" if now.value is None else f"{now.value:,.12g} ({now.reason})"
        said = f"{now.author} has " + (f"put {put} for" if put else "cleared")
    return ConflictError(f"{said} {frequency.label(day)} since you looked. Nothing was changed.")


def restore_overrides(
    service: Service, dataset: Dataset, changes: Sequence[Sequence[Any]], decision: Decision
) -> None:
    """`changes` are as `enter` records them."""
    with service.database.transaction() as transaction:
        transaction.lock(Lock.OBSERVATIONS, dataset.id)
        standing, entries = overrides.in_force(transaction, dataset.id), {}
        frequency = datasets.frequency_of(transaction, dataset.name)
        for series_id, period, value, before, why in changes:
            cell = find_one(transaction, dataset, series_id).id, date.fromisoformat(period)
            if getattr(standing.get(cell), "value", None) != value:
                raise _conflict(transaction, *cell, frequency)
            due = overrides.forecast_periods(transaction, series_id)
            check_period(due, frequency, cell[1], frequency.label(cell[1]))
            entries[cell] = before, why
        enter(transaction, dataset, entries, "restore", counted(len(entries), "figure"), decision)


def clear_overrides(
    service: Service,
    dataset: Dataset,
    name: Wanted,
    period: str | None,
    by: str,
) -> int:
    with service.database.transaction() as transaction:
        transaction.lock(Lock.OBSERVATIONS, dataset.id)
        one = find_one(transaction, dataset, name)
        day = _period(transaction, dataset, period)[1] if period else None
        standing = overrides.in_force(transaction, dataset.id)
        if cells := [cell for cell in standing if cell[0] == one.id and day in (None, cell[1])]:
            subject = ", ".join(filter(None, (one.area, one.variable, period)))
            entries = dict.fromkeys(cells, (None, None))
            enter(transaction, dataset, entries, "clear", subject, Decision(by, None))
            return len(cells)
    raise UsageError("There is no such override. See `forecasting override list`.")


def enter(
    transaction: Transaction,
    dataset: Dataset,
    values: Mapping[Cell, tuple[float | None, str | None]],
    action: str,
    subject: str,
    decision: Decision,
) -> list[Any]:
    """Each value comes with its reason, and None clears. Under `approval` they are only proposed.

    Returns the overrides of other people that they replace.
    """
    standing, by = overrides.in_force(transaction, dataset.id), decision.by
    action, undo = ("propose", []) if dataset.config.approval else (action, _undo(standing, values))
    decisions.record(
        transaction, dataset.id, f"override {action}", subject, decision, overrides=undo
    )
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
        values = {(one.series_id, one.period): (one.value, None) for one in chosen if approves}
        undo = _undo(overrides.in_force(transaction, dataset.id), values)
        for one in chosen:
            if approves:
                _apply(transaction, (one.series_id, one.period), one.value, one.author, one.reason)
            overrides.decide(transaction, one, "approved" if approves else "rejected", decision)
        action = "override " + ("approve" if approves else "reject")
        first, label = chosen[0], datasets.frequency_of(transaction, dataset.name).label
        subject = "proposals " + ", ".join(str(one.proposal_id) for one in chosen)
        subject += f": {first.area}, {first.variable}, {label(first.period)}"
        subject += f" and {len(chosen) - 1:,} more" * (len(chosen) > 1)
        decisions.record(transaction, dataset.id, action, subject, decision, overrides=undo)
    return chosen


def is_same(one: str, other: str) -> bool:
    """Whether two names are one person's."""
    return name_key(one) == name_key(other)


def _undo(standing: Mapping[Cell, Any], values: Mapping[Cell, tuple[Any, Any]]) -> list[Any]:
    """Each cell, its new value, and the value and reason that it had."""
    return [
        [*cell, value, *(getattr(standing.get(cell), part, None) for part in ("value", "reason"))]
        for cell, (value, _) in values.items()
    ]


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


def find_one(transaction: Transaction, dataset: Dataset, name: Wanted) -> Any:
    """An area or variable may be left out where there is only one."""
    if isinstance(name, int):
        if one := series.find_series(transaction, dataset.id, name):
            return one
        raise UsageError(f"{dataset.name} has no series {name}.")
    among = [one for one in series.all_series(transaction, dataset.id) if not one.merged_into]
    (found,) = find_series(among, dataset.name, *name, only_one=True)
    return found


def find_names(
    service: Service, dataset: Dataset, series_id: int, periods: Sequence[str | None] = ()
) -> dict[str, str]:
    """Its area and variable. Any `periods` must be of the dataset's frequency."""
    with service.database.snapshot() as transaction:
        for text in filter(None, periods):
            _period(transaction, dataset, text)
        one = find_one(transaction, dataset, series_id)
    return {"area": one.area, "variable": one.variable}


def check_period(open_periods: list[date], frequency: Frequency, day: date, called: str) -> None:
    if not open_periods:
        raise UsageError("That series has no forecast yet. Start with `forecasting run`.")
    if day not in open_periods:
        first, last = (frequency.label(open_periods[at]) for at in (0, -1))
        raise UsageError(f"{called} is not forecast. Give a period from {first} to {last}.")


def check_value(dataset: Dataset, variable: str, value: float | None, called: str) -> None:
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
