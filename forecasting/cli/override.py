"""`override` and its subcommands."""

from typing import TYPE_CHECKING, Annotated

import typer

from forecasting.cli import terminal
from forecasting.cli.run import refresh_and_print
from forecasting.cli.terminal import ByOption, DatasetOption, LaterOption, ReasonOption

if TYPE_CHECKING:
    from forecasting.pipeline.service import Dataset, Service

app = typer.Typer(
    no_args_is_help=True,
    help="Put your own figure in place of a forecast.\n\n\b\nExample:\n  forecasting override list",
)
Area = Annotated[str | None, typer.Option(help="May be left out if there is only one.")]
Variable = Annotated[str | None, typer.Option(help="May be left out if there is only one.")]


@app.command("set")
def set_override(
    period: Annotated[str, typer.Option(help="Such as 2027, 2027-Q1 or 2027-03.")],
    value: Annotated[float, typer.Option()],
    reason: ReasonOption,
    dataset: DatasetOption = None,
    area: Area = None,
    variable: Variable = None,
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

    with terminal.alerting_service(dataset) as service:
        chosen = service.dataset(service.existing(dataset))
        author = terminal.author(by)
        overrides.set_override(service, chosen, (area, variable), period, value, author, reason)
        print("The override is set.")
        _publish(service, chosen, later)


@app.command()
def clear(
    dataset: DatasetOption = None,
    area: Area = None,
    variable: Variable = None,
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
        count = clear_overrides(service, chosen, (area, variable), period, terminal.author(by))
        print(f"Cleared {count} override(s).")
        _publish(service, chosen, later)


@app.command("list")
def list_overrides(
    dataset: DatasetOption = None,
    everything: Annotated[bool, typer.Option("--all", help="Cleared and expired too.")] = False,
) -> None:
    """List the overrides in force.

    \b
    Example:
      forecasting override list --dataset gaza
    """
    columns = ["dataset", "area", "variable", "period", "value", "status", "author", "reason"]
    which = {} if everything else {"status": "active"}
    terminal.print_view("overrides", dataset, columns, "There is no override.", **which)


def _publish(service: "Service", dataset: "Dataset", later: bool) -> None:
    if not later:
        raise typer.Exit(refresh_and_print(service, dataset, [], ingest=False))
