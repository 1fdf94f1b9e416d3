"""Builds the DAGs from the configuration, with no database call and no heavy import.

They are built here so that the file in `dags/` can be copied once and survive upgrades.
"""

import logging
import os
from datetime import timedelta
from functools import partial
from types import ModuleType
from typing import Any
from urllib.parse import quote

from airflow.sdk import DAG, Asset, AssetAlias, TriggerRule, conf, get_parsing_context, task
from airflow.sdk.exceptions import AirflowFailException

from forecasting.config import Config, DatasetConfig, usable_config
from forecasting.config.blocks import Schedule
from forecasting.config.file import is_dataset_name
from forecasting.config.last_good import last_good_schedule
from forecasting.errors import UsageError, explain

_KINDS = ("refresh", "reselect")
_FIRST = 1000  # a refresh's tasks weigh as many as follow them
_BY_COMMAND = AssetAlias("forecasting_by_command")
# Airflow stores a file's DAGs together, so one value too large for its tables would lose them all.
_MOST_RETRIES, _LONGEST_SECONDS = 10_000, 365 * 86400


def build_dags() -> list[DAG]:
    """With a broken file the schedules stay as they were. The tasks then fail, and alert."""
    config = usable_config()
    dags = [_watch_dag(config.upkeep.watch), _prune_dag(config.upkeep.prune)]
    if config.upkeep.backup_folder:
        dags.append(_backup_dag(config.upkeep.backup))
    for name in sorted({*config.dataset_names(), *_dataset_being_run()}):
        if is_dataset_name(name):  # no DAG id can hold another; the watch alerts of it
            dags += _dataset_dags(config, name)
    return dags


def published_asset(dataset: str) -> Asset:
    """Updated when readers get another vintage. Another DAG waits on it with `schedule=[...]`."""
    return Asset(f"forecasting_{dataset}", f"x-forecasting://forecasts/{quote(dataset)}")


def _dataset_being_run() -> list[str]:
    """A worker that only fits needs no configuration: it learns the dataset from the DAG id."""
    dag_id = get_parsing_context().dag_id or ""
    prefixes = (f"forecasting_{kind}_" for kind in _KINDS)
    return [dag_id.removeprefix(prefix) for prefix in prefixes if dag_id.startswith(prefix)]


def _dataset_dags(config: Config, name: str) -> list[DAG]:
    try:
        settings, problem = config.dataset(name), None
    except UsageError as error:
        settings, problem = last_good_schedule(config, name), explain(error)
    try:
        return [_dataset_dag(name, kind, settings, problem) for kind in _KINDS]
    except Exception:  # the other datasets keep their DAGs, and the watch tells of the missed runs
        logging.getLogger("forecasting").exception("No DAG could be built for %s", name)
        return []


