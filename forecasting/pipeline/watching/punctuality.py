"""What should have happened by now, and has not. It changes nothing, so `status` may ask too."""

from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from croniter import croniter

from forecasting.alerts.messages import LISTED, Alert, make_alert
from forecasting.config import FILE_NAME
from forecasting.config.blocks import Source
from forecasting.errors import ForecastingError, explain
from forecasting.pipeline.intake.inbox import is_delivery, open_inbox
from forecasting.pipeline.service import Dataset, Service
from forecasting.sources.places.folder import Entry
from forecasting.store import schedules
from forecasting.time_limits import time_limit
from forecasting.wording import counted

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
    if root in inboxes:
        return None
    claimed = {str(path.relative_to(root)) for path in inboxes if path.is_relative_to(root)}
    with open_inbox(service.config, "", Source(inbox=str(root))) as inbox:
        files = inbox.waiting(but={*claimed, *service.config.dataset_names()})
    return _never_read(str(root), files, "Move them into a dataset's folder, inbox/DATASET.")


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
    source, now = dataset.config.source, datetime.now(UTC)
    try:
        with (
            time_limit(_SECONDS_TO_LIST),
            open_inbox(service.config, dataset.name, source) as inbox,
        ):
            files = inbox.waiting()
    except (OSError, ForecastingError) as error:
        if source.inbox_scheme:  # this shell may merely lack the login, and a refresh will tell
            return []
        summary = f"The inbox of {dataset.name} cannot be listed. {explain(error)}"
        return [make_alert("waiting", "listing", "error", summary, "Check its rights and mount.")]

    def is_late(file: Entry) -> bool:
        arrived = _moment(file.arrived or file.written)
        if not record.scheduler:  # a copy keeps the time of writing, so only here does it count
            arrived = min(arrived, _moment(file.written))
        elif file.arrived is None:
            arrived = max(arrived, record.refreshed_at or arrived)
        arrived = max(arrived, schedule_since(service, dataset, record) or arrived)
        settled = arrived + timedelta(seconds=source.settle_seconds)
        return now > (_expected(dataset, record, settled) or (None, arrived + _DAY))[1]

    advice = "Only finished files directly in the folder are read. Rename, move or remove them."
    found = [_never_read(inbox.address, [file for file in files if not is_delivery(file)], advice)]
    late = [file for file in files if is_delivery(file) and is_late(file)]
    if late and not record.is_running:
        found.append(
            make_alert(
                "waiting",
                "deliveries",
                "error",
                f"{counted(len(late), 'file has', 'files have')} waited too long "
                f"in {inbox.address}.",
                f"See that its refresh runs, or take them in: forecasting run -d {dataset.name}",
                (file.name for file in late[:LISTED]),
                len(late),
            )
        )
    return found


def _never_read(folder: str, files: list[Entry], advice: str) -> Alert | None:
    names = [
        file.name
        for file in files
        if datetime.now(UTC) - _moment(file.arrived or file.written) > _DAY
    ]
    if not names:
        return None
    strays = counted(len(names), "file has", "files have")
    summary = f"{strays} been in {folder} for over a day, and will not be read."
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


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(max(seconds, 0), UTC)


def _shown(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
