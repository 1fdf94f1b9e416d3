"""Turns what `health` finds into alerts, and keeps the record that it judges by."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from forecasting.alerts.messages import Alert
from forecasting.errors import DatabaseUnreachableError, UsageError
from forecasting.pipeline.intake.ingest import give_inbox
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.watching import punctuality
from forecasting.pipeline.watching.alerting import WHOLE_FILE, check_file, load_or_alert, upkeep
from forecasting.pipeline.watching.deadlines import present
from forecasting.pipeline.watching.delivery import deliver_alerts
from forecasting.pipeline.watching.health import dataset_problems, service_problems
from forecasting.pipeline.watching.overdue import check_overdue
from forecasting.pipeline.watching.waiting import remember_inbox, unclaimed_files
from forecasting.store.database import Transaction
from forecasting.store.watching import alerts, attempts, schedules, successes
from forecasting.system.time_limits import time_limit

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
                review(service, dataset)
                check_overdue(service, dataset)
                give_inbox(service.config, name)
            except DatabaseUnreachableError:
                raise
            except Exception as error:  # the other datasets are still watched
                failures.append(error)
        found = [*service_problems(service), *unclaimed_files(service, inboxes)]
        with service.database.transaction() as transaction:
            _keep_exactly(transaction, None, found)
            if not service.config.problem:
                alerts.clear_alerts(transaction, None, "configuration", but=[WHOLE_FILE, *names])
        if failures:
            raise failures[0]


@contextmanager
def attempting(service: Service, dataset: Dataset) -> Iterator[None]:
    """Earlier deaths are told of first, since this attempt may end as they did."""
    if found := punctuality.deaths(service, dataset):
        with service.database.transaction() as transaction:
            alerts.raise_alert(transaction, dataset.id, found[0])
        deliver_alerts(service, dataset.name)
    with attempts.attempt(service.database, dataset.id):
        yield


def note_success(service: Service, dataset: Dataset, *, read_sources: bool) -> None:
    """Cron may name the files itself. Under Airflow, a file by hand must not hide a paused DAG."""
    with service.database.transaction() as transaction:
        attempts.forget_deaths(transaction, dataset.id)
        alerts.clear_alert(transaction, dataset.id, "missed", "deaths")
        if read_sources or schedules.refresh_record(transaction, dataset.id).scheduler != "airflow":
            successes.note_success(transaction, dataset.id, datetime.now(UTC))
            alerts.clear_alert(transaction, dataset.id, "missed", "refresh")


def review(service: Service, dataset: Dataset) -> None:
    remember_inbox(service, dataset)
    found = dataset_problems(service, dataset, punctuality.refresh_job(service, dataset))
    with service.database.transaction() as transaction:
        successes.forget_after(transaction, present())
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
