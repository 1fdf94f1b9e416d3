"""A drop folder. Files move to processing/, then to archive/ or rejected/; none is deleted."""

import hashlib
import os
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from forecasting.config import Config
from forecasting.config.blocks import Source
from forecasting.errors import ForecastingError
from forecasting.sources.places.credentials import Credentials
from forecasting.sources.places.folder import Entry, Folder, LocalFolder
from forecasting.sources.places.s3 import S3Folder
from forecasting.sources.places.sftp import SftpFolder
from forecasting.system.dry_run import is_dry_run
from forecasting.system.time_limits import within

_UNFINISHED_ENDINGS = (
    ".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".swp", "~",
)  # fmt: skip
_LITTER = ("thumbs.db", "desktop.ini")
_LONGEST_NAME = 200  # bytes; leaves room for a time stamp and ".reason.txt" within 255
_PROCESSING = "processing/"
_PUT_AWAY = ("archive", "rejected")
_Result = TypeVar("_Result")


class StuckError(ForecastingError):
    """One file cannot be read or moved, in an inbox that works."""


@contextmanager
def open_inbox(config: Config, name: str, source: Source) -> Iterator["Inbox"]:
    scheme = source.inbox_scheme
    credentials = Credentials(source.credentials_env or {"s3": "AWS", "sftp": "SFTP"}.get(scheme))
    folder: Folder
    if scheme:
        folder = (S3Folder if scheme == "s3" else SftpFolder)(str(source.inbox), credentials)
    else:
        folder = LocalFolder(config.inbox(name, source))
    with closing(folder):
        yield Inbox(folder, source, credentials)


class Inbox:
    def __init__(self, folder: Folder, source: Source, credentials: Credentials) -> None:
        self.address = folder.address
        self._folder, self._source, self._credentials = folder, source, credentials

    def claim(self, passing_over: Callable[[Entry], AbstractContextManager[None]]) -> list[Entry]:
        """Take the files that are complete, oldest first, after any that a dead run had taken.

        Once moved, a file cannot be replaced by the next delivery while it is being read.
        """
        if is_dry_run():
            return [*self.claimed(), *self._settled()]
        unfinished = set()  # in S3, a move that fails can leave a copy behind
        for entry in self._settled():
            # A folder each, so that the file keeps its name and the order is on record.
            name = f"{_PROCESSING}{self._holder(entry)}/{entry.name}"
            unfinished.add(name)
            with passing_over(entry):
                self._with_file(entry, "taken", self._folder.move, entry, name)
                unfinished.remove(name)
        return [entry for entry in self.claimed() if entry.name not in unfinished]

    def claimed(self) -> list[Entry]:
        found = self._do(self._folder.files, _PROCESSING, lambda name: name.count("/") == 1)
        held = [entry for entry in found if entry.name.count("/") == 2]
        if self._source.inbox_scheme == "s3":  # which knows no finer time than the second
            return sorted(held, key=lambda entry: (entry.name.split(".")[0], _short_name(entry)))
        return sorted(held)

    def waiting(self, but: Collection[str] = ()) -> list[Entry]:
        """Every file that has not been judged, apart from those in the subfolders `but`."""
        closed = {*_PUT_AWAY, *but}
        found = self._do(self._folder.files, "", lambda n: not (n in closed or _is_litter(n)))
        # A refresh tells of a delivery that cannot be taken.
        return sorted(e for e in found if not (_is_litter(e.name) or (e.fault and is_delivery(e))))

    def local_copy(self, entry: Entry, scratch: Path) -> Path:
        """The file itself if it is on this machine, or else a copy in the folder `scratch`."""
        own = scratch / hashlib.sha256(os.fsencode(entry.name)).hexdigest()[:16]
        own.mkdir(exist_ok=True)
        copy = own / (_short_name(entry) or "file")
        return self._with_file(entry, "read", self._folder.local_copy, entry, copy)

    def archive(self, entry: Entry) -> None:
        self._with_file(entry, "archived", self._folder.move, entry, _destination(entry, "archive"))

    def reject(self, entry: Entry, reason: str) -> None:
        name, done = _destination(entry, "rejected"), "moved to rejected/"
        self._with_file(entry, done, self._folder.write, f"{name}.reason.txt", f"{reason}\n", entry)
        self._with_file(entry, done, self._folder.move, entry, name)

    def _settled(self) -> list[Entry]:
        found = self._deliveries()
        pause = self._folder.seconds_to_watch(found, self._source.settle_seconds) if found else None
        if pause is not None:
            time.sleep(pause)
            after, open_now = set(self._deliveries()), self._do(self._folder.open_for_writing)
            found = [entry for entry in found if entry in after and entry.name not in open_now]
        return sorted(found, key=lambda entry: (entry.written, entry.name))

    def _deliveries(self) -> list[Entry]:
        return [e for e in self._do(self._folder.files, "", lambda _: False) if is_delivery(e)]

    def _holder(self, entry: Entry) -> str:
        if self._source.inbox_scheme != "s3":
            return f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"
        # There a move is a copy and a deletion. One that died between them is done over, in place.
        tag = hashlib.sha256(entry.state.encode()).hexdigest()[:6]
        return f"{datetime.fromtimestamp(entry.written, UTC):%Y%m%dT%H%M%S}.{tag}"

    def _with_file(
        self, entry: Entry, done: str, work: Callable[..., _Result], *arguments: object
    ) -> _Result:
        file = f"{self.address}/{os.fsencode(entry.name).decode(errors='backslashreplace')}"
        if entry.fault:
            raise StuckError(f"{file} cannot be {done}. {entry.fault}")
        try:
            with self._credentials.explaining(file, done=done):
                limit = self._source.timeout_seconds
                return within(f"Work on {file}", lambda: work(*arguments), limit)
        except ForecastingError as error:
            self._folder.close()
            self._deliveries()  # if this fails too, the fault is the inbox's and not the file's
            raise StuckError(str(error)) from None

    def _do(self, work: Callable[..., _Result], *arguments: object) -> _Result:
        what, limit = f"Work in the inbox {self.address}", self._source.timeout_seconds
        if not self._source.inbox_scheme:
            return within(what, lambda: work(*arguments), limit)
        with self._credentials.explaining(f"The inbox {self.address}", self._source.inbox_scheme):
            return within(what, lambda: work(*arguments), limit, abandon=self._folder.close)


def is_delivery(entry: Entry) -> bool:
    """Whether a refresh will take it, or has."""
    if entry.name.startswith(_PROCESSING):
        return entry.name.count("/") == 2
    if entry.fault and entry.name in _PUT_AWAY:  # a link to a volume that is not mounted
        return False
    unfinished = entry.name.lower().endswith(_UNFINISHED_ENDINGS)
    return not ("/" in entry.name or unfinished or _is_litter(entry.name))


def _is_litter(name: str) -> bool:
    own = name.rpartition("/")[2]
    return own.startswith((".", "~$")) or own.lower() in _LITTER


def _short_name(entry: Entry) -> str:
    name = os.fsencode(entry.name.rpartition("/")[2].replace("\0", ""))
    return name[-_LONGEST_NAME:].decode(errors="ignore")


def _destination(entry: Entry, folder: str) -> str:
    return f"{folder}/{entry.name.split('/')[1]}_{_short_name(entry)}"