def _dataset_dag(name: str, kind: str, settings: DatasetConfig, problem: str | None) -> DAG:
    schedule = settings.schedule

    @task
    def ingest() -> list[int]:
        return _tasks().ingest(name)

    # Even if a query failed, the inbox's files are staged and the stored data is sound.
    @task(trigger_rule=TriggerRule.ALL_DONE)
    def validate() -> list[int]:
        return _tasks().validate(name)

    @task(trigger_rule=TriggerRule.ALL_DONE)
    def data_is_clean(delivered: Any, judged: Any) -> None:
        _tasks().require_clean_data(name, delivered, judged)

    @task
    def plan(ti: Any = None) -> list[int]:
        run_id, shards = _tasks().plan(name, kind == "reselect")
        ti.xcom_push("run_id", run_id)
        return shards

    @task(queue=schedule.fit_queue or conf.get("operators", "default_queue"))
    def fit(shard: int, ti: Any = None) -> None:
        _tasks().fit(ti.xcom_pull("plan", key="run_id"), shard)

    @task(trigger_rule=TriggerRule.ALL_DONE, outlets=[published_asset(name)])
    def publish(ti: Any = None) -> int:
        return _tasks().publish(name, ti.xcom_pull("plan", key="run_id"))

    @task
    def report() -> None:
        _tasks().report(name)

    @task(trigger_rule=TriggerRule.ALL_DONE)
    def alert(ti: Any = None) -> None:
        took_in = all(ti.xcom_pull(step) is not None for step in ("ingest", "validate"))
        _tasks().finish(name, took_in, ti.xcom_pull("plan", key="run_id"))

    # Airflow colours a run by its last tasks, and `alert` succeeds whatever came before it.
    @task(trigger_rule=TriggerRule.ONE_FAILED, retries=0, on_failure_callback=None)
    def mark_failed() -> None:
        raise AirflowFailException("An earlier task failed.")

    purpose = "Choose every model anew" if kind == "reselect" else "Take in new data and publish"
    with DAG(
        f"forecasting_{kind}_{name}",
        description=f"Broken: {problem}"[:1000] if problem else f"{purpose} for {name}",
        schedule=getattr(schedule, kind),
        tags={"forecasting", name, *(["broken"] if problem else [])},
        **_common(name, schedule),
    ) as dag:
        delivered, judged, shards, published = ingest(), validate(), plan(), publish()
        fitted, clean, alerted = fit.expand(shard=shards), data_is_clean(delivered, judged), alert()
        delivered >> judged >> shards
        fitted >> published >> alerted
        reported = [published >> report()] if settings.report else []
        reported >> alerted
        [delivered, judged, clean, shards, fitted, published, *reported, alerted] >> mark_failed()
    return dag


def _watch_dag(schedule: str | None) -> DAG:
    @task
    def watch() -> None:
        _tasks().watch_all()

    # An alias lets the task choose which assets to update.
    @task(outlets=[_BY_COMMAND])
    def announce(outlet_events: Any = None) -> list[int]:
        changes = _tasks().to_announce()
        for name in changes.values():
            outlet_events[_BY_COMMAND].add(published_asset(name))
        return list(changes)

    # Apart, since the events exist only once their task has succeeded.
    @task
    def note_announced(numbers: Any) -> None:
        _tasks().note_announced(numbers)

    # It tells of refreshes that hang, so it must not wait for their slots or their workers.
    apart = {key: os.environ.get(f"FORECASTING_WATCH_{key.upper()}") for key in ("pool", "queue")}
    with _upkeep_dag("watch", schedule) as dag:
        dag.default_args |= {key: name for key, name in apart.items() if name}
        dag.default_args["priority_weight"] = _FIRST
        watch()
        note_announced(announce())
    return dag


def _prune_dag(schedule: str | None) -> DAG:
    @task
    def prune() -> None:
        _tasks().prune()

    with _upkeep_dag("prune", schedule) as dag:
        prune()
    return dag


def _backup_dag(schedule: str | None) -> DAG:
    @task
    def backup() -> None:
        _tasks().backup()

    with _upkeep_dag("backup", schedule) as dag:
        backup()
    return dag


def _upkeep_dag(name: str, schedule: str | None) -> DAG:
    common = _common(None, Schedule())
    return DAG(f"forecasting_{name}", schedule=schedule, tags={"forecasting"}, **common)


def _common(dataset: str | None, schedule: Schedule) -> dict[str, Any]:
    return {
        "catchup": False,
        "max_active_runs": 1,
        "default_args": {
            "retries": min(schedule.retries, _MOST_RETRIES),
            "retry_delay": timedelta(seconds=min(schedule.retry_delay_seconds, _LONGEST_SECONDS)),
            "execution_timeout": timedelta(
                seconds=min(60 * schedule.task_minutes, _LONGEST_SECONDS)
            ),
            "on_failure_callback": partial(_report_failure, dataset),
        },
    }


def _report_failure(dataset: str | None, context: Any) -> None:
    _tasks().report_failure(dataset, context)


def _tasks() -> ModuleType:
    """Imported when a task runs, not each time Airflow parses the DAGs."""
    from forecasting.scheduling import tasks

    return tasks
