"""`export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from forecasting.cli import terminal
from forecasting.cli.terminal import DatasetOption, JsonOption
from forecasting.errors import UsageError


def export(
    view: Annotated[str, typer.Argument(help="forecasts, timeline, models, paths, ...")],
    dataset: DatasetOption = None,
    to: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A .csv, .xlsx or .parquet file.")
    ] = None,
    raw: Annotated[
        bool,
        typer.Option(
            "--raw", help="In CSV, put no apostrophe before text that starts with = + - @."
        ),
    ] = False,
    draws: Annotated[
        int | None, typer.Option(min=1, help="For paths: how many to draw. 999 by default.")
    ] = None,
    area: Annotated[list[str] | None, typer.Option(help="Only these areas.")] = None,
    variable: Annotated[list[str] | None, typer.Option(help="Only these variables.")] = None,
    key: terminal.KeyOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a reporting view as CSV on standard output, or to a file.

    `paths` is no view: it has joint draws of one dataset's future, for your own simulations.

    \b
    Example:
      forecasting export forecasts --dataset gaza --to forecasts.xlsx
    """
    from forecasting.pipeline.browsing import views
    from forecasting.pipeline.operators.change import Choice
    from forecasting.report.export import export, write_csv

    if as_json and to:
        raise UsageError("--json prints. Leave out --to, and send the output to a file.")
    if view != "paths" and draws:
        raise UsageError("--draws is only for `export paths`.")
    with terminal.service() as service:
        choice = Choice(area or [], variable or [], key or [])
        name = service.existing(dataset) if dataset or view == "paths" or str(choice) else ""
        ids = views.ids_of(service, name, choice)
        if view == "paths":
            from forecasting.pipeline.vintages.paths import published_paths

            is_held = as_json or bool(to and to.suffix.lower() == ".xlsx")
            table, count = published_paths(service, name, ids, draws, in_memory=is_held)
        else:
            table = views.read(service, view, name, ids)
            count = len(table)
    if as_json:
        terminal.print_json(table.to_pylist())
    elif to is None:
        write_csv(table, sys.stdout.buffer, raw)
    else:
        export(table, to, raw)
        service.reporter.say(f"Wrote {count:,} rows to {to}")
