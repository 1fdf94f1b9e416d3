"""Files that lie in an inbox and have not been taken in, and an inbox that is not there."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from forecasting.alerts.messages import LISTED, Alert, make_alert
from forecasting.config.blocks import Source
from forecasting.errors import ForecastingError, TimeLimitError, explain
from forecasting.pipeline.intake.inbox import is_delivery, open_inbox
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.watching.deadlines import DAY, latest
from forecasting.pipeline.watching.punctuality import Job
from forecasting.sources.places.folder import Entry
from forecasting.store.watching import schedules
from forecasting.system.time_limits import time_limit, within
from forecasting.text.names import printable
from forecasting.text.wording import counted

_SECONDS_TO_LIST = 60


def waiting_files(service: Service, dataset: Dataset, refresh: Job) -> list[Alert]:
    source = dataset.config.source
    try:
        with (
            time_limit(_SECONDS_TO_LIST),
            open_inbox(service.config, dataset.name, source) as inbox,
        ):
            files = inbox.waiting()
            if not files and (gone := _replaced_inbox(service, dataset)):
                return gone
    except (OSError, ForecastingError) as error:
        if source.inbox_scheme:  # this shell may merely lack the login, and a refresh will tell
            return []
        summary = f"The inbox of {dataset.name} cannot be listed. {explain(error)}"
        return [make_alert("waiting", "listing", "error", summary, "Check its rights and mount.")]

    def is_late(file: Entry) -> bool:
        arrived = _moment(file.arrived or file.written)
        if not refresh.timetable:  # a copy keeps the time of writing, so only here does it count
            return datetime.now(UTC) > min(arrived, _moment(file.written)) + DAY
        arrived = latest(
            arrived, refresh.expected_since, None if file.arrived else refresh.succeeded_at
        )
        settled = arrived + timedelta(seconds=source.settle_seconds)
        return datetime.now(UTC) > refresh.timetable.deadline(settled)[1]

    advice = "Only finished files directly in the folder are read. Rename, move or remove them."
    found = _never_read(inbox.address, [file for file in files if not is_delivery(file)], advice)
    if late := [file.name for file in files if is_delivery(file) and is_late(file)]:
        waited = counted(len(late), "file has", "files have")
        summary = f"{waited} waited too long in {inbox.address}."
        advice = f"See that its refresh runs, or take them in: forecasting run -d {dataset.name}"
        found.append(
            make_alert("waiting", "deliveries", "error", summary, advice, late[:LISTED], len(late))
        )
    return found


def remember_inbox(service: Service, dataset: Dataset) -> None:
    source = dataset.config.source
    folder = service.config.inbox(dataset.name, source)
    with suppress(OSError, TimeLimitError):
        if not source.inbox_scheme and _look((folder / "archive").is_dir):
            with service.database.transaction() as transaction:
                schedules.note_inbox(transaction, dataset.id, printable(str(folder)))


def _replaced_inbox(service: Service, dataset: Dataset) -> list[Alert]:
    """A share that is not mounted looks like a supplier with no news, but for its archive."""
    folder = service.config.inbox(dataset.name, dataset.config.source)
    with service.database.transaction() as transaction:
        used = schedules.refresh_record(transaction, dataset.id).used_inbox
    if used != printable(str(folder)) or _look(lambda: any(folder.glob("*"))):
        return []
    summary = f"The inbox {folder} held earlier deliveries, and is now empty or gone."
    advice = "Mount its volume. If it was emptied on purpose, create the folder archive/ in it."
    return [make_alert("waiting", "replaced", "error", summary, advice)]


def _look(at_folder: Callable[[], bool]) -> bool:
    return within("A look at the inbox", at_folder, _SECONDS_TO_LIST)


def unclaimed_files(service: Service, inboxes: list[Path]) -> list[Alert]:
    """In `inbox/` itself, or in a folder there that is no dataset's."""
    root = service.config.home / "inbox"
    if root in inboxes:
        return []
    claimed = {str(path.relative_to(root)) for path in inboxes if path.is_relative_to(root)}
    with open_inbox(service.config, "", Source(inbox=str(root))) as inbox:
        files = inbox.waiting(but={*claimed, *service.config.dataset_names()})
    return _never_read(str(root), files, "Move them into a dataset's folder, inbox/DATASET.")


def _never_read(folder: str, files: list[Entry], advice: str) -> list[Alert]:
    names = [
        file.name
        for file in files
        if datetime.now(UTC) - _moment(file.arrived or file.written) > DAY
    ]
    if not names:
        return []
    strays = counted(len(names), "file has", "files have")
    summary = f"{strays} been in {folder} for over a day, and will not be read."
    return [make_alert("waiting", "strays", "warning", summary, advice, names[:LISTED], len(names))]


def _moment(seconds: float) -> datetime:
    """Not `latest`: a supplier's clock that runs ahead must not make its file look old."""
    return datetime.fromtimestamp(min(max(seconds, 0), datetime.now(UTC).timestamp()), UTC)
