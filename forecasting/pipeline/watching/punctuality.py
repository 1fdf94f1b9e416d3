"""What should have happened by now, and has not. It changes nothing, so `status` may ask too."""

from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from croniter import croniter

from forecasting.alerts.messages import LISTED, Alert, make_alert
from forecasting.config import FILE_NAME
from forecasting.errors import TimeLimitError
from forecasting.pipeline.intake.inbox import Inbox, Waiting
from forecasting.pipeline.intake.ingest import inbox_of
from forecasting.pipeline.service import Dataset, Service
from forecasting.store import schedules
from forecasting.time_limits import within

# A start may be late by the schedule's own interval, within these bounds.
_LEAST_GRACE, _MOST_GRACE = timedelta(minutes=5), timedelta(hours=2)
_DAY = timedelta(days=1)
_SECONDS_TO_LIST = 60


def lateness(service: Service, dataset: Dataset) -> list[Alert]:
    with service.database.transaction() as transaction:
        record = schedules.refresh_record(transaction, dataset.id)
    found = [_missed_refresh(service, dataset, record), *_waiting_files(service, dataset, record)]
    return [alert for alert in found if alert]


def missed_watch(service: Service) -> Alert | None:
    """Airflow runs the watch so often that this is the first sign of a stopped scheduler."""
    with service.database.transaction() as transaction:
        seen = schedules.airflow_watch(transaction)
    cron = service.config.upkeep.watch
    if not seen or not cron:
        return None
    since = max(seen.seen_at, _settings_changed(service) or seen.seen_at)
    if _deadline(cron, since, seen.timezone)[1] > datetime.now(UTC):
        return None
    return make_alert(
        "missed",
        "watch",
        "error",
        f"Airflow has not run forecasting_watch since {_shown(seen.seen_at)}.",
        "See that its scheduler runs and that the DAG is not paused. If Airflow is no longer "
        "used, set upkeep.watch to null.",
    )


def unclaimed_files(service: Service, inboxes: list[Path]) -> Alert | None:
    """In `inbox/` itself, or in a folder there that is no dataset's."""
    root = service.config.home / "inbox"
    claimed = {*inboxes, *(root / name for name in service.config.dataset_names())}
    if root in claimed:
        return None
    files = Inbox(root).waiting(but=claimed)
    return _never_read(root, files, "Move them into a dataset's folder, inbox/DATASET.")


def schedule_since(service: Service, dataset: Dataset, record: Any) -> datetime | None:
    """When the schedule became what it is. None if it has not been seen to change."""
    changed = record.schedule not in (None, dataset.config.schedule.refresh or "")
    return (_settings_changed(service) or datetime.now(UTC)) if changed else record.schedule_since


def _missed_refresh(service: Service, dataset: Dataset, record: Any) -> Alert | None:
    # Cron may name the files itself. Under Airflow, a run by hand must not hide a paused DAG.
    by_hand = None if record.scheduler == "airflow" else record.last_run_at
    last = max(filter(None, [record.refreshed_at, by_hand]), default=None)
    since = max(filter(None, [last or record.created_at, schedule_since(service, dataset, record)]))
    expected = _expected(dataset, record, since)
    if not expected or record.is_running or expected[1] > datetime.now(UTC):
        return None
    return make_alert(
        "missed",
        "refresh",
        "error",
        f"{dataset.name} was due to be refreshed at {_shown(expected[0])}, and was not. "
        + (f"Its last refresh was at {_shown(last)}." if last else "It has never been refreshed."),
        "See that Airflow or cron runs, and that its DAG is not paused. If it is refreshed at "
        "other times, set schedule.refresh to them, or to null.",
    )


def _expected(dataset: Dataset, record: Any, after: datetime) -> tuple[datetime, datetime] | None:
    """When the next refresh should begin, and when it is late. None if nothing is to start one."""
    schedule = dataset.config.schedule
    if not schedule.refresh:
        return None
    if record.scheduler == "airflow" or "refresh" in schedule.model_fields_set:
        return _deadline(schedule.refresh, after, record.timezone)
    if record.scheduler == "cron":  # whose line is unknown, so its habit stands in
        due = after + max(record.longest_gap or _DAY, _DAY)
        return due, due + _MOST_GRACE
    return None


def _waiting_files(service: Service, dataset: Dataset, record: Any) -> list[Alert | None]:
    inbox, now = inbox_of(service, dataset), datetime.now(UTC)
    try:
        files = within(f"Listing {inbox.folder}", inbox.waiting, _SECONDS_TO_LIST)
    except (OSError, TimeLimitError) as error:
        summary = f"The inbox of {dataset.name} cannot be listed: {error}"
        return [make_alert("waiting", "listing", "error", summary, "Check its rights and mount.")]

    def is_late(file: Waiting) -> bool:
        # A copy keeps the time of writing, which counts only where no scheduler was ever seen.
        arrived = file.arrived if record.scheduler else min(file.arrived, file.written)
        arrived = max(arrived, schedule_since(service, dataset, record) or arrived)
        settled = arrived + timedelta(seconds=dataset.config.source.settle_seconds)
        return now > (_expected(dataset, record, settled) or (None, arrived + _DAY))[1]

    advice = "Only finished files directly in the folder are read. Rename, move or remove them."
    found = [_never_read(inbox.folder, [file for file in files if not file.is_delivery], advice)]
    late = [file for file in files if file.is_delivery and is_late(file)]
    if late and not record.is_running:
        found.append(
            make_alert(
                "waiting",
                "deliveries",
                "error",
                f"{len(late):,} file(s) have waited too long in {inbox.folder}.",
                f"See that its refresh runs, or take them in: forecasting run -d {dataset.name}",
                (file.name for file in late[:LISTED]),
                len(late),
            )
        )
    return found


def _never_read(folder: Path, files: list[Waiting], advice: str) -> Alert | None:
    names = [file.name for file in files if datetime.now(UTC) - file.arrived > _DAY]
    if not names:
        return None
    summary = f"{len(names):,} file(s) have been in {folder} for over a day, and will not be read."
    return make_alert("waiting", "strays", "warning", summary, advice, names[:LISTED], len(names))


def _deadline(cron: str, after: datetime, timezone: str | None) -> tuple[datetime, datetime]:
    ticks = croniter(cron, after.astimezone(_zone(timezone)))
    due, following = ticks.get_next(datetime), ticks.get_next(datetime)
    return due, due + min(max(following - due, _LEAST_GRACE), _MOST_GRACE)


def _zone(name: str | None) -> tzinfo:
    """Airflow's, or this machine's for cron."""
    from tzlocal import get_localzone

    try:
        return ZoneInfo(name) if name else get_localzone()
    except (KeyError, ValueError):
        return datetime.now().astimezone().tzinfo or UTC


def _settings_changed(service: Service) -> datetime | None:
    try:
        return datetime.fromtimestamp((service.config.home / FILE_NAME).stat().st_mtime, UTC)
    except OSError:
        return None


def _shown(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
