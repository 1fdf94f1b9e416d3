"""`status`."""

import json
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from forecasting.cli import terminal
from forecasting.cli.terminal import DatasetOption
from forecasting.errors import ForecastingError
from forecasting.time_limits import time_limit
from forecasting.wording import counted

if TYPE_CHECKING:
    from forecasting.pipeline.service import Service
    from forecasting.pipeline.watching.health import Found

_EXIT_CODES = {"ok": 0, "failed": 1, "attention": 3}
_SECONDS_TO_WAIT = 300


def status(
    dataset: DatasetOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="For a monitoring system.")] = False,
) -> None:
    """Show each dataset's last run, and what needs attention.

    Exits 0 if all is well, 3 if data needs attention (rejected, quarantined, overdue), and 1 if
    the service does (a failed, blocked or missed run, a file that waits, an alert that cannot be
    delivered, no database).

    \b
    Example:
      forecasting status --json
    """
    from forecasting.pipeline.watching.health import health

    try:
        with time_limit(_SECONDS_TO_WAIT), terminal.service() as service:
            state = health(
                service, dataset and service.existing(dataset), _killed_supervisor(service)
            )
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


def print_datasets(summaries: list[dict[str, Any]]) -> None:
    if not summaries:
        print("No dataset yet. Start with `forecasting run FILE` or `forecasting demo`.")
        return
    terminal.print_table(
        ["dataset", "frequency", "observed to", "published", "last run", "series"],
        [_row(summary) for summary in summaries],
    )


def _killed_supervisor(service: "Service") -> "Found":
    from forecasting.alerts.messages import make_alert
    from forecasting.scheduling.processes import was_killed

    if not was_killed(service.config.home / "airflow"):
        return []
    summary = "`forecasting airflow` ended without being stopped, so nothing keeps Airflow running."
    advice = "Start it again. `forecasting airflow --systemd-unit` shows how to have that done."
    return [(None, make_alert("missed", "supervisor", "error", summary, advice))]


def _print_state(state: dict[str, Any]) -> None:
    print_datasets(state["datasets"])
    for alert in [*state["alerts"], *state["problems"]]:
        title = f"Alert {alert['alert_id']}" if "alert_id" in alert else "Problem"
        where = f"{alert['dataset']}: " if alert["dataset"] else ""
        print(f"\n{title} ({alert['severity']}), {where}{alert['summary']}")
        print(textwrap.indent(alert["detail"], "  "))
    if state["undelivered_alerts"]:
        unsent = counted(state["undelivered_alerts"], "alert")
        print(f"\n{unsent} could not be sent: `forecasting alerts test`")


def _row(summary: dict[str, Any]) -> list[object]:
    from forecasting.periods import Frequency

    observed, frequency = summary["last_observed"], summary["frequency"]
    return [
        summary["dataset"],
        frequency,
        observed and Frequency(frequency).label(observed),
        summary["published_run_id"]
        and f"run {summary['published_run_id']}{' (rolled back to)' * summary['is_rolled_back']}",
        summary["last_run_at"]
        and f"{summary['last_run_status']} {summary['last_run_at']:%Y-%m-%d %H:%M %Z}",
        ", ".join(f"{count:,} {word}" for word, count in summary["series"].items()),
    ]
