"""`replay`."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from forecasting.cli import terminal
from forecasting.cli.rehearsing import changes_data
from forecasting.cli.run import JobsOption
from forecasting.cli.terminal import DatasetOption, JsonOption

if TYPE_CHECKING:
    from forecasting.pipeline.service import Service

_SAME = 1e-9


@changes_data
def replay(
    dataset: DatasetOption = None,
    origins: Annotated[int, typer.Option(min=1, max=600, help="How many past origins.")] = 6,
    every: Annotated[int, typer.Option(min=1, help="Periods between origins.")] = 1,
    run: Annotated[
        int | None, typer.Option(metavar="RUN_ID", help="Instead, reproduce this run as CSV.")
    ] = None,
    assume: Annotated[
        str | None,
        typer.Option(metavar="normal|FILE", help="What a planner would have assumed of drivers."),
    ] = None,
    jobs: JobsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Forecast from past origins with only the data up to each, to fill the track record.

    What is published is never touched.

    \b
    Example:
      forecasting replay --dataset gaza --origins 5
    """
    from forecasting.pipeline.browsing.views import track_record
    from forecasting.pipeline.vintages.replay import replay_origins

    with terminal.service() as service:
        if run is not None:
            raise typer.Exit(_reproduce(service, run, jobs, as_json))
        chosen = service.dataset(service.existing(dataset))
        labels = replay_origins(service, chosen, origins, every, jobs, assume)
        rows = track_record(service, chosen.name)
    if as_json:
        terminal.print_json({"dataset": chosen.name, "origins": labels, "accuracy": rows})
    elif labels:
        print(f"{chosen.name}: replayed from {', '.join(labels)}\n")
        _print_track_record(rows)
        print(f"\nBy series: forecasting export accuracy --dataset {chosen.name}")
    else:
        print(f"{chosen.name} has no earlier period to replay from.")


def _print_track_record(rows: list[dict[str, Any]]) -> None:
    columns = {
        "horizon": ("ahead", "d"),
        "forecasts": ("forecasts", ",.0f"),
        "smape": ("sMAPE", ".1f"),
        "coverage_80": ("inside 80%", ".0%"),
        "coverage_95": ("inside 95%", ".0%"),
        "gain_over_naive": ("gain over naive", "+.0%"),
        "gain_over_growth": ("over constant growth", "+.0%"),
    }
    terminal.print_table(
        [title for title, _ in columns.values()],
        [
            [
                None if row[key] is None else format(row[key], form)
                for key, (_, form) in columns.items()
            ]
            for row in rows
        ],
    )


def _reproduce(service: "Service", run_id: int, jobs: int | None, as_json: bool) -> int:
    import pyarrow as pa

    from forecasting.pipeline.vintages.replay import reproduce_run
    from forecasting.report.export import write_csv
    from forecasting.version import __version__

    run, rows = reproduce_run(service, run_id, jobs)
    table = pa.Table.from_pandas(rows.assign(period=rows["period"].dt.date), preserve_index=False)
    if as_json:
        terminal.print_json(table.to_pylist())
    else:
        write_csv(table, sys.stdout.buffer)
    differing = ((rows["forecast"] - rows["stored"]).abs() > _SAME * rows["stored"].abs()).sum()
    service.reporter.say(f"{differing:,} of {rows['stored'].count():,} stored forecasts differ.")
    if run.pruned:
        service.reporter.say("The run has been pruned: a model it had kept may be chosen anew.")
    if run.code_version != __version__:
        service.reporter.say(f"The run was made by forecasting {run.code_version}.")
    return 1 if differing else 0
