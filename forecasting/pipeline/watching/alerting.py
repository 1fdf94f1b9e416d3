"""Gets alerts to people: through the outbox, or directly when the database is the problem."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from forecasting.alerts.channels import send
from forecasting.alerts.messages import Alert, Notice, compose, make_alert
from forecasting.alerts.routes import Route
from forecasting.config import Config
from forecasting.errors import ForecastingError
from forecasting.names import printable
from forecasting.pipeline.service import Service
from forecasting.store import alerts, datasets, runs
from forecasting.store.database import Lock


def deliver_alerts(service: Service, finished: str | None = None) -> int:
    """Send what is in the outbox, one message per route and dataset. Returns how many failed."""
    routes, failed = service.config.routes, 0
    with service.database.lock(Lock.ALERTS):
        with service.database.transaction() as transaction:
            alerts.address_new_events(transaction, routes, finished)
            pending = [(route, alerts.pending_notices(transaction, route.name)) for route in routes]
        for route, notices in pending:
            failed += _deliver(service, route, notices)
    _announce_recovery(service.config)
    return failed


def record_failure(
    service: Service,
    name: str | None,
    step: str,
    error: BaseException | str,
    run_id: int | None = None,
) -> None:
    """The alert clears when that `step` next succeeds.

    A dataset's steps are ingest, validate, run and report. Watch and prune belong to none.
    """
    cause = explain(error)
    alert = make_alert(
        "run_failed",
        step,
        "error",
        f"The refresh of {name} failed. {cause}" if name else f"Upkeep failed. {cause}",
        "Readers still see the last published forecasts. The next run goes on from here.",
    )
    with service.database.transaction() as transaction:
        dataset_id = datasets.ensure_dataset(transaction, name).id if name else None
        alerts.raise_alert(transaction, dataset_id, alert)
        if run_id is not None:
            runs.fail_run(transaction, run_id, cause)


def alert_directly(config: Config, error: BaseException | str, dataset: str | None = None) -> None:
    """With no database to remember it, a file per route keeps the message from repeating."""
    notice = Notice(0, None, False, _outage(explain(error)))
    for route in config.routes:
        marker = _marker(config, route)
        if (
            route.wants("error", dataset)
            and not marker.exists()
            and not send(route, compose([notice]))
        ):
            with suppress(OSError):  # the disk may be the problem: better repeated than lost
                marker.parent.mkdir(parents=True, exist_ok=True)
                marker.touch()


def explain(error: BaseException | str) -> str:
    if isinstance(error, ForecastingError | str):
        return printable(str(error))
    if isinstance(error, OSError) and error.strerror:
        return printable(
            f"{error.strerror}: {error.filename}" if error.filename else error.strerror
        )
    return printable(f"{type(error).__name__}: {error}")


def _deliver(service: Service, route: Route, notices: Sequence[Notice]) -> int:
    failed = 0
    by_dataset = sorted(notices, key=lambda notice: notice.dataset or "")
    for _, group in groupby(by_dataset, key=lambda notice: notice.dataset):
        grouped = list(group)
        error = send(route, compose(grouped))
        with service.database.transaction() as transaction:
            alerts.record_attempt(transaction, [notice.id for notice in grouped], error)
        if error:
            failed += 1
            service.reporter.say(
                f"An alert to {route.name} did not go, and will be retried: {error}"
            )
    return failed


def _announce_recovery(config: Config) -> None:
    notice = Notice(0, None, True, _outage(""))
    for route in config.routes:
        marker = _marker(config, route)
        if marker.exists() and not send(route, compose([notice])):
            marker.unlink(missing_ok=True)


def _outage(cause: str) -> Alert:
    summary = f"The service cannot run. {cause}".strip()
    return make_alert("outage", "", "error", summary, "No data is taken in until this is mended.")


def _marker(config: Config, route: Route) -> Path:
    return config.home / "outage" / f"{route.name}.told"
