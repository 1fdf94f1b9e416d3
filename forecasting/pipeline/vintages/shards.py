"""Finds the series that a run must fit, and deals them into shards."""

import math

from forecasting.alerts.messages import LISTED, make_alert
from forecasting.engine.execution.fingerprint import fingerprint
from forecasting.names import printable
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.vintages.given import read_assumptions
from forecasting.pipeline.vintages.snapshot import load_snapshot
from forecasting.pipeline.vintages.track_record import review_track_record
from forecasting.store import alerts, datasets, fits, overrides, runs
from forecasting.store.database import Transaction

_MOST_SHARDS = 1024  # Airflow's limit on mapped tasks


def deal_shards(transaction: Transaction, service: Service, dataset: Dataset, run_id: int) -> int:
    """Returns their number."""
    config, frequency = dataset.config, datasets.frequency_of(transaction, dataset.name)
    snapshot = load_snapshot(transaction, runs.get_run(transaction, run_id), frequency, config)
    series = snapshot.by_id
    _check_declared_names(transaction, service, dataset, snapshot.dataset.relations.unknown)
    given = read_assumptions(service.config, config, frequency, series.values())
    given["overrides"] = overrides.active_overrides(transaction, dataset.name)
    given["survey"] = vars(snapshot.dataset.survey)
    runs.save_given(transaction, run_id, given)

    reusable = fits.reusable_fingerprints(transaction, dataset.id)
    changed = [
        series_id
        for series_id, one in series.items()
        if series_id not in reusable or reusable[series_id] != fingerprint(one, config)
    ]
    review_track_record(transaction, dataset.id, run_id, changed)
    count = min(math.ceil(len(changed) / config.schedule.shard_size), _MOST_SHARDS)
    dealt = {series_id: n * count // len(changed) for n, series_id in enumerate(changed)}
    fits.save_tasks(transaction, run_id, {series_id: dealt.get(series_id) for series_id in series})
    return count


def _check_declared_names(
    transaction: Transaction, service: Service, dataset: Dataset, names: list[str]
) -> None:
    """A misspelt part would leave its total short. It may also just not have started yet."""
    unknown = list(dict.fromkeys(names))
    if not unknown:
        alerts.clear_alerts(transaction, dataset.id, "configuration")
        return
    summary = f"The settings of {dataset.name} name {printable(unknown[0])}, which has no series."
    service.reporter.say(summary)
    advice = "Totals, derived variables and regressions go on without them. Check the spelling."
    alert = make_alert(
        "configuration", "", "warning", summary, advice, unknown[:LISTED], len(unknown)
    )
    alerts.raise_alert(transaction, dataset.id, alert)
