"""The state of the service, for people and for monitoring systems."""

import os
from typing import Any

from forecasting.alerts.channels import ping
from forecasting.alerts.messages import Alert
from forecasting.errors import UsageError
from forecasting.pipeline.service import Service
from forecasting.pipeline.watching.alerting import configuration_alert
from forecasting.pipeline.watching.punctuality import lateness, missed_watch, unclaimed_files
from forecasting.store import alerts, outbox, reporting

HEARTBEAT_VARIABLE = "FORECASTING_HEARTBEAT_URL"
Found = list[tuple[str | None, Alert]]  # each with its dataset's name


def health(
    service: Service, dataset: str | None = None, also: Found | None = None
) -> dict[str, Any]:
    """`status` is "failed" if the service needs mending, "attention" if the data does, or "ok".

    `problems` are found on the spot, since whatever should alert of them may be what has stopped.
    """
    found = [*(also or []), *_look(service, dataset)]
    with service.database.snapshot() as transaction:
        summaries = reporting.dataset_summaries(transaction)
        standing = alerts.standing_alerts(transaction)
        undelivered = outbox.count_undelivered(transaction, service.config.routes)
    if dataset:
        summaries = [summary for summary in summaries if summary["dataset"] == dataset]
        standing = [alert for alert in standing if alert["dataset"] in (dataset, None)]
    told = {alert["summary"] for alert in standing}
    problems = [
        {"dataset": name, "kind": alert.kind, "severity": alert.severity}
        | {"summary": alert.summary, "detail": alert.detail}
        for name, alert in found
        if alert.summary not in told
    ]
    everything = [*standing, *problems]
    broken = undelivered or any(map(_is_the_service_s, everything))
    held = any(summary["quarantined_rows"] for summary in summaries)
    return {
        "status": "failed" if broken else "attention" if everything or held else "ok",
        "datasets": summaries,
        "alerts": standing,
        "problems": problems,
        "undelivered_alerts": undelivered,
    }


def beat(service: Service) -> None:
    """Tells an outside monitor that the service runs and needs no mending. Silence alarms it."""
    address = os.environ.get(HEARTBEAT_VARIABLE)
    if not address:
        return
    with service.database.snapshot() as transaction:
        broken = any(map(_is_the_service_s, alerts.standing_alerts(transaction)))
        undelivered = outbox.count_undelivered(transaction, service.config.routes)
    if broken or undelivered:
        service.reporter.say("No heartbeat was sent, since the service needs mending.")
    elif error := ping(address.strip()):
        service.reporter.say(f"The heartbeat did not go: {error}")


def _is_the_service_s(alert: dict[str, Any]) -> bool:
    return alert["severity"] == "error" and alert["kind"] != "rejected"


def _look(service: Service, only: str | None) -> Found:
    found: Found = []
    inboxes = []
    for name in [only] if only else service.dataset_names():
        try:
            dataset = service.dataset(name)
        except UsageError as error:
            found.append((None, configuration_alert(name, str(error))))
        else:
            found += [(name, alert) for alert in lateness(service, dataset)]
            inboxes.append(service.config.inbox(name, dataset.config.source))
    general = [missed_watch(service), None if only else unclaimed_files(service, inboxes)]
    return [*found, *((None, alert) for alert in general if alert)]
