"""A drop folder. Files move to processing/, then to archive/ or rejected/; none is deleted."""

import os
import time
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

_UNFINISHED_ENDINGS = (
    ".part",
    ".partial",
    ".filepart",
    ".tmp",
    ".temp",
    ".crdownload",
    ".swp",
    "~",
)
_LITTER = ("thumbs.db", "desktop.ini")
_LONGEST_NAME = 200  # bytes; leaves room for a time stamp and ".reason.txt" within 255
_OUR_FOLDERS = ("processing", "archive", "rejected")


class Waiting(NamedTuple):
    name: str
    written: datetime
    arrived: datetime
    is_delivery: bool  # False if no refresh will take it


class Inbox:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._processing = folder / "processing"

    def claim(self, settle_seconds: float) -> list[Path]:
        """Take the files that are complete, oldest first, after any that a dead run had taken.

        Once moved, a file cannot be replaced by the next delivery while it is being read.
        """
        self.folder.mkdir(parents=True, exist_ok=True)
        for path in self._settled(settle_seconds):
            # A folder each, so that the file keeps its name and the order is on disk.
            holder = self._processing / f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"
            holder.mkdir(parents=True)
            path.rename(holder / path.name)
        return self.claimed()

    def claimed(self) -> list[Path]:
        return sorted(self._processing.glob("*/*"))

    def waiting(self, but: Collection[Path] = ()) -> list[Waiting]:
        """Every file that has not been judged, apart from those in the folders `but`."""
        paths = self.claimed()
        for top, folders, names in os.walk(self.folder, onerror=_unless_absent):
            folders[:] = [
                name
                for name in folders
                if not (name.startswith(".") or name in _OUR_FOLDERS or Path(top, name) in but)
            ]
            paths += [Path(top, name) for name in sorted(names) if not _is_litter(name)]
        found = []
        for path in paths:
            with suppress(FileNotFoundError):
                status = path.lstat()
                is_taken = path.parent == self.folder or path.parent.parent == self._processing
                found.append(
                    Waiting(
                        str(path.relative_to(self.folder)),
                        datetime.fromtimestamp(max(status.st_mtime, 0), UTC),
                        datetime.fromtimestamp(status.st_ctime, UTC),
                        is_taken and path.is_file() and not _is_unfinished(path.name),
                    )
                )
        return found

    def archive(self, path: Path) -> None:
        self._move(path, self._destination(path, "archive"))

    def reject(self, path: Path, reason: str) -> None:
        destination = self._destination(path, "rejected")
        destination.with_name(f"{destination.name}.reason.txt").write_text(
            f"{reason}\n", encoding="utf-8"
        )
        self._move(path, destination)

    def _settled(self, settle_seconds: float) -> list[Path]:
        before = self._deliveries()
        if not before:
            return []
        newest = max(changed for _, changed in before.values()) / 1e9
        time.sleep(min(max(newest + settle_seconds - time.time(), 0), settle_seconds))
        after, open_now = self._deliveries(), _open_for_writing()
        still = [path for path in before if after.get(path) == before[path]]
        complete = [path for path in still if str(path.resolve()) not in open_now]
        return sorted(complete, key=lambda path: (before[path][0], path.name))

    def _deliveries(self) -> dict[Path, tuple[int, int]]:
        found = {}
        for path in self.folder.iterdir():
            if _is_litter(path.name) or _is_unfinished(path.name):
                continue
            with suppress(FileNotFoundError):  # renamed by its writer just now
                if path.is_file():
                    status = path.stat()
                    # The change time, unlike the modification time, cannot be set by a copy.
                    found[path] = (status.st_mtime_ns, status.st_ctime_ns)
        return found

    def _destination(self, path: Path, folder: str) -> Path:
        (self.folder / folder).mkdir(exist_ok=True)
        name = os.fsencode(path.name)[-_LONGEST_NAME:].decode(errors="ignore")
        return self.folder / folder / f"{path.parent.name}_{name}"

    def _move(self, path: Path, destination: Path) -> None:
        path.rename(destination)
        path.parent.rmdir()


def _is_litter(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in _LITTER


def _is_unfinished(name: str) -> bool:
    return name.lower().endswith(_UNFINISHED_ENDINGS)


def _unless_absent(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error


def _open_for_writing() -> set[str]:
    """Catches a stalled writer on this machine, which no waiting would."""
    import psutil

    paths = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            paths |= {
                file.path for file in process.open_files() if getattr(file, "mode", "r") != "r"
            }
    return paths
