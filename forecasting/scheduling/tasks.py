"""What each Airflow task does: one step of the pipeline, given and giving only ids."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from airflow.sdk import Connection, conf, get_current_context
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException, AirflowTaskTimeout

from forecasting.config import usable_config
from forecasting.errors import ForecastingError, UsageError, explain
from forecasting.pipeline import scheduled
from forecasting.pipeline.intake.ingest import ingest_sources
from forecasting.pipeline.intake.stuck import stuck_errors
from forecasting.pipeline.intake.validate import file_away, outcomes, validate_staged
from forecasting.pipeline.operators.backups import back_up_dated
from forecasting.pipeline.operators.prune import prune_all
from forecasting.pipeline.service import Dataset, Service, open_service
from forecasting.pipeline.vintages.report import report_after_publishing
from forecasting.pipeline.watching import alerting
from forecasting.pipeline.watching.delivery import deliver_alerts
from forecasting.pipeline.watching.health import beat
from forecasting.pipeline.watching.outage import alert_directly
from forecasting.pipeline.watching.overdue import check_overdue
from forecasting.pipeline.watching.watch import watch
from forecasting.system.time_limits import DEFAULT_MINUTES, time_limit
from forecasting.text.wording import counted, was_rejected

CONNECTION_VARIABLE = "FORECASTING_AIRFLOW_CONNECTION"
JOBS_VARIABLE = "FORECASTING_JOBS"
_SECONDS_TO_REPORT = 180
_HEAD_START = 5  # seconds before Airflow's own limit, whose signal cannot end a driver's wait


def ingest(name: str) -> list[int]:
    with _service() as service:
        return ingest_sources(service, _dataset(service, name))


def validate(name: str) -> list[int]:
    with _service() as service:
        dataset = _dataset(service, name)
        judged = validate_staged(service, dataset)
        check_overdue(service, dataset)
        try:
            file_away(service, dataset)
        except (ForecastingError, OSError) as error:  # what is stored is sound, so the run goes on
            alerting.record_failure(service, name, "archive", error)
    return judged


def require_clean_data(name: str, delivered: list[int] | None, judged: list[int] | None) -> None:
    with _service() as service:
        found = outcomes(service, delivered or [], judged or [])
        if stuck := stuck_errors(service, _dataset(service, name)):
            raise AirflowFailException(" ".join(map(str, stuck)))
    if problems := [outcome.batch for outcome in found if not outcome.is_clean]:
        listed = "; ".join(
            was_rejected(batch.name, batch.id, batch.reason)
            if batch.status == "rejected"
            else f"{batch.name} has rows in quarantine (batch {batch.id})"
            for batch in problems
        )
        raise AirflowFailException(f"Data was held back, and the rest goes on. {listed}")


def plan(name: str, reselect: bool) -> tuple[int, list[int]]:
    with _service() as service:
        planned = scheduled.plan(service, _dataset(service, name), reselect)
    if planned is None:
        raise AirflowSkipException(f"{name} has no observations yet.")
    return planned.run_id, list(range(planned.shards))


def fit(run_id: int, shard: int) -> None:
    from forecasting.pipeline.vintages.fit import fit_run

    with _service(remembers=False) as service:  # a worker that only fits needs no home
        fit_run(service, run_id, shard, int(os.environ.get(JOBS_VARIABLE) or 0) or None)


def publish(name: str, run_id: int | None) -> int:
    """Succeeds, and so emits the asset, only if readers see a vintage that no event has told of."""
    if run_id is None:
        raise AirflowSkipException("No run was planned.")
    with _service() as service:
        run, is_news = scheduled.publish(service, _dataset(service, name), run_id)
    if run.status in ("blocked", "failed"):
        raise AirflowFailException(f"Run {run.id} was not published. {run.reason}")
    if not is_news:
        raise AirflowSkipException(f"Run {run.id}: {run.status}.")
    return run.id


def report(name: str) -> None:
    with _service() as service:
        report_after_publishing(service, _dataset(service, name))


def finish(name: str, took_in: bool, run_id: int | None) -> None:
    """Whatever became of the other tasks, their outcome is judged, and the alerts go out."""
    with _service() as service:
        with suppress(AirflowFailException, AirflowSkipException):
            scheduled.finish(service, _dataset(service, name), _timezone(), took_in, bool(run_id))
        deliver_alerts(service, name)
        beat(service)


def watch_all() -> None:
    with _service() as service:
        scheduled.note_airflow(service, _timezone(), has_watched=True)
        try:
            watch(service)
        finally:
            failed = deliver_alerts(service)
        beat(service)
    if failed:
        unsent = counted(failed, "message")
        raise AirflowFailException(f"{unsent} did not go, and will stay in the outbox.")


def to_announce() -> dict[int, str]:
    with _service() as service:
        found = scheduled.to_announce(service)
    if not found:
        raise AirflowSkipException("No command has changed what is published.")
    return found


def note_announced(numbers: list[int]) -> None:
    with _service() as service:
        scheduled.note_announced(service, numbers)


def prune() -> None:
    with _service() as service, alerting.upkeep(service, "prune"):
        service.reporter.say(f"Deleted: {prune_all(service)}")


def backup() -> None:
    with _service() as service, alerting.upkeep(service, "backup"):
        service.reporter.say(f"Wrote {back_up_dated(service, is_scheduled=True)}")


def report_failure(name: str | None, context: Any) -> None:
    """Called once a task is out of retries. `name` is None for the DAGs that serve all datasets."""
    error = context.get("exception") or "Its worker stopped answering."
    if isinstance(error, AirflowFailException) and error.__cause__ is None:
        return  # raised above, about something that has its alert already
    if isinstance(error, AirflowTaskTimeout):
        error = "It did not end within schedule.task_minutes, and was given up."
    task = context["ti"].task_id
    if name is None:
        step = task if task in ("prune", "backup") else "watch"
    else:
        step = task if task in ("ingest", "validate", "report") else "run"
    cause = explain(getattr(error, "__cause__", None) or error)
    try:
        with _service(_SECONDS_TO_REPORT) as service:
            alerting.record_failure(service, name, step, cause, place=f"Task {task}: ")
            if name is None or task == "alert":
                deliver_alerts(service, name)
    except Exception:
        alert_directly(usable_config(), cause, name)


@contextmanager
def _service(seconds: float | None = None, remembers: bool = True) -> Iterator[Service]:
    if seconds is None:
        timeout = get_current_context()["task"].execution_timeout
        seconds = timeout.total_seconds() if timeout else 60 * DEFAULT_MINUTES
    try:
        with (
            time_limit(seconds - _HEAD_START, in_all=True),
            open_service(
                config=usable_config(), url=_connection_url(), remembers=remembers
            ) as service,
        ):
            yield service
    except UsageError as error:
        raise AirflowFailException(str(error)) from error  # a retry would not help


def _dataset(service: Service, name: str) -> Dataset:
    if name not in service.dataset_names():
        raise AirflowSkipException(f"{name} has been renamed or deleted.")
    try:
        return alerting.load_or_alert(service, name)
    except UsageError as error:
        raise AirflowFailException(str(error)) from None


def _timezone() -> str:
    zone = conf.get("core", "default_timezone")
    return {"utc": "UTC", "system": ""}.get(zone.lower(), zone)


def _connection_url() -> str | None:
    connection_id = os.environ.get(CONNECTION_VARIABLE)
    if not connection_id:
        return None
    found = Connection.get(connection_id)
    return scheduled.address_from_parts(
        found.login, found.password, found.host, found.port, found.schema, found.extra_dejson
    )
