"""`status`."""

import json
from typing import Annotated, Any

import typer

from forecasting.cli import terminal
from forecasting.cli.terminal import DatasetOption
from forecasting.errors import ForecastingError

_EXIT_CODES = {"ok": 0, "failed": 1, "attention": 3}


def status(
    dataset: DatasetOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="For a monitoring system.")] = False,
) -> None:
    """Show each dataset's last run, and what needs attention.

    Exits 0 if all is well, 3 if data needs attention (rejected, quarantined, overdue), and 1 if
    the service does (a failed or blocked run, an alert that cannot be delivered, no database).

    \b
    Example:
      forecasting status --json
    """
    from forecasting.pipeline.watching.health import health

    try:
        with terminal.service() as service:
            state = health(service, dataset and service.existing(dataset))
    except ForecastingError as error:
        if as_json:
            print(json.dumps({"status": "failed", "error": str(error)}))
        raise
    if as_json:
        print(json.dumps(state, indent=2, default=lambda moment: moment.isoformat()))
    else:
        print(f"Home: {service.config.home}\nDatabase: {service.database.address}\n")
        _print_state(state)
    raise typer.Exit(_EXIT_CODES[state["status"]])


def _print_state(state: dict[str, Any]) -> None:
    if not state["datasets"]:
        print("No dataset yet. Start with `forecasting run FILE` or `forecasting demo`.")
    else:
        terminal.print_table(
            ["dataset", "frequency", "observed to", "published", "last run", "series"],
            [_row(summary) for summary in state["datasets"]],
        )
    for alert in state["alerts"]:
        where = f"{alert['dataset']}: " if alert["dataset"] else ""
        print(f"\nAlert {alert['alert_id']} ({alert['severity']}), {where}{alert['summary']}")
    if state["undelivered_alerts"]:
        print(
            f"\n{state['undelivered_alerts']} alert(s) could not be sent: `forecasting alerts test`"
        )


def _row(summary: dict[str, Any]) -> list[object]:
    from forecasting.periods import Frequency

    observed, frequency = summary["last_observed"], summary["frequency"]
    return [
        summary["dataset"],
        frequency,
        observed and Frequency(frequency).label(observed),
        summary["published_run_id"] and f"run {summary['published_run_id']}",
        summary["last_run_at"]
        and f"{summary['last_run_status']} {summary['last_run_at']:%Y-%m-%d %H:%M %Z}",
        ", ".join(f"{count:,} {word}" for word, count in summary["series"].items()),
    ]
