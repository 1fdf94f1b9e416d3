"""Starts a run: takes its snapshot, and ends it at once if nothing is new."""

import hashlib
import json
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from forecasting.alerts.messages import make_alert
from forecasting.engine.settings import ENGINE_VERSION, Settings
from forecasting.pipeline.catalogue import describe_series
from forecasting.pipeline.intake.ingest import file_hash
from forecasting.pipeline.service import Dataset, Service
from forecasting.store import datasets
from forecasting.store.data import batches
from forecasting.store.database import Lock, Transaction
from forecasting.store.forecasts import overrides, runs
from forecasting.store.watching import alerts

if TYPE_CHECKING:
    from forecasting.pipeline.vintages.snapshot import Prepared


@dataclass(frozen=True)
class StartedRun:
    run_id: int
    shards: int
    prepared: "Prepared | None" = None


def plan_run(service: Service, dataset: Dataset, reselect: bool = False) -> StartedRun | None:
    """None if the dataset has no observations. Any unfinished run of it is superseded."""
    started = time.perf_counter()
    with service.database.transaction() as transaction:
        transaction.lock(Lock.FENCE, dataset.id)
        transaction.lock(Lock.OBSERVATIONS, dataset.id)
        state, dataset = (
            datasets.ensure_dataset(transaction, dataset.name),
            dataset.renewed(transaction),
        )
        if state.frequency is None:
            if state.published_run_id:  # an earlier release left it so after a withdrawal
                runs.unpublish(transaction, dataset.id)
            return None
        last = runs.latest_run(transaction, dataset.id)
        interrupted = last and last.kind == "reselect" and last.status in ("running", "failed")
        if reselect and not interrupted:
            datasets.request_reselection(transaction, dataset.id)
        runs.supersede_runs(transaction, dataset.id)
        inputs = state.version, _inputs_hash(transaction, service, dataset)
        # Under a rollback, a reselection waits: it would publish what was turned down.
        turned_down = runs.rollback_in_force(transaction, dataset.id)
        same = None
        if last and last.is_complete and (last.snapshot, last.inputs_hash) == inputs:
            same = last
        elif (
            turned_down
            and turned_down.snapshot == state.version
            and _had_these_inputs(transaction, service, dataset, turned_down)
        ):
            same = turned_down
        if same and (turned_down or not datasets.reselection_pending(transaction, dataset.id)):
            begun = StartedRun(_create_run(transaction, service, dataset, reselect), 0)
            _finish_unchanged(
                transaction, begun.run_id, same, state.published_run_id if turned_down else None
            )
        else:
            # Imported here so that a run with nothing new never loads pandas.
            from forecasting.pipeline.observed.computed import store_computed
            from forecasting.pipeline.vintages.shards import deal_shards

            if dataset.config.relates_series or batches.has_computed(transaction, dataset.id):
                store_computed(transaction, dataset.id, state.frequency, dataset.config)
            _alert_of_keys(transaction, service, dataset)
            run_id = _create_run(transaction, service, dataset, reselect)
            begun = StartedRun(run_id, *deal_shards(transaction, service, dataset, run_id))
        runs.add_timing(transaction, begun.run_id, "plan", time.perf_counter() - started)
    return begun


def _alert_of_keys(transaction: Transaction, service: Service, dataset: Dataset) -> None:
    if not (problems := describe_series(transaction, dataset.id, dataset.written)):
        alerts.clear_alert(transaction, dataset.id, "configuration", "keys")
        return
    summary = f"hierarchy.by of {dataset.name} names a key that gives no total."
    advice = "The forecasts go on without it."
    alert = make_alert(
        "configuration", "keys", "warning", summary, advice, problems, cause=" ".join(problems)
    )
    service.reporter.say(f"{summary}\n{alert.detail}")
    alerts.raise_alert(transaction, dataset.id, alert)


def _create_run(
    transaction: Transaction, service: Service, dataset: Dataset, reselect: bool
) -> int:
    return runs.create_run(
        transaction,
        dataset.id,
        "reselect" if reselect else "refresh",
        datasets.ensure_dataset(transaction, dataset.name).version,
        dataset.config.forecast_settings(),
        _inputs_hash(transaction, service, dataset),
    )


def _had_these_inputs(
    transaction: Transaction, service: Service, dataset: Dataset, run: runs.Run
) -> bool:
    """Also if an earlier release made it: an upgrade must not end a rollback."""
    now = Settings.model_validate(dataset.config.forecast_settings())
    return Settings.model_validate(run.settings) == now and any(
        _inputs_hash(transaction, service, dataset, (run.settings, engine)) == run.inputs_hash
        for engine in range(ENGINE_VERSION, 0, -1)
    )


def _inputs_hash(
    transaction: Transaction,
    service: Service,
    dataset: Dataset,
    then: tuple[dict[str, Any], int] | None = None,
) -> str:
    config = dataset.config
    files = {"": config.assumptions, **config.scenario_files}
    inputs = [
        *(then or (config.forecast_settings(), ENGINE_VERSION)),
        overrides.active_overrides(transaction, dataset.name),
        {name: file_hash(service.config.path(path)) for name, path in files.items() if path},
    ]
    if faulty := service.config.faulty_scenarios(dataset.name):
        inputs.append(faulty)
    if config.outside_models:
        from forecasting.engine.selection.fingerprint import revisions

        inputs.append(revisions(config))
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


def _finish_unchanged(
    transaction: Transaction, run_id: int, last: runs.Run, rolled_back_to: int | None
) -> None:
    counts = {
        "total": last.series_total,
        "fallback": last.series_fallback,
        "failed": last.series_failed,
        "ended": last.series_ended,
    }
    reason = f"The rollback to run {rolled_back_to} holds until data or settings change."
    runs.finish_run(transaction, run_id, "unchanged", counts, reason if rolled_back_to else None)
    alerts.clear_alert(transaction, last.dataset_id, "run_failed", "run")
