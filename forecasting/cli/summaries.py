"""What a refresh did, in a few lines."""

from typing import TYPE_CHECKING, Any

from forecasting.quality.advice import after_a_rebase, after_discarding
from forecasting.text.names import printable
from forecasting.text.wording import counted, period_name, was_rejected

if TYPE_CHECKING:
    from forecasting.pipeline.intake.validate import Outcome
    from forecasting.pipeline.refresh import Refresh


def print_batch(name: str, outcome: "Outcome") -> None:
    batch = outcome.batch
    title = f"{name}: {batch.name}"
    discarded = outcome.first_discarded[0].total if outcome.first_discarded else 0
    if batch.status == "rejected":
        print(f"{name}: {was_rejected(batch.name, batch.id, batch.reason)}")
    elif outcome.is_repeat:
        print(f"{title} is batch {batch.id} again; nothing new")
    else:
        counts = {
            "new": batch.rows_accepted - batch.rows_revised,
            "revised": batch.rows_revised,
            "withdrawn": batch.rows_removed,
            "unchanged": batch.rows_unchanged,
            "missing": batch.rows_missing,
            "quarantined": outcome.held if discarded else batch.rows_quarantined,
            "discarded before and not stored": discarded,
        }
        listed = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
        print(f"{title}: {listed or 'no values'} (batch {batch.id})")
        for at, line in enumerate((batch.first_reading or "").splitlines()):
            print(f"  {'  ' if at else 'new layout: '}{printable(line)}")
        for note in (batch.notes or "").splitlines():
            print(f"  note: {printable(note)}")
        for check, count, rows, detail in outcome.warnings:
            first = [_warning(row, batch.frequency) for row in rows] or [detail]
            for warning in first:
                print(f"  warning, {check}: {printable(warning)}")
            if count > len(first):
                print(f"  and {count - len(first):,} more: forecasting export warnings -d {name}")
    for entry in outcome.first_held:
        place = _place(entry, batch.frequency)
        print(
            f"  held, line {entry.line}: {printable(place)[:200]}: {printable(entry.reason)[:300]}"
        )
    if outcome.held:
        print(f"  {outcome.held:,} in quarantine: forecasting quarantine list --dataset {name}")
        if outcome.first_held[0].any_rebased:
            print(f"  {after_a_rebase(batch.id)}")
    for entry in outcome.first_discarded:
        said = f"{entry.decided_by}: {_place(entry, batch.frequency)}: {entry.decision_reason}"
        print(f"  discarded by {printable(said)[:500]}")
    if storable := [entry.id for entry in outcome.first_discarded if entry.is_storable]:
        whole = batch.id if discarded > len(outcome.first_discarded) else None
        print(f"  To store what was discarded: {after_discarding(storable, whole)}")


def _warning(row: Any, frequency: str | None) -> str:
    line = "" if row.line is None else f"line {row.line}: "
    return f"{line}{_place(row, frequency)}: {row.reason}"


def _place(row: Any, frequency: str | None) -> str:
    period = row.period and period_name(row.period, frequency)
    return ", ".join(filter(None, (row.area, row.variable, period)))


def print_run(name: str, done: "Refresh") -> None:
    run = done.run
    if run is None:
        print(f"{name}: no observations to forecast")
    elif run.status == "unchanged":
        print(f"{name}: nothing changed; the published forecasts stand")
        if run.reason:
            print(f"  {run.reason}")
    elif run.status == "published":
        notes = [f"{run.series_fitted:,} fitted"]
        if run.series_fallback:
            notes.append(f"{run.series_fallback:,} by a simple fallback")
        if run.series_ended:
            notes.append(f"{run.series_ended:,} ended and not forecast")
        if run.series_failed:
            notes.append(f"{run.series_failed:,} failed")
        print(f"{name}: published run {run.id}, {run.series_total:,} series ({', '.join(notes)})")
    else:
        print(
            f"{name}: run {run.id} was not published ({run.status}). {printable(run.reason or '')}"
        )
    if run and run.series_unfinished:
        print(f"  {run.series_unfinished:,} series could not be fitted. The next run tries again.")


def print_attention(name: str, count: int) -> None:
    if count:
        command = f"forecasting export attention --dataset {name}"
        print(f"  {counted(count, 'forecast')} to look at: {command}")


def print_advice(name: str, advice: str | None) -> None:
    if advice:
        sentence, *lines = advice.split("\n")
        print(f"{name}: {sentence}")
        for line in lines:  # indented as in a dataset's block
            print(" " * (4 + len(line) - len(line.lstrip())) + printable(line))


def as_facts(name: str, done: "Refresh") -> dict[str, Any]:
    def shown(record: object, *prefixes: str) -> dict[str, Any]:
        starts = ("id", "status", "reason", *prefixes)
        return {key: value for key, value in vars(record).items() if key.startswith(starts)}

    return {
        "dataset": name,
        "exit_code": done.exit_code,
        "errors": list(map(str, done.errors)),
        "batches": [
            shown(one.batch, "name", "notes", "first_reading", "rows_")
            | {"is_repeat": one.is_repeat, "held": one.held}
            for one in done.batches
        ],
        "run": done.run and shown(done.run, "series_"),
        "report": done.report,
    }
