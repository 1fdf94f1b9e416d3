"""Builds the DAGs from the configuration, with no database call and no heavy import."""

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from types import ModuleType
from typing import Any

from airflow.sdk import DAG, Asset, TriggerRule, conf, get_parsing_context, task
from airflow.sdk.exceptions import AirflowFailException

from forecasting.config import Config, DatasetConfig, Schedule, is_dataset_name, load_config
from forecasting.errors import UsageError
from forecasting.home import find_home

_KINDS = ("refresh", "reselect")


def build_dags() -> list[DAG]:
    try:
        config = load_config()
    except UsageError:
        # The tasks meet the same error when they run, and alert with it.
        config = Config(find_home())
    dags = [
        _upkeep_dag("watch", config.upkeep.watch, lambda: _tasks().watch_all()),
        _upkeep_dag("prune", config.upkeep.prune, lambda: _tasks().prune()),
    ]
    for name in sorted({*config.dataset_names(), *_dataset_being_run()}):
        dags += _dataset_dags(config, name)
    return dags


def published_asset(dataset: str) -> Asset:
    """Updated with each new vintage. Another DAG waits on it with `schedule=[...]`."""
    return Asset(f"forecasting_{dataset}", f"x-forecasting://forecasts/{dataset}")


def _dataset_being_run() -> list[str]:
    """A worker that only fits needs no configuration: it learns the dataset from the DAG id."""
    dag_id = get_parsing_context().dag_id or ""
    prefixes = (f"forecasting_{kind}_" for kind in _KINDS)
    return [dag_id.removeprefix(prefix) for prefix in prefixes if dag_id.startswith(prefix)]


def _dataset_dags(config: Config, name: str) -> list[DAG]:
    try:
        settings, problem = config.dataset(name), None
    except UsageError as error:
        if not is_dataset_name(name):
            return []  # no DAG id can hold it; the watch DAG alerts
        settings, problem = DatasetConfig(), str(error)
    return [_dataset_dag(name, kind, settings, problem) for kind in _KINDS]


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
        _tasks().require_clean_data(delivered, judged)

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
    def alert() -> None:
        _tasks().deliver(name)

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


def _upkeep_dag(name: str, schedule: str | None, work: Callable[[], None]) -> DAG:
    common = _common(None, Schedule())
    with DAG(f"forecasting_{name}", schedule=schedule, tags={"forecasting"}, **common) as dag:
        task(task_id=name)(work)()
    return dag


def _common(dataset: str | None, schedule: Schedule) -> dict[str, Any]:
    return {
        "catchup": False,
        "max_active_runs": 1,
        "default_args": {
            "retries": schedule.retries,
            "retry_delay": timedelta(seconds=schedule.retry_delay_seconds),
            "execution_timeout": timedelta(minutes=schedule.task_minutes),
            "on_failure_callback": partial(_report_failure, dataset),
        },
    }


def _report_failure(dataset: str | None, context: Any) -> None:
    _tasks().report_failure(dataset, context)


def _tasks() -> ModuleType:
    """Imported when a task runs, not each time Airflow parses the DAGs."""
    from forecasting.scheduling import tasks

    return tasks
