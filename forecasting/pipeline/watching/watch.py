"""Looks for what no delivery reveals: whatever is late, and a broken setting."""

from datetime import UTC, datetime, timedelta

from forecasting.alerts.messages import Alert
from forecasting.errors import DatabaseUnreachableError, UsageError
from forecasting.pipeline.intake.ingest import give_inbox
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.watching import punctuality
from forecasting.pipeline.watching.alerting import (
    WHOLE_FILE,
    check_file,
    load_or_alert,
    record_failure,
    upkeep,
)
from forecasting.pipeline.watching.overdue import check_overdue
from forecasting.store import alerts, runs, schedules
from forecasting.store.database import Transaction
from forecasting.time_limits import time_limit

_LONGEST_RUN = timedelta(hours=12)
_SECONDS_TO_WAIT = 600


def watch(service: Service) -> None:
    with time_limit(_SECONDS_TO_WAIT), upkeep(service, "watch"):
        check_file(service)
        names, inboxes, failures = service.dataset_names(), [], []
        for name in names:
            try:
                dataset = load_or_alert(service, name)
            except UsageError:
                continue
            inboxes.append(service.config.inbox(name, dataset.config.source))
            try:
                _watch_dataset(service, dataset)
            except DatabaseUnreachableError:
                raise
            except Exception as error:  # the other datasets are still watched
                failures.append(error)
        found = [punctuality.missed_watch(service), punctuality.unclaimed_files(service, inboxes)]
        with service.database.transaction() as transaction:
            _keep_exactly(transaction, None, [alert for alert in found if alert])
            if not service.config.problem:
                alerts.clear_alerts(transaction, None, "configuration", but=[WHOLE_FILE, *names])
        if failures:
            raise failures[0]


def note_refresh(service: Service, dataset: Dataset, by_cron: bool = False) -> None:
    """A refresh that read the sources has ended, well or badly."""
    with service.database.transaction() as transaction:
        schedules.note_refresh(transaction, dataset.id, by_cron)
    _check_lateness(service, dataset)


def _watch_dataset(service: Service, dataset: Dataset) -> None:
    _check_lateness(service, dataset)
    with service.database.transaction() as transaction:
        run = runs.latest_run(transaction, dataset.id)
    if run and run.status == "running" and datetime.now(UTC) - run.started_at > _LONGEST_RUN:
        cause = f"Run {run.id} began on {run.started_at:%Y-%m-%d} and never finished."
        record_failure(service, dataset.name, "run", cause, run.id)
    check_overdue(service, dataset)
    give_inbox(service.config, dataset.name)


def _check_lateness(service: Service, dataset: Dataset) -> None:
    found = punctuality.lateness(service, dataset)
    with service.database.transaction() as transaction:
        record = schedules.refresh_record(transaction, dataset.id)
        since = punctuality.schedule_since(service, dataset, record)
        schedules.note_schedule(transaction, dataset.id, dataset.config.schedule.refresh, since)
        _keep_exactly(transaction, dataset.id, found)


def _keep_exactly(transaction: Transaction, dataset_id: int | None, found: list[Alert]) -> None:
    for alert in found:
        alerts.raise_alert(transaction, dataset_id, alert)
    for kind in ("missed", "waiting"):
        keys = [alert.key for alert in found if alert.kind == kind]
        alerts.clear_alerts(transaction, dataset_id, kind, but=keys)
