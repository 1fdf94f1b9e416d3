"""`override` and its subcommands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.cli import terminal
from forecasting.cli.rehearsing import changes_data
from forecasting.cli.run import refresh_and_print
from forecasting.cli.terminal import ByOption, DatasetOption, JsonOption, LaterOption, ReasonOption
from forecasting.errors import UsageError
from forecasting.text.names import printable
from forecasting.text.wording import counted

if TYPE_CHECKING:
    from forecasting.pipeline.operators.override_import.changes import Changes
    from forecasting.pipeline.service import Dataset, Service

app = typer.Typer(
    no_args_is_help=True,
    help="Put your own figure in place of a forecast.\n\n\b\nExample:\n  forecasting override list",
)
Area = Annotated[str | None, typer.Option(help="May be left out if there is only one.")]
Variable = Annotated[str | None, typer.Option(help="May be left out if there is only one.")]
Numbers = Annotated[
    list[int] | None,
    typer.Argument(metavar="[NUMBER]...", help="Default: all that others have proposed."),
]
_MOST_FOLLOWERS = 20


@app.command("set")
@changes_data
def set_override(
    period: Annotated[str, typer.Option(help="Such as 2027, 2027-Q1 or 2027-03.")],
    reason: ReasonOption,
    value: Annotated[float | None, typer.Option(help="The figure.")] = None,
    percent: Annotated[
        float | None, typer.Option(help="Instead, a change to the statistical forecast.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(help="The last period, if there are several.")
    ] = None,
    dataset: DatasetOption = None,
    area: Area = None,
    variable: Variable = None,
    key: terminal.KeyOption = None,
    by: ByOption = None,
    later: LaterOption = False,
) -> None:
    """Set a value and publish it. It holds until the actual arrives, and totals follow it.

    \b
    Example:
      forecasting override set -d gaza --area Rafah --variable schools --period 2012 \\
        --value 45 --reason "Three schools under construction"
    """
    from forecasting.pipeline.operators import overrides

    if (value is None) == (percent is None):
        raise UsageError("Give either --value or --percent.")
    with terminal.alerting_service(dataset) as service:
        chosen, name = service.dataset(service.existing(dataset)), (area, variable, key or [])
        figures = [overrides.Figure(period, until, value, percent)]
        count, notes = overrides.set_overrides(
            service, chosen, name, figures, terminal.decision(by, reason)
        )
        for sentence in notes:
            print(f"Note: {printable(sentence)}")
        if _now_waits(chosen, count):
            return
        print("The override is set." if count == 1 else f"{count:,} overrides are set.")
        _publish(service, chosen, later)


@app.command()
@changes_data
def clear(
    dataset: DatasetOption = None,
    area: Area = None,
    variable: Variable = None,
    key: terminal.KeyOption = None,
    period: Annotated[str | None, typer.Option(help="Default: every period.")] = None,
    by: ByOption = None,
    later: LaterOption = False,
) -> None:
    """Go back to the statistical forecast, and publish it.

    \b
    Example:
      forecasting override clear -d gaza --area Rafah --variable schools --period 2012
    """
    from forecasting.pipeline.operators.overrides import clear_overrides

    with terminal.alerting_service(dataset) as service:
        chosen = service.dataset(service.existing(dataset))
        count = clear_overrides(
            service, chosen, (area, variable, key or []), period, terminal.author(by)
        )
        if _now_waits(chosen, count):
            return
        print(f"Cleared {counted(count, 'override')}.")
        _publish(service, chosen, later)


@app.command("import")
@changes_data
def import_overrides(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)],
    dataset: DatasetOption = None,
    reason: Annotated[str | None, typer.Option(help="For the rows that give none.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    by: ByOption = None,
    later: LaterOption = False,
) -> None:
    """Show the edits in an export of the forecasts, and apply all of them or none.

    In the workbook or CSV, change `forecast` or fill in `override`, and say why in a column named
    `reason`. Emptying an `override` cell clears that override.

    \b
    Example:
      forecasting export forecasts --dataset gaza --to plan.xlsx
      forecasting override import plan.xlsx --reason "Budget meeting"
    """
    from forecasting.pipeline.operators.override_import.changes import apply_changes, plan_import

    with terminal.alerting_service(dataset) as service:
        by_dataset, notes = plan_import(
            service, file, dataset and service.existing(dataset), reason
        )
        for changes in by_dataset:
            _print_changes(changes)
        for note in notes:
            print(f"Note: {note}")
        if not by_dataset:
            print("There is nothing to change.")
            return
        if not (yes or terminal.agrees("Apply these changes?")):
            raise UsageError("Nothing was changed. Give --yes to apply without being asked.")
        apply_changes(service, by_dataset, terminal.author(by))
        by_dataset = [own for own in by_dataset if not _now_waits(own.dataset, len(own.edits))]
        if not by_dataset:
            return
        values = [edit.value for changes in by_dataset for edit in changes.edits]
        cleared = values.count(None)
        print(f"Set {counted(len(values) - cleared, 'override')} and cleared {cleared:,}.")
        if not later:
            codes = [
                refresh_and_print(service, changes.dataset, [], ingest=False)
                for changes in by_dataset
            ]
            raise typer.Exit(next(filter(None, codes), 0))


def _print_changes(changes: "Changes") -> None:
    label = changes.frequency.label
    print(f"{changes.dataset.name}: {counted(len(changes.edits), 'override')} would change.")
    terminal.print_table(
        ["where", "area", "variable", "period", "published", "override", "reason"],
        [
            [
                edit.place,
                *edit.name,
                label(edit.period),
                _figure(changes.published.get(edit.cell)),
                "cleared" if edit.value is None else f"{edit.value:,.12g}",
                edit.reason,
            ]
            for edit in changes.edits
        ],
    )
    if changes.followers:
        shown = changes.followers[:_MOST_FOLLOWERS]
        some = f" These are the first {len(shown)}." * (len(shown) < len(changes.followers))
        print(f"{counted(len(changes.followers), 'other forecast')} would follow.{some}")
        terminal.print_table(
            ["area", "variable", "period", "published", "new"],
            [[*one.name, label(one.period), _figure(one.old), _figure(one.new)] for one in shown],
        )


def _figure(value: float | None) -> str:
    if value is None:
        return ""
    return f"{round(value, 2):,.15g}" if abs(value) >= 100 else f"{value:.5g}"


@app.command("list")
def list_overrides(
    dataset: DatasetOption = None,
    everything: Annotated[bool, typer.Option("--all", help="Cleared and expired too.")] = False,
    as_json: JsonOption = False,
) -> None:
    """List the overrides in force.

    \b
    Example:
      forecasting override list --dataset gaza
    """
    columns = ["dataset", "area", "variable", "period", "value", "status", "author", "reason"]
    which = {} if everything else {"status": "active"}
    terminal.print_view("overrides", dataset, columns, "There is no override.", as_json, **which)


@app.command()
def waiting(dataset: DatasetOption = None, as_json: JsonOption = False) -> None:
    """List the changes that wait for a second person, under `approval`.

    \b
    Example:
      forecasting override waiting --dataset gaza
    """
    columns = [
        "proposal_id", "dataset", "area", "variable", "period", "value", "author", "reason",
        "replaces", "replaces_author",
    ]  # fmt: skip
    nothing = "No override is waiting."
    terminal.print_view("proposed_overrides", dataset, columns, nothing, as_json, status="waiting")


@app.command()
@changes_data
def approve(
    numbers: Numbers = None,
    dataset: DatasetOption = None,
    reason: terminal.OptionalReason = None,
    by: ByOption = None,
    later: LaterOption = False,
) -> None:
    """Put into force what someone else has proposed, and publish it.

    \b
    Example:
      forecasting override approve 4 5 --dataset gaza --reason "Agreed in committee"
    """
    from forecasting.pipeline.operators.overrides import decide

    with terminal.alerting_service(dataset) as service:
        chosen = service.dataset(service.existing(dataset))
        done = decide(service, chosen, numbers or [], True, terminal.decision(by, reason))
        for one in (one for one in done if one.replaces is not None):
            said = f"{one.proposal_id} replaces {one.replaces_author}'s {one.replaces:,.12g}."
            print(f"Note: Proposal {printable(said)}")
        print(f"Approved {counted(len(done), 'change')}.")
        _publish(service, chosen, later)


@app.command()
@changes_data
def reject(
    reason: ReasonOption,
    numbers: Numbers = None,
    dataset: DatasetOption = None,
    by: ByOption = None,
) -> None:
    """Turn down what has been proposed, or take back a proposal of your own.

    \b
    Example:
      forecasting override reject 6 --dataset gaza --reason "The estate is delayed"
    """
    from forecasting.pipeline.operators.overrides import decide

    with terminal.service() as service:
        chosen = service.dataset(service.existing(dataset))
        done = decide(service, chosen, numbers or [], False, terminal.decision(by, reason))
        print(f"Rejected {counted(len(done), 'change')}.")


def _now_waits(dataset: "Dataset", count: int) -> bool:
    if dataset.config.approval:
        command = f"forecasting override waiting --dataset {dataset.name}"
        print(f"Proposed {counted(count, 'change')}, for a second person to approve: {command}")
    return dataset.config.approval


def _publish(service: "Service", dataset: "Dataset", later: bool) -> None:
    if not later:
        raise typer.Exit(refresh_and_print(service, dataset, [], ingest=False))
