"""Starts a run: takes its snapshot, finds the series that changed, and deals them into shards."""

import hashlib
import json
import math
import time
from dataclasses import dataclass

from forecasting.engine.settings import ENGINE_VERSION
from forecasting.periods import Frequency
from forecasting.pipeline.service import Dataset, Service
from forecasting.store import alerts, datasets, runs
from forecasting.store.database import Lock, Transaction

_MOST_SHARDS = 1024  # Airflow's limit on mapped tasks


@dataclass(frozen=True)
class Plan:
    run_id: int
    shards: int


def plan_run(service: Service, dataset: Dataset, reselect: bool = False) -> Plan | None:
    """None if the dataset has no observations. Any unfinished run of it is superseded."""
    started = time.perf_counter()
    settings = dataset.config.forecast_settings()
    with service.database.transaction() as transaction:
        transaction.lock(Lock.FENCE, dataset.id)
        state = datasets.ensure_dataset(transaction, dataset.name)
        if state.frequency is None:
            return None
        last = runs.latest_run(transaction, dataset.id)
        resuming = last is not None and last.kind == "reselect" and not last.is_complete
        if reselect and not (resuming and last and last.status != "blocked"):
            datasets.request_reselection(transaction, dataset.id)
        runs.supersede_runs(transaction, dataset.id)
        inputs = json.dumps([settings, ENGINE_VERSION], sort_keys=True)
        inputs_hash = hashlib.sha256(inputs.encode()).hexdigest()
        kind = "reselect" if reselect else "refresh"
        run_id = runs.create_run(
            transaction, dataset.id, kind, state.version, settings, inputs_hash
        )
        if (
            last is not None
            and last.is_complete
            and (last.snapshot, last.inputs_hash) == (state.version, inputs_hash)
            and not datasets.reselection_pending(transaction, dataset.id)
        ):
            _finish_unchanged(transaction, run_id, last)
            shards = 0
        else:
            shards = _deal_shards(transaction, dataset, run_id, state.version, state.frequency)
        runs.add_timing(transaction, run_id, "plan", time.perf_counter() - started)
    return Plan(run_id, shards)


def _finish_unchanged(transaction: Transaction, run_id: int, last: runs.Run) -> None:
    counts = {
        "total": last.series_total,
        "fallback": last.series_fallback,
        "failed": last.series_failed,
    }
    runs.finish_run(transaction, run_id, "unchanged", counts)
    alerts.clear_alert(transaction, last.dataset_id, "run_failed", "run")


def _deal_shards(
    transaction: Transaction, dataset: Dataset, run_id: int, snapshot: int, frequency: Frequency
) -> int:
    # Imported here so that a run with nothing new never loads pandas.
    from forecasting.engine.fingerprint import fingerprint
    from forecasting.store import fits, observations

    standing = observations.standing(observations.load_history(transaction, dataset.id, snapshot))
    names = observations.load_series_names(transaction, dataset.id)
    series = observations.to_series(standing, names, frequency)
    reusable = fits.reusable_fingerprints(transaction, dataset.id)
    changed = [
        series_id
        for series_id, one in series.items()
        if series_id not in reusable or reusable[series_id] != fingerprint(one, dataset.config)
    ]
    count = min(math.ceil(len(changed) / dataset.config.schedule.shard_size), _MOST_SHARDS)
    dealt = {series_id: n * count // len(changed) for n, series_id in enumerate(changed)}
    fits.save_tasks(transaction, run_id, {series_id: dealt.get(series_id) for series_id in series})
    return count
