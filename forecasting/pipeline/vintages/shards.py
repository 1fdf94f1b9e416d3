"""Finds the series that a run must fit, and deals them into shards."""

import math

from forecasting.alerts.messages import LISTED, make_alert
from forecasting.engine.selection.fingerprint import fingerprint
from forecasting.pipeline.intake.screening import present_names
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.vintages.new_names import review_new_names
from forecasting.pipeline.vintages.planner_inputs import read_assumptions
from forecasting.pipeline.vintages.snapshot import Prepared, load_snapshot
from forecasting.pipeline.vintages.track_record import review_track_record
from forecasting.store import datasets
from forecasting.store.data import series as stored_series
from forecasting.store.database import Transaction
from forecasting.store.forecasts import fits, overrides, runs
from forecasting.store.watching import alerts
from forecasting.text.names import printable

_MOST_SHARDS = 1024  # Airflow's limit on mapped tasks


def deal_shards(
    transaction: Transaction, service: Service, dataset: Dataset, run_id: int
) -> tuple[int, Prepared]:
    """Returns their number, and what was worked out on the way."""
    config, frequency = dataset.config, datasets.frequency_of(transaction, dataset.name)
    retired = stored_series.retired(transaction, dataset.id)
    runs.save_inputs(transaction, run_id, {"retired": retired})
    snapshot = load_snapshot(transaction, runs.get_run(transaction, run_id), frequency, config)
    series = snapshot.by_id
    _check_declared_names(transaction, service, dataset, snapshot.dataset.relations.unknown)
    _check_retired(transaction, dataset)
    review_new_names(transaction, service, dataset, series)
    present = present_names(transaction, dataset.id)
    inputs = read_assumptions(service.config, config, frequency, series.values(), present)
    inputs["retired"] = retired
    inputs.setdefault("faulty_scenarios", {}).update(service.config.faulty_scenarios(dataset.name))
    inputs["overrides"] = overrides.active_overrides(transaction, dataset.name)
    inputs["survey"] = vars(snapshot.dataset.survey)
    runs.save_inputs(transaction, run_id, inputs)

    datasets.let_go_of_others(transaction, dataset.id, list(series))
    reusable = fits.reusable_fingerprints(transaction, dataset.id)
    prints = {id_: fingerprint(one, config) for id_, one in series.items() if id_ in reusable}
    changed = [id_ for id_ in series if id_ not in reusable or reusable[id_] != prints[id_]]
    if config.batch_members:  # a batch that is split over shards is forecast in each
        changed.sort(key=lambda id_: batch.digest if (batch := series[id_].batch) else "")
    review_track_record(transaction, dataset.id, run_id, changed, len(series))
    count = min(math.ceil(len(changed) / config.schedule.shard_size), _MOST_SHARDS)
    dealt = {series_id: n * count // len(changed) for n, series_id in enumerate(changed)}
    fits.save_tasks(transaction, run_id, {series_id: dealt.get(series_id) for series_id in series})
    return count, Prepared(snapshot, prints)


def _check_retired(transaction: Transaction, dataset: Dataset) -> None:
    names = stored_series.delivered_since_retiring(transaction, dataset.id)
    if not names:
        alerts.clear_alert(transaction, dataset.id, "series", "retired")
        return
    alert = make_alert(
        "series",
        "retired",
        "warning",
        f"{len(names):,} retired series have been delivered new values.",
        "They are stored, and not forecast. Restore the series, or drop the values.",
        names[:LISTED],
        len(names),
        cause=" ".join(names),
    )
    alerts.raise_alert(transaction, dataset.id, alert)


def _check_declared_names(
    transaction: Transaction, service: Service, dataset: Dataset, names: list[str]
) -> None:
    """A misspelt part would leave its total short. It may also just not have started yet."""
    unknown = list(dict.fromkeys(names))
    if not unknown:
        alerts.clear_alerts(transaction, dataset.id, "configuration", but=["keys", "scenarios"])
        return
    summary = f"The settings of {dataset.name} name {printable(unknown[0])}, which has no series."
    service.reporter.say(summary)
    advice = "The forecasts and their thresholds go on without them. Check the spelling."
    alert = make_alert(
        "configuration",
        "",
        "warning",
        summary,
        advice,
        unknown[:LISTED],
        len(unknown),
        cause=" ".join(unknown),
    )
    alerts.raise_alert(transaction, dataset.id, alert)
