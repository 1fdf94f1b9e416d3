"""`status`."""

import textwrap
from typing import TYPE_CHECKING, Any

import typer

from forecasting.cli import terminal
from forecasting.cli.terminal import DatasetOption, JsonOption
from forecasting.errors import ForecastingError
from forecasting.system.time_limits import time_limit
from forecasting.text.wording import counted

if TYPE_CHECKING:
    from forecasting.pipeline.service import Service

_EXIT_CODES = {"ok": 0, "failed": 1, "attention": 3}
_SECONDS_TO_WAIT = 300


def status(dataset: DatasetOption = None, as_json: JsonOption = False) -> None:
    """Show each dataset's last run, and what needs attention.

    Exits 0 if all is well, 3 if data needs attention (rejected, quarantined, overdue), and 1 if
    the service does (a refresh or backup that failed or is late, a file that waits, an alert that
    cannot be delivered, no database or the wrong one).

    \b
    Example:
      forecasting status --json
    """
    try:
        service, state = read_health(dataset)
    except ForecastingError as error:
        if as_json:
            terminal.print_json({"status": "failed", "error": str(error)})
        raise
    if as_json:
        terminal.print_json(state)
    else:
        print(f"Home: {service.config.home}\nDatabase: {service.database.address}")
        if state["backed_up_at"]:
            print(f"Last backup: {state['backed_up_at']:%Y-%m-%d %H:%M %Z}")
        print()
        _print_state(state)
    raise typer.Exit(_EXIT_CODES[state["status"]])


def read_health(dataset: str | None) -> tuple["Service", dict[str, Any]]:
    from forecasting.pipeline.watching.health import health

    with time_limit(_SECONDS_TO_WAIT), terminal.service() as service:
        return service, health(service, dataset and service.existing(dataset))


def print_datasets(summaries: list[dict[str, Any]]) -> None:
    if not summaries:
        print("No dataset yet. Start with `forecasting run FILE` or `forecasting demo`.")
        return
    terminal.print_table(
        ["dataset", "frequency", "observed to", "published", "last run", "series"],
        [_row(summary) for summary in summaries],
    )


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
