"""The one rule: whatever is scheduled has succeeded in time. Attempts count for nothing.

It changes nothing, so `status` may ask too.
"""

import socket
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from forecasting.alerts.messages import Alert, make_alert
from forecasting.config import FILE_NAME
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.watching.deadlines import MOST_GRACE, Timetable, habit, latest, past
from forecasting.store.watching import attempts, schedules
from forecasting.store.watching.successes import successes


@dataclass(frozen=True)
class Job:
    key: str
    title: str
    advice: str
    timetable: Timetable | None  # None if nothing is to start it
    succeeded_at: datetime | None
    expected_since: datetime | None
    cause: str = ""  # where it is known

    @property
    def deadline(self) -> tuple[datetime, datetime] | None:
        since = latest(self.succeeded_at, self.expected_since)
        return self.timetable.deadline(since) if self.timetable else None

    def missed(self) -> list[Alert]:
        deadline = self.deadline
        if not deadline or deadline[1] > datetime.now(UTC):
            return []
        summary = f"{self.title} has not succeeded on schedule."
        if self.succeeded_at:
            summary = (
                f"{self.title} was due at {_shown(deadline[0])}, and has not succeeded since "
                f"{_shown(self.succeeded_at)}."
            )
        return [make_alert("missed", self.key, "error", self.cause or summary, self.advice)]


def refresh_job(service: Service, dataset: Dataset) -> Job:
    with service.database.transaction() as transaction:
        record = schedules.refresh_record(transaction, dataset.id)
        times = past(one.ended_at for one in successes(transaction, dataset.id))
    schedule, timetable = dataset.config.schedule, None
    is_known = record.scheduler == "airflow" or "refresh" in schedule.model_fields_set
    if schedule.refresh and (is_known or record.scheduler):
        grace = timedelta(minutes=schedule.late_after_minutes or 0)
        timetable = Timetable(
            schedule.refresh if is_known else None, record.timezone, habit(times), grace
        )
    return Job(
        "refresh",
        f"The refresh of {dataset.name}",
        "Unless another alert names the cause, see that Airflow or cron runs, and that the DAG is "
        "not paused. If it is refreshed at other times, set schedule.refresh to them. If it needs "
        "longer, set schedule.late_after_minutes.",
        timetable,
        max(times, default=None),
        latest(None if times else record.created_at, schedule_since(service, dataset, record)),
    )


def backup_job(service: Service) -> Job:
    """Backups are set up once the settings name a folder, or a scheduler has made a dated one."""
    with service.database.transaction() as transaction:
        made = successes(transaction, None)
        watch, founded = schedules.airflow_watch(transaction), schedules.founded_at(transaction)
    upkeep, timetable = service.config.upkeep, None
    if upkeep.backup and (upkeep.backup_folder or any(one.backup["scheduled"] for one in made)):
        is_known = (watch and upkeep.backup_folder) or "backup" in upkeep.model_fields_set
        timetable = Timetable(
            upkeep.backup if is_known else None,
            watch and watch.timezone,
            habit(past(one.ended_at for one in made)),
        )
    lost = made and _is_lost(made[-1].backup) and made[-1].backup["path"]
    return Job(
        "backup",
        "The backup",
        "Make one with `forecasting db backup`, and see that this runs on schedule and that its "
        "files are left alone. If you back up in another way, set upkeep.backup to null.",
        timetable,
        max(past(one.ended_at for one in made if not _is_lost(one.backup)), default=None),
        None if made else latest(founded, _settings_changed(service)),
        f"The latest backup, {lost}, is gone or has been damaged." if lost else "",
    )


def watch_job(service: Service) -> Job:
    """Airflow runs the watch so often that this is the first sign of a stopped scheduler."""
    with service.database.transaction() as transaction:
        seen = schedules.airflow_watch(transaction)
    cron = service.config.upkeep.watch
    return Job(
        "watch",
        "Airflow's forecasting_watch",
        "See that its scheduler runs and that the DAG is not paused. If Airflow is no longer "
        "used, set upkeep.watch to null.",
        Timetable(cron, seen.timezone) if seen and cron else None,
        max(past([seen and seen.seen_at]), default=None),
        _settings_changed(service) if seen and seen.schedule != cron else None,
    )


def deaths(service: Service, dataset: Dataset) -> list[Alert]:
    """The next refresh usually makes up for one death, so that has its grace. Two have none."""
    with service.database.transaction() as transaction:
        began = attempts.deaths(transaction, dataset.id)
    if len(began) < 2 and all(datetime.now(UTC) < latest(one) + MOST_GRACE for one in began):
        return []
    times = f"{len(began)} times in a row" if len(began) > 1 else "before it finished"
    advice = (
        "Look for what ends it, such as a limit on memory or time. Finished fits are kept: "
        f"forecasting run -d {dataset.name}"
    )
    summary = f"The refresh of {dataset.name} was killed {times}."
    return [make_alert("missed", "deaths", "error", summary, advice)]


def schedule_since(service: Service, dataset: Dataset, record: Any) -> datetime | None:
    """When the schedule became what it is. None if it has not been seen to change."""
    changed = record.schedule not in (None, dataset.config.schedule.refresh or "")
    since = (_settings_changed(service) or datetime.now(UTC)) if changed else record.schedule_since
    return max(past([since]), default=None)


def _is_lost(backup: dict[str, Any]) -> bool:
    """Another machine, or a user who may not look, cannot tell."""
    with suppress(PermissionError):
        path = Path(backup["path"])
        if backup["host"] == socket.gethostname():
            return not path.is_file() or path.stat().st_size != backup["bytes"]
    return False


def _settings_changed(service: Service) -> datetime | None:
    try:
        return datetime.fromtimestamp((service.config.home / FILE_NAME).stat().st_mtime, UTC)
    except OSError:
        return None


def _shown(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
