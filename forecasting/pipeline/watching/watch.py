"""Looks for what no delivery reveals: overdue data, a run that never ended, a broken setting."""

from datetime import UTC, date, datetime, timedelta

from forecasting.alerts.messages import LISTED, make_alert
from forecasting.errors import UsageError
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.watching.alerting import record_failure
from forecasting.store import alerts, datasets, runs
from forecasting.store.database import Transaction

_LONGEST_RUN = timedelta(hours=12)


def watch(service: Service) -> None:
    names = service.dataset_names()
    for name in names:
        try:
            dataset = load_or_alert(service, name)
        except UsageError:
            continue
        check_overdue(service, dataset)
        with service.database.transaction() as transaction:
            run = runs.latest_run(transaction, dataset.id)
        if run and run.status == "running" and datetime.now(UTC) - run.started_at > _LONGEST_RUN:
            cause = f"Run {run.id} began on {run.started_at:%Y-%m-%d} and never finished."
            record_failure(service, name, "run", cause, run.id)
    with service.database.transaction() as transaction:
        alerts.clear_alert(transaction, None, "run_failed", "watch")
        alerts.clear_alerts(transaction, None, "configuration", but=names)


def load_or_alert(service: Service, name: str) -> Dataset:
    """For unattended work, where nobody would read the error."""
    try:
        dataset = service.dataset(name)
    except UsageError as error:
        alert = make_alert(
            "configuration", name, "error", str(error), "It is not refreshed until this is mended."
        )
        with service.database.transaction() as transaction:
            alerts.raise_alert(transaction, None, alert)
        raise
    with service.database.transaction() as transaction:
        alerts.clear_alert(transaction, None, "configuration", name)
    return dataset


def check_overdue(service: Service, dataset: Dataset) -> None:
    quality = dataset.config.quality
    watched = any(
        block.overdue_after_days is not None for block in (quality, *quality.variables.values())
    )
    with service.database.transaction() as transaction:
        if watched:
            _mark_overdue(transaction, dataset)
        else:
            datasets.set_overdue(transaction, dataset.id, {})
            alerts.clear_alerts(transaction, dataset.id, "overdue")


def _mark_overdue(transaction: Transaction, dataset: Dataset) -> None:
    from forecasting.quality.freshness import check_freshness
    from forecasting.store import findings, observations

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
