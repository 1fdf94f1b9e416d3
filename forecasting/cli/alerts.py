"""`alerts` and its subcommands."""

from typing import Annotated

import typer

from forecasting.cli import terminal
from forecasting.cli.rehearsing import changes_data
from forecasting.cli.terminal import ByOption, JsonOption, OptionalReason
from forecasting.errors import UsageError

app = typer.Typer(
    no_args_is_help=True,
    help="Alerts and their channels.\n\n\b\nExample:\n  forecasting alerts test",
)


@app.command("test")
def try_routes(as_json: JsonOption = False) -> None:
    """Send a test message to each route. Needs no database.

    \b
    Example:
      FORECASTING_ALERT_URL=mailto://user:password@example.org forecasting alerts test
    """
    from forecasting.alerts.channels import send
    from forecasting.alerts.messages import Message
    from forecasting.config import load_config

    routes = load_config().routes
    if not routes:
        raise UsageError(
            "There is no route to try. Set FORECASTING_ALERT_URL to an Apprise URL, or list routes "
            "under alerts: in forecasting.yml."
        )
    message = Message("forecasting: test", "Alerts will arrive here. Nothing is wrong.", "cleared")
    errors = {route.name: send(route, message) for route in routes}
    if as_json:
        terminal.print_json([{"route": name, "error": error} for name, error in errors.items()])
    else:
        for name, error in errors.items():
            print(f"{name}: failed. {error}" if error else f"{name}: sent")
    raise typer.Exit(1 if any(errors.values()) else 0)


@app.command()
@changes_data
def check() -> None:
    """Look for whatever is late, retry alerts that did not go, and send the heartbeat. For cron.

    \b
    Example:
      forecasting alerts check
    """
    from forecasting.pipeline.watching.watch import watch

    with terminal.alerting_service(beats=True) as service:
        watch(service)


@app.command()
@changes_data
def clear(
    alert_id: Annotated[int, typer.Argument(help="Its number, from `status`.")],
    reason: OptionalReason = None,
    by: ByOption = None,
) -> None:
    """End an alert by hand, such as one for a stray file that will never be corrected.

    \b
    Example:
      forecasting alerts clear 4
    """
    from forecasting.pipeline.watching.alerting import clear_by_hand

    with terminal.alerting_service() as service:
        clear_by_hand(service, alert_id, terminal.decision(by, reason))
    print(f"Cleared alert {alert_id}.")
