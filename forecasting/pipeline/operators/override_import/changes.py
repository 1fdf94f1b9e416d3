"""Works out which overrides a file changes, and stores all of them or none."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from forecasting.errors import ForecastingError, UsageError
from forecasting.periods import Frequency
from forecasting.pipeline.operators.override_import.edits import Comparison, Edit
from forecasting.pipeline.operators.override_import.matching import COLUMNS, Match, Matcher, Stored
from forecasting.pipeline.operators.override_import.remarks import Place, Remarks
from forecasting.pipeline.operators.override_import.trial import Follower, try_edits
from forecasting.pipeline.operators.overrides import check_period, check_value, enter
from forecasting.pipeline.service import Dataset, Service
from forecasting.sources.returned.cells import is_exactly
from forecasting.sources.returned.sheets import read_sheets
from forecasting.store import datasets, decisions
from forecasting.store.database import Lock
from forecasting.store.forecasts import overrides
from forecasting.text.names import printable
from forecasting.text.wording import counted


@dataclass(frozen=True)
class Changes:
    dataset: Dataset
    frequency: Frequency
    edits: list[Edit]
    published: dict[tuple[int, date], float]
    followers: list[Follower]
    basis: tuple[Any, ...]  # what it was checked against


def plan_import(
    service: Service, path: Path, only: str | None, reason: str | None
) -> tuple[list[Changes], list[str]]:
    """The changes of each dataset that would change, and notes. Raises if any row is bad."""
    sheets, name = read_sheets(path, COLUMNS), printable(path.name)
    if all(sheet.head is None for sheet in sheets):
        raise UsageError(
            f"{name} holds no table of forecasts. Edit the file that "
            "`forecasting export forecasts --to FILE.xlsx` writes."
        )
    faults, notes = Remarks(), Remarks()
    edits: dict[Stored, list[Edit]] = defaultdict(list)
    seen: dict[tuple[int, date], tuple[Place, Edit | None]] = {}
    with service.database.transaction() as transaction:
        matcher = Matcher(service, transaction, only, faults, notes)
        for sheet in sheets:
            matches = list(matcher.match(sheet))
            comparison = Comparison(matches, notes)
            for match in matches:
                with faults.catching(match.place):
                    edit = comparison.edit(match)
                    if _is_repeat(match, edit, seen, notes):
                        continue
                    if edit is None:
                        _note_unedited(match, notes)
                    elif _is_news(match, edit, notes):
                        edits[match.stored].append(_checked(match, edit, reason))
        # With a bad row left out, the others might only seem to contradict each other.
        by_dataset = []
        for stored, own in edits.items() if not faults else ():
            run_id = stored.state.published_run_id
            followers = try_edits(transaction, stored, run_id, own, faults) if run_id else []
            published = {cell: row.forecast for cell, row in stored.rows_of(run_id).items()}
            basis = _basis(stored.state, stored.overrides)
            by_dataset.append(
                Changes(stored.dataset, stored.frequency, own, published, followers, basis)
            )
    if faults:
        lead = f"{name} cannot be applied, so nothing was changed."
        raise UsageError("\n  ".join([lead, *faults.lines()]))
    return by_dataset, notes.lines()


def apply_changes(service: Service, by_dataset: Sequence[Changes], by: str) -> None:
    with service.database.transaction() as transaction:
        for changes in sorted(by_dataset, key=lambda changes: changes.dataset.id):
            dataset = changes.dataset
            transaction.lock(Lock.FENCE, dataset.id)
            transaction.lock(Lock.OBSERVATIONS, dataset.id)
            state = datasets.ensure_dataset(transaction, dataset.name)
            if _basis(state, overrides.in_force(transaction, dataset.id)) != changes.basis:
                raise ForecastingError(
                    f"{dataset.name} has changed since the file was checked, so nothing was "
                    "applied. Give the command again."
                )
            values = {edit.cell: (edit.value, edit.reason) for edit in changes.edits}
            subject = counted(len(values), "override")
            enter(transaction, dataset, values, "import", subject, decisions.Decision(by, None))


def _basis(state: datasets.DatasetState, in_force: dict[tuple[int, date], Any]) -> tuple[Any, ...]:
    return state.id, state.version, state.published_run_id, in_force


def _is_repeat(
    match: Match,
    edit: Edit | None,
    seen: dict[tuple[int, date], tuple[Place, Edit | None]],
    notes: Remarks,
) -> bool:
    place, first = seen.setdefault((match.series.id, match.exported.period), (match.place, edit))
    if place == match.place:
        return False
    if (edit and replace(edit, place=place)) != first:
        raise UsageError(f"It repeats {place}, with another figure or reason. Keep one of them.")
    notes.add(match.place, "It repeats an earlier row, and counts once.")
    return True


def _note_unedited(match: Match, notes: Remarks) -> None:
    now = match.stored.overrides.get((match.series.id, match.exported.period))
    if now and not _same(now.value, match.exported.override):
        notes.add(match.place, "It is not edited, so the override set since the export stays.")
    reason = match.cells.get("reason")
    if reason and reason.text:
        notes.add(match.place, "It has a reason but no new figure, so the reason was not taken.")


def _is_news(match: Match, edit: Edit, notes: Remarks) -> bool:
    now = match.stored.overrides.get(edit.cell)
    if _same(edit.value, now.value if now else None):
        if now and edit.reason not in (None, now.reason):
            return True
        notes.add(edit.place, "Its edit is in force already.")
        return False
    if now and not _same(now.value, match.exported.override):
        notes.add(
            edit.place,
            f"It replaces the override of {now.value:.12g} that {now.author} set since the export.",
        )
    return True


def _checked(match: Match, edit: Edit, fallback: str | None) -> Edit:
    stored = match.stored
    if match.series.merged_into:
        raise UsageError("Its series has since been merged into another. Export again.")
    label = stored.frequency.label(edit.period)
    check_period(stored.open_periods(edit.series_id), stored.frequency, edit.period, label)
    if edit.value is None:
        return replace(edit, reason=None)
    check_value(stored.dataset, match.series.variable, edit.value, f"{edit.value:.12g}")
    if not (reason := edit.reason or (fallback or "").strip()):
        raise UsageError(
            "It gives no reason. Write one in a column named reason, or give --reason."
        )
    return replace(edit, reason=reason)


def _same(one: float | None, other: float | None) -> bool:
    return one is other if one is None or other is None else is_exactly(one, other)
