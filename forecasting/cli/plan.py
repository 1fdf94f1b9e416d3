"""`plan` and its subcommands."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.cli import terminal
from forecasting.cli.rehearsing import changes_data
from forecasting.cli.run import ReadOption
from forecasting.cli.terminal import (
    ByOption,
    DatasetOption,
    JsonOption,
    KeyOption,
    OptionalReason,
    ReasonOption,
)
from forecasting.errors import UsageError
from forecasting.text.names import printable
from forecasting.text.wording import figure, period_name

if TYPE_CHECKING:
    import pandas as pd

    from forecasting.pipeline.plans.changes import Changes

app = typer.Typer(
    no_args_is_help=True,
    help="Keep forecasts and budgets under a name, and compare with them.\n\n"
    "\b\nExample:\n  forecasting plan list",
)
Name = Annotated[str, typer.Argument(metavar="NAME", help="The plan.")]
Areas = Annotated[list[str] | None, typer.Option(help="Only these areas.")]
Variables = Annotated[list[str] | None, typer.Option(help="Only these variables.")]
_SERIES_SHOWN, _PARTS_SHOWN, _ROWS_SHOWN = 3, 8, 40


@app.command()
@changes_data
def save(
    name: Name,
    dataset: DatasetOption = None,
    run: Annotated[
        int | None, typer.Option(metavar="RUN_ID", help="Default: the published run.")
    ] = None,
    scenario: Annotated[str | None, typer.Option(help="Save this scenario of it.")] = None,
    reason: OptionalReason = None,
    by: ByOption = None,
) -> None:
    """Keep the forecasts as a draft plan, which nothing later changes.

    \b
    Example:
      forecasting plan save "Budget 2027" --dataset gaza
    """
    from forecasting.pipeline.plans.keeping import save_plan

    with terminal.service() as service:
        chosen = service.dataset(service.existing(dataset))
        plan = save_plan(service, chosen, name, run, scenario, terminal.decision(by, reason))
        print(f'{chosen.name}: saved run {plan.run_id} as the draft "{plan.name}"')


@app.command("import")
@changes_data
def import_file(
    name: Name,
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)],
    dataset: DatasetOption = None,
    read: ReadOption = None,
    reason: OptionalReason = None,
    by: ByOption = None,
) -> None:
    """Keep a budget, a target or your own forecast as a draft plan, by period or by year.

    \b
    Example:
      forecasting plan import "Target 2027" target.xlsx --dataset gaza
    """
    from forecasting.pipeline.plans.importing import import_plan
    from forecasting.sources.reading import parse_read_options

    options = parse_read_options(read or [])
    with terminal.service() as service:
        chosen = service.dataset(service.existing(dataset))
        said, doubts = import_plan(
            service, chosen, name, file, options, terminal.decision(by, reason)
        )
        print(f'{chosen.name}: imported the draft "{printable(name)}": {said}')
        for doubt in doubts:
            print(f"  warning: {printable(doubt)}")


@app.command()
@changes_data
def approve(
    name: Name, dataset: DatasetOption = None, reason: OptionalReason = None, by: ByOption = None
) -> None:
    """Approve a draft. Under `approval`, whoever saved it cannot.

    \b
    Example:
      forecasting plan approve "Budget 2027" --dataset gaza --reason "Board meeting of 3 May"
    """
    from forecasting.pipeline.plans.keeping import approve_plan

    with terminal.service() as service:
        chosen = service.dataset(service.existing(dataset))
        plan = approve_plan(service, chosen, name, terminal.decision(by, reason))
        print(f'{chosen.name}: "{plan.name}" is approved')


@app.command()
@changes_data
def discard(
    name: Name, reason: ReasonOption, dataset: DatasetOption = None, by: ByOption = None
) -> None:
    """Delete a draft. An approved plan stays.

    \b
    Example:
      forecasting plan discard "Target 2027" --dataset gaza --reason "The wrong file"
    """
    from forecasting.pipeline.plans.keeping import discard_plan

    with terminal.service() as service:
        chosen = service.dataset(service.existing(dataset))
        plan = discard_plan(service, chosen, name, terminal.decision(by, reason))
        print(f'{chosen.name}: the draft "{plan.name}" is deleted')


@app.command("list")
def list_plans(dataset: DatasetOption = None, as_json: JsonOption = False) -> None:
    """List the plans.

    \b
    Example:
      forecasting plan list --dataset gaza
    """
    columns = ["dataset", "plan", "status", "run_id", "scenario", "file", "saved_by", "approved_by"]
    terminal.print_view("plans", dataset, columns, "There is no plan.", as_json)


@app.command()
def variance(
    name: Name,
    dataset: DatasetOption = None,
    area: Areas = None,
    variable: Variables = None,
    key: KeyOption = None,
    periods: Annotated[bool, typer.Option("--periods", help="By period, not by year.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show the outlook against a plan, and the chance of ending above it. Totals come first.

    \b
    Example:
      forecasting plan variance "Budget 2027" --dataset gaza --variable schools
    """
    from forecasting.pipeline.browsing import comparing, views
    from forecasting.pipeline.operators.change import Choice

    with terminal.service() as service:
        chosen = service.dataset(service.existing(dataset))
        ids = views.ids_of(service, chosen.name, Choice(area or [], variable or [], key or []))
        every = comparing.variance(service, chosen, name, ids)
        frequency = views.frequency_of(service, chosen.name)
    spans = {row["span"] for row in every}
    span = "period" if "period" in spans and (periods or "year" not in spans) else "year"
    rows = [row for row in every if row["span"] == span]
    if as_json:
        terminal.print_json(rows)
        return
    sizes = {row["series_id"]: abs(row["planned"]) for row in rows}
    rows.sort(key=lambda row: -sizes[row["series_id"]] * row["is_total"])
    amounts = ["planned", "actual", "outlook", "variance"]
    title = "year from" if span == "year" and frequency != "yearly" else span
    terminal.print_table(
        ["area", "variable", title, *amounts, "chance above"],
        [
            [
                *(row["area"], row["variable"], period_name(row["period"], frequency)),
                *(figure(row[name], row["planned"]) for name in amounts),
                "" if row["chance_above"] is None else f"{row['chance_above']:.0%}",
            ]
            for row in rows[:_ROWS_SHOWN]
        ],
    )
    if (more := len(rows) - _ROWS_SHOWN) > 0:
        print(f"and {more:,} more: forecasting export plan_variance --dataset {chosen.name}")


