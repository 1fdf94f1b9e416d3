"""What each Airflow task does: one step of the pipeline, given and giving only ids."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from airflow.sdk import Connection
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from forecasting.config import Config, load_config
from forecasting.errors import ForecastingError, UsageError
from forecasting.home import find_home
from forecasting.pipeline.intake.ingest import ingest_sources
from forecasting.pipeline.intake.validate import outcomes, validate_staged
from forecasting.pipeline.operators.prune import prune_all
from forecasting.pipeline.service import Service, open_service
from forecasting.pipeline.vintages.report import report_after_publishing
from forecasting.pipeline.vintages.start import plan_run
from forecasting.pipeline.watching import alerting
from forecasting.pipeline.watching.watch import check_overdue, watch
from forecasting.store import runs
from forecasting.store.database import Lock, url_from_parts

CONNECTION_VARIABLE = "FORECASTING_AIRFLOW_CONNECTION"
JOBS_VARIABLE = "FORECASTING_JOBS"


def ingest(name: str) -> list[int]:
    with _service() as service:
        return ingest_sources(service, service.dataset(name))


def validate(name: str) -> list[int]:
    with _service() as service:
        dataset = service.dataset(name)
        judged = validate_staged(service, dataset)
        check_overdue(service, dataset)
    return judged


def require_clean_data(delivered: list[int] | None, judged: list[int] | None) -> None:
    with _service() as service:
        found = outcomes(service, delivered or [], judged or [])
    if problems := [outcome.batch for outcome in found if not outcome.is_clean]:
        listed = "; ".join(
            f"batch {batch.id}, {batch.name}: {batch.reason or 'rows are in quarantine'}"
            for batch in problems
        )
        raise AirflowFailException(f"Data was held back, and the rest goes on. {listed}")


def plan(name: str, reselect: bool) -> tuple[int, list[int]]:
    with _service() as service:
        dataset = service.dataset(name)
        with service.lock(Lock.RUN, dataset):
            planned = plan_run(service, dataset, reselect)
    if planned is None:
        raise AirflowSkipException(f"{name} has no observations yet.")
    return planned.run_id, list(range(planned.shards))


def fit(run_id: int, shard: int) -> None:
    from forecasting.pipeline.vintages.fit import fit_run

    with _service() as service:
        fit_run(service, run_id, shard, int(os.environ.get(JOBS_VARIABLE) or 0) or None)


def publish(name: str, run_id: int | None) -> int:
    """Succeeds, and so emits the asset, only if there is a new vintage."""
    if run_id is None:
        raise AirflowSkipException("No run was planned.")
    with _service() as service:
        with service.database.transaction() as transaction:
            run = runs.get_run(transaction, run_id)
        if not run.is_complete:
            from forecasting.pipeline.vintages.publish import publish_run

            run = publish_run(service, service.dataset(name), run_id)
    if run.status in ("blocked", "failed"):
        raise AirflowFailException(f"Run {run.id} was not published. {run.reason}")
    if run.status != "published":
        raise AirflowSkipException(f"Run {run.id}: {run.status}.")
    return run.id


def report(name: str) -> None:
    with _service() as service:
        report_after_publishing(service, service.dataset(name))


def deliver(name: str) -> None:
    with _service() as service:
        alerting.deliver_alerts(service, name)


def watch_all() -> None:
    with _service() as service:
        watch(service)
        if failed := alerting.deliver_alerts(service):
            raise AirflowFailException(f"{failed} message(s) did not go. They stay in the outbox.")


def prune() -> None:
    with _service() as service:
        service.reporter.say(f"Deleted: {prune_all(service)}")


def report_failure(name: str | None, context: Any) -> None:
    """Called once a task is out of retries. `name` is None for the DAGs that serve all datasets."""
    error = context.get("exception") or "Its worker stopped answering."
    if isinstance(error, AirflowFailException) and error.__cause__ is None:
        return  # raised above, about something that has its alert already
    task = context["ti"].task_id
    step = task if task in ("ingest", "validate", "report") or name is None else "run"
    cause = f"Task {task}: {alerting.explain(getattr(error, '__cause__', None) or error)}"
    try:
        with _service() as service:
            alerting.record_failure(service, name, step, cause)
            if name is None or task == "alert":
                alerting.deliver_alerts(service, name)
    except (ForecastingError, AirflowFailException, OSError):
        alerting.alert_directly(_config_or_defaults(), cause, name)


@contextmanager
def _service() -> Iterator[Service]:
    try:
        with open_service(url=_connection_url()) as service:
            yield service
    except UsageError as error:
        raise AirflowFailException(str(error)) from error  # a retry would not help


def _connection_url() -> str | None:
    connection_id = os.environ.get(CONNECTION_VARIABLE)
    if not connection_id:
        return None
    found = Connection.get(connection_id)
    return url_from_parts(
        found.login, found.password, found.host, found.port, found.schema, found.extra_dejson
    )


def _config_or_defaults() -> Config:
    try:
        return load_config()
    except UsageError:
        return Config(find_home())
