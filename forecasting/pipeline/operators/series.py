"""Retires, drops and restores series."""

from collections import Counter
from typing import Any

from forecasting.errors import UsageError
from forecasting.pipeline.intake import rejections
from forecasting.pipeline.observed.aftermath import take_back_frequency
from forecasting.pipeline.observed.asserted import append_batch, reconsider
from forecasting.pipeline.operators.change import Change, Choice
from forecasting.pipeline.operators.finding import find_period
from forecasting.store.data import findings, observations, series


def retire(change: Change, choice: Choice) -> int:
    """Returns the number of series."""
    found = change.find(choice)
    chosen = [one.id for one in found if (one.is_shown or one.has_data) and not one.retirement]
    if not chosen:
        raise UsageError(f"There is nothing to retire: {choice} {_state(found[0])}.")
    note = f"Retired by {change.decision.by}: {change.decision.reason}"
    series.set_retirement(change.transaction, chosen, note)
    change.record("series retire", str(choice))
    return len(chosen)


def drop(change: Change, choice: Choice, period: str | None) -> int:
    """Returns the number of values. Those of a merged series are its members'."""
    transaction, dataset = change.transaction, change.dataset
    found = change.find(choice)
    ids = _with_members(change, [one.id for one in found])
    day = find_period(period, dataset.name, dataset.frequency) if period else None
    history = observations.load_history(transaction, dataset.id, series_ids=ids)
    cells = observations.delivered(history)
    cells = cells[cells["period"].dt.date == day] if day else cells
    if cells.empty:
        where = f" for {period}" if period else ""
        computed = " Totals and derived variables follow their parts." * any(
            one.is_shown and not one.has_data for one in found
        )
        raise UsageError(f"{choice} has no delivered value{where}.{computed}")
    names = observations.load_series_names(transaction, dataset.id)
    rows = cells[["series", "period"]].merge(names, on="series")
    subject = f"{choice}, {period}" if period else str(choice)
    batch_id = append_batch(
        transaction, dataset.id, "drop", f"drop of {subject}", rows, change.decision
    )
    values = dict(zip(cells["series"].tolist(), cells["value"].tolist(), strict=True))
    series.add_drops(transaction, batch_id, values if day else dict.fromkeys(values), day)
    if not day:
        entries = findings.load_entries(transaction, dataset.id, "open")
        held = entries.merge(rows[["area", "variable"]].drop_duplicates())["id"].tolist()
        decision = change.decision
        findings.close_entries(transaction, held, "discarded", decision.reason, decision.by)
        rejections.clear_settled(transaction, dataset.id)
    change.record("series drop", subject)
    return len(rows)


def restore(change: Change, choice: Choice, period: str | None) -> Counter[str]:
    """Undoes a drop, and with no period a merger and a retirement too. Counts each kind."""
    transaction, dataset = change.transaction, change.dataset
    found = change.find(choice)
    day = find_period(period, dataset.name, dataset.frequency) if period else None
    undone: Counter[str] = Counter()
    subject = f"{choice}, {period}" if period else str(choice)
    ids = _with_members(change, [one.id for one in found])
    if drops := series.restore_drops(transaction, ids, day):
        take_back_frequency(transaction, dataset.name, drops[0].frequency)
        ids = list({row.series_id for row in drops})
        reconsider(transaction, dataset.id, f"return of {subject}", change.decision, series_ids=ids)
        undone["dropped"] = len(ids)
    if not day and (merged := [one.id for one in found if one.merged_into]):
        series.set_mergers(transaction, dataset.id, dict.fromkeys(merged), None)
        undone["merged"] = len(merged)
    if not day and (retired := [one.id for one in found if one.retirement]):
        series.set_retirement(transaction, retired, None)
        undone["retired"] = len(retired)
    members = [f"{one.area}, {one.variable}" for one in change.series if one.merged_into in ids]
    if members and not (undone or day):
        raise UsageError(f"To undo a merger, restore its members, such as {members[0]}.")
    if not undone:
        raise UsageError(
            f"No value of {choice} was dropped for {period}."
            if period
            else f"{choice} is not retired, merged into another or dropped. For one dropped value, "
            "give --period. To undo a rename, rename it back."
        )
    change.record("series restore", subject)
    return undone


def _with_members(change: Change, ids: list[int]) -> list[int]:
    found = set(ids)
    while more := {one.id for one in change.series if one.merged_into in found} - found:
        found |= more
    return sorted(found)


def _state(one: Any) -> str:
    return "is retired already" if one.retirement else "has no values"