@app.command()
def score(dataset: DatasetOption = None, as_json: JsonOption = False) -> None:
    """Show whether each plan, and each person's overrides, did better than the forecasts.

    Each figure is the summed error in percent of the outcomes, on the same cells.

    \b
    Example:
      forecasting plan score --dataset gaza
    """
    from forecasting.pipeline.browsing.views import plan_scores

    with terminal.service() as service:
        rows = plan_scores(service, service.existing(dataset))
    errors = ("own", "naive", "statistical", "overridden")
    if as_json:
        terminal.print_json(rows)
    elif rows:
        terminal.print_table(
            ["", "figures", "its error", "last value", "statistical", "with overrides"],
            [
                [f"{row['source']} {row['name']}", f"{row['figures']:,}"]
                + ["" if row[each] is None else f"{row[each]:.1f}%" for each in errors]
                for row in rows
            ],
        )
    else:
        print("No planned or overridden figure has an actual value yet.")


@app.command()
def explain(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The plan.")] = None,
    dataset: DatasetOption = None,
    run: Annotated[int | None, typer.Option(metavar="RUN_ID", help="Or from this run.")] = None,
    to: Annotated[str | None, typer.Option(metavar="NAME", help="Up to this plan.")] = None,
    to_run: Annotated[int | None, typer.Option(metavar="RUN_ID", help="Up to this run.")] = None,
    area: Areas = None,
    variable: Variables = None,
    key: KeyOption = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print every amount.")] = False,
) -> None:
    """Split the change since a plan or run into amounts that add up, by their causes.

    It goes up to the published forecasts, unless --to or --to-run is given.

    \b
    Example:
      forecasting plan explain "Budget 2027" --dataset gaza --variable elementary_pupils
    """
    import pyarrow as pa

    from forecasting.pipeline.browsing import comparing, views
    from forecasting.pipeline.operators.change import Choice
    from forecasting.report.export import write_csv

    if (name is None) == (run is None) or (to and to_run):
        raise UsageError("Give either a plan or --run, and at most one of --to and --to-run.")
    with terminal.service() as service:
        chosen = service.dataset(service.existing(dataset))
        ids = views.ids_of(service, chosen.name, Choice(area or [], variable or [], key or []))
        changes = comparing.changes_between(service, chosen, name or run, to or to_run)
    if not csv:
        _print_changes(changes, ids)
        return
    rows = changes.rows()
    rows = rows if ids is None else rows[rows["series_id"].isin(ids)]
    rows = rows.assign(dataset=chosen.name, period=rows["period"].dt.date)
    columns = ["dataset", "area", "variable", "period", "cause", "amount"]
    sys.stdout.flush()
    write_csv(pa.Table.from_pandas(rows[columns], preserve_index=False), sys.stdout.buffer)


def _print_changes(changes: "Changes", ids: list[int] | None) -> None:
    def print_years(title: str, table: "pd.DataFrame", size: float, signed: slice) -> None:
        rows = [[figure(value, size) for value in row] for row in table.to_numpy()]
        rows[signed] = [
            [figure(v, size, signed=True) for v in row] for row in table.to_numpy()[signed]
        ]
        cells = [[name, *row] for name, row in zip(table.index, rows, strict=True)]
        terminal.print_table([printable(title), *table], cells)
        print()

    if not (moved := changes.largest(ids)):
        print(f"Nothing differs between {changes.old.title} and {changes.new.title}.")
    for at in moved[:_SERIES_SHOWN]:
        table, parts = changes.by_year(at), changes.by_part(at)
        size = table.abs().max(axis=None)
        print_years(", ".join(changes.names[at]), table, size, slice(1, -1))
        if len(parts):
            print_years("Its parts that moved most", parts[:_PARTS_SHOWN], size, slice(None))
    if (more := len(moved) - _SERIES_SHOWN) > 0:
        print(f"{more:,} more series moved. Choose with --area and --variable, or give --csv.")


@app.command()
def pack(
    name: Name,
    to: Annotated[
        list[Path], typer.Option(metavar="FILE", help="A .pdf, .docx or .xlsx. May be repeated.")
    ],
    dataset: DatasetOption = None,
    title: Annotated[str | None, typer.Option(help="Default: the plan's name.")] = None,
    since: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the plan approved before it.")
    ] = None,
) -> None:
    """Write a plan as a document for a board, or as a workbook. It needs the extra `pack`.

    \b
    Example:
      forecasting plan pack "Budget 2027" --dataset gaza --to board.pdf --to figures.xlsx
    """
    from forecasting.pipeline.plans.packing import write_pack

    with terminal.service() as service:
        write_pack(service, service.dataset(service.existing(dataset)), name, to, title, since)
    for path in to:
        print(f"Wrote {path}")
