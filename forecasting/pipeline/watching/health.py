"""The state of the service, for people and for monitoring systems."""

from typing import Any

from forecasting.pipeline.service import Service
from forecasting.store import alerts, reporting


def health(service: Service, dataset: str | None = None) -> dict[str, Any]:
    """`status` is "failed" if the service needs mending, "attention" if the data does, or "ok"."""
    with service.database.snapshot() as transaction:
        summaries = reporting.dataset_summaries(transaction)
        standing = alerts.standing_alerts(transaction)
        undelivered = alerts.count_undelivered(transaction, service.config.routes)
    if dataset:
        summaries = [summary for summary in summaries if summary["dataset"] == dataset]
        standing = [alert for alert in standing if alert["dataset"] in (dataset, None)]
    broken = any(alert["severity"] == "error" and alert["kind"] != "rejected" for alert in standing)
    held = any(summary["quarantined_rows"] for summary in summaries)
    return {
        "status": "failed" if broken or undelivered else "attention" if standing or held else "ok",
        "datasets": summaries,
        "alerts": standing,
        "undelivered_alerts": undelivered,
    }
