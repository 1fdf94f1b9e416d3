"""The `forecasting` command. Commands import what they need when they run, so help is quick."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from forecasting.cli import (
    airflow,
    alerts,
    config,
    dashboard,
    dataset,
    db,
    demo,
    export,
    inspect,
    metrics,
    override,
    plan,
    quarantine,
    replay,
    report,
    run,
    series,
    serve,
    status,
)
from forecasting.cli.logs import log
from forecasting.errors import ForecastingError
from forecasting.version import __version__

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Forecasts for yearly, quarterly and monthly series, kept up to date in Postgres.

    Exit codes: 0 done, 1 failed, 2 wrong usage or configuration, 3 data was rejected or
    quarantined (the rest was still published).

    \b
    Example:
      forecasting run pupils.csv --horizon 5
    """
    if version:
        print(__version__)
        raise typer.Exit


for command in (
    demo.demo,
    run.run,
    run.ingest,
    inspect.inspect,
    export.export,
    status.status,
    metrics.metrics,
    report.report,
    serve.serve,
    dashboard.dashboard,
    replay.replay,
    run.rollback,
    quarantine.withdraw,
    airflow.airflow,
):
    app.command()(command)
app.add_typer(dataset.app, name="dataset")
app.add_typer(series.app, name="series")
app.add_typer(quarantine.app, name="quarantine")
app.add_typer(override.app, name="override")
app.add_typer(plan.app, name="plan")
app.add_typer(alerts.app, name="alerts")
app.add_typer(config.app, name="config")
app.add_typer(db.app, name="db")


def main() -> None:
    gc.set_threshold(50_000)  # the default sweeps the large libraries again and again as they load
    atexit.register(gc.freeze)  # or the exit would sweep them several times more
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name must print in any locale
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="forecasting")
    except ForecastingError as error:
        log(f"Error: {error}")
        sys.exit(error.exit_code)
    except BrokenPipeError:  # piped into `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        log(f"Error: {error.strerror or error}{place}")
        sys.exit(1)
