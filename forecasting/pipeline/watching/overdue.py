"""Marks the series whose next period has not come, and alerts of them."""

from datetime import date

from forecasting.alerts.messages import LISTED, make_alert
from forecasting.pipeline.service import Dataset, Service
from forecasting.store import datasets
from forecasting.store.database import Transaction
from forecasting.store.watching import alerts


def check_overdue(service: Service, dataset: Dataset) -> None:
    quality = dataset.config.quality
    watched = any(
        block.overdue_after_days is not None for block in (quality, *quality.variables.values())
    )
    with service.database.transaction() as transaction:
        if watched:
            _mark_overdue(transaction, dataset.renewed(transaction))
        else:
            datasets.set_overdue(transaction, dataset.id, {})
            alerts.clear_alerts(transaction, dataset.id, "overdue")


def _mark_overdue(transaction: Transaction, dataset: Dataset) -> None:
    from forecasting.quality.freshness import check_freshness
    from forecasting.store.data import findings, observations

    frequency = datasets.ensure_dataset(transaction, dataset.name).frequency
    if frequency is None:
        return
    latest = observations.load_latest_periods(transaction, dataset.id)
    result = check_freshness(latest, frequency, dataset.config.quality, date.today())
    late = result.findings
    if datasets.set_overdue(transaction, dataset.id, late["period"].dt.date.to_dict()):
        findings.save_results(transaction, dataset.id, [result])
    labels = []
    # One alert per period, so that a series that ended long ago hides no new delay.
    for period, series in late[late["action"] == "fail"].groupby("period"):
        labels.append(frequency.label(period))
        alert = make_alert(
            "overdue",
            labels[-1],
            "warning",
            f"{labels[-1]} is overdue for {len(series):,} series of {dataset.name}.",
            "Their forecasts rest on older data. Deliver the period, or raise overdue_after_days.",
            (f"{row.area}, {row.variable}: {row.reason}" for row in series[:LISTED].itertuples()),
            len(series),
        )
        alerts.raise_alert(transaction, dataset.id, alert)
    alerts.clear_alerts(transaction, dataset.id, "overdue", but=labels)
