"""The one verdict behind `status`, the heartbeat and the metrics."""

import os
from typing import Any

from forecasting.alerts.channels import ping
from forecasting.alerts.messages import Alert, make_alert
from forecasting.errors import DatabaseUnreachableError, ForecastingError, UsageError
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.watching import punctuality
from forecasting.pipeline.watching.alerting import configuration_alert
from forecasting.pipeline.watching.punctuality import Job
from forecasting.pipeline.watching.waiting import unclaimed_files, waiting_files
from forecasting.store.access import reader
from forecasting.store.views import reporting
from forecasting.store.watching import alerts, outbox
from forecasting.system.dry_run import is_dry_run

HEARTBEAT_VARIABLE = "FORECASTING_HEARTBEAT_URL"
_Found = list[tuple[str | None, Alert]]  # each with its dataset's name


def health(service: Service, dataset: str | None = None, *, brief: bool = False) -> dict[str, Any]:
    """`status` is "failed" if the service needs mending, "attention" if the data does, or "ok".

    `problems` are found on the spot, since whatever should alert of them may be what has stopped.
    `brief` leaves out the datasets' summaries, and trusts the alerts for what waits in the inboxes.
    """
    found, refreshes = _look(service, dataset, brief)
    with service.database.snapshot() as transaction:
        summaries = [] if brief else reporting.dataset_summaries(transaction)
        standing = alerts.standing_alerts(transaction)
        undelivered = outbox.count_undelivered(transaction, service.config.routes)
    if dataset:
        summaries = [summary for summary in summaries if summary["dataset"] == dataset]
        standing = [alert for alert in standing if alert["dataset"] in (dataset, None)]
    for summary in summaries:
        job = refreshes.get(summary["dataset"])
        summary["has_settings"] = job is not None
        summary["refreshed_at"] = job and job.succeeded_at
        summary["late_at"] = job and job.deadline and job.deadline[1]
    told = {alert["summary"] for alert in standing}
    problems = [
        {"dataset": name, "kind": alert.kind, "severity": alert.severity}
        | {"summary": alert.summary, "detail": alert.detail}
        for name, alert in found
        if alert.summary not in told
    ]
    everything = [*standing, *problems]
    broken = undelivered or any(map(needs_mending, everything))
    held = any(summary["quarantined_rows"] for summary in summaries)
    return {
        "status": "failed" if broken else "attention" if everything or held else "ok",
        "datasets": summaries,
        "alerts": standing,
        "problems": problems,
        "undelivered_alerts": undelivered,
        "backed_up_at": punctuality.backup_job(service).succeeded_at,
    }


def beat(service: Service) -> None:
    """Tells an outside monitor that the service runs and needs no mending. Silence alarms it."""
    address = os.environ.get(HEARTBEAT_VARIABLE)
    if not address or is_dry_run():
        return
    if not service.dataset_names():  # as when the home folder's volume is not mounted
        service.reporter.say(f"No heartbeat was sent, since {service.config.home} has no dataset.")
    elif health(service, brief=True)["status"] == "failed":
        service.reporter.say("No heartbeat was sent, since the service needs mending.")
    elif error := ping(address.strip()):
        service.reporter.say(f"The heartbeat did not go: {error}")


def needs_mending(alert: dict[str, Any]) -> bool:
    return alert["severity"] == "error" and alert["kind"] != "rejected"


def dataset_problems(
    service: Service, dataset: Dataset, refresh: Job, brief: bool = False
) -> list[Alert]:
    return [
        *(punctuality.deaths(service, dataset) or refresh.missed()),
        *_unserved(service, dataset),
        *([] if brief else waiting_files(service, dataset, refresh)),
    ]


def service_problems(service: Service) -> list[Alert]:
    found = [*punctuality.watch_job(service).missed(), *punctuality.backup_job(service).missed()]
    with service.database.snapshot() as transaction:
        logins = reader.shut_out(transaction)
    if logins:
        summary = f"These logins have expired or may not read the forecasts: {', '.join(logins)}."
        advice = (
            "`forecasting db upgrade` grants them the views again. An administrator can renew a "
            "login's VALID UNTIL and its right to CONNECT, or set an unwanted one to NOLOGIN."
        )
        found.append(make_alert("missed", "readers", "error", summary, advice))
    return found


def _look(service: Service, only: str | None, brief: bool) -> tuple[_Found, dict[str, Job]]:
    found: _Found = []
    inboxes, refreshes = [], {}
    for name in [only] if only else service.dataset_names():
        try:
            dataset = service.dataset(name)
        except UsageError as error:
            found.append((None, configuration_alert(name, str(error))))
        else:
            refreshes[name] = job = punctuality.refresh_job(service, dataset)
            found += [(name, alert) for alert in dataset_problems(service, dataset, job, brief)]
            inboxes.append(service.config.inbox(name, dataset.config.source))
    strays = [] if only or brief else unclaimed_files(service, inboxes)
    found += [(None, alert) for alert in (*service_problems(service), *strays)]
    return found, refreshes


def _unserved(service: Service, dataset: Dataset) -> list[Alert]:
    """Reads as a BI tool would, since a refresh with nothing new does not."""
    try:
        with service.database.snapshot() as transaction:
            if reporting.serves_forecasts(transaction, dataset.id):
                return []
        cause = "Their rows are gone."
    except DatabaseUnreachableError:
        raise
    except ForecastingError as error:
        cause = str(error)
    summary = f"The published forecasts of {dataset.name} cannot be read. {cause}"
    advice = "Something else has changed the database. Undo that, or restore a backup."
    return [make_alert("missed", "forecasts", "error", summary, advice)]
