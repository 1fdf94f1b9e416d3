"""`demo`."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from forecasting.cli import terminal
from forecasting.cli.rehearsing import changes_data
from forecasting.cli.run import refresh_and_print
from forecasting.errors import UsageError
from forecasting.system.resources import bundled

if TYPE_CHECKING:
    from forecasting.pipeline.service import Service

_FILES = {
    "gaza": "gaza_schools.csv",
    "karbala": "karbala_electricity_losses.csv",
    "mali": "mali_unemployment.csv",
}
_QUERY = (
    "SELECT dataset, area, variable, period, forecast, lower_95, upper_95 "
    "FROM reporting.forecasts ORDER BY 1, 2, 3, 4"
)


@changes_data
def demo() -> None:
    """Load the three example studies, forecast them, and say where the results are.

    \b
    Example:
      forecasting demo
    """
    import yaml

    from forecasting.models.kernels.first_use import compiling_ahead

    examples = bundled("examples")
    settings = yaml.safe_load((examples / "demo.yml").read_bytes())["datasets"]
    with compiling_ahead(), terminal.alerting_service(has_files=True) as service:
        _check_names_are_free(service)
        codes = [
            refresh_and_print(service, service.dataset(name, settings[name]), [examples / file])
            for name, file in _FILES.items()
        ]
        _print_results(service, _write_report(service))
    raise typer.Exit(min(set(codes) - {0}, default=0))


def _check_names_are_free(service: "Service") -> None:
    from forecasting.pipeline.browsing import views

    for name, file in _FILES.items():
        files = views.read(service, "batches", name)["file"].to_pylist()
        if files and file not in files:
            raise UsageError(
                f"The demo would add to your own dataset {name}. Run it apart, with "
                "FORECASTING_HOME set to another folder and no FORECASTING_DATABASE_URL."
            )


def _write_report(service: "Service") -> Path:
    from forecasting.pipeline.browsing.views import track_record
    from forecasting.pipeline.vintages.replay import replay_origins
    from forecasting.pipeline.vintages.report import report

    for name in _FILES:
        if not track_record(service, name):
            replay_origins(service, service.dataset(name))
        index = report(service, name)
    return index


def _print_results(service: "Service", report: Path) -> None:
    from forecasting.pipeline.browsing.views import forecast_spans
    from forecasting.pipeline.operators import logins, server

    spans = [span for span in forecast_spans(service) if span.dataset in _FILES]
    print()
    terminal.print_table(
        ["dataset", "series", "horizon", "from", "to"],
        [(span.dataset, span.series, span.horizon, span.first, span.last) for span in spans],
    )
    own = Path(sys.argv[0])
    command = "forecasting" if shutil.which("forecasting") or own.suffix else shlex.quote(str(own))
    psql = "psql" if shutil.which("psql") else shlex.quote(str(server.psql()))
    # The password stays out of the terminal's history and of any log of this output.
    reader = " --reader" if logins.has_reader(service) else ""
    print(
        "\nThe forecasts are in Postgres. Read them"
        + (" as the read-only role:" if reader else ":")
    )
    print(f'  {psql} "$({command} db url{reader})" -c "{_QUERY}"')
    print(f"Or in a browser:\n  {report.as_uri()}")
    print("Or as a workbook:")
    print(f"  {command} export forecasts --to forecasts.xlsx")
    if service.database.is_embedded:
        print(f"The database stays up for BI tools until: {command} db stop")
