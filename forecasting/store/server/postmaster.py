"""Whose server a data folder's files speak of. A pid file outlives its server, and is copied."""

import re
import signal
import time
from contextlib import suppress
from pathlib import Path

import psutil

from forecasting.errors import DatabaseUnreachableError

_SECONDS_TO_END = 30


def is_running(data: Path) -> bool:
    """Whether the pid file names a living server of this very folder."""
    try:
        return _serves(psutil.Process(int(_pid_file(data)[0])), data)
    except (psutil.Error, ValueError, IndexError):
        return False


def names_folder(data: Path) -> bool:
    """Whether the pid file was written here, and not in the original of a copy."""
    with suppress(OSError, IndexError):
        return data.samefile(_pid_file(data)[1])
    return False


def is_starting_or_stopping(data: Path) -> bool:
    return "".join(_pid_file(data)[7:8]).strip() != "ready"


def copied_from(data: Path) -> Path | None:
    """The folder that the last server started in, if that is another one and still there."""
    with suppress(OSError):
        found = re.search(r'"-D" "(.*?)"(?: "|$)', (data / "postmaster.opts").read_text(), re.M)
        if found and not data.samefile(found[1]):
            return Path(found[1])
    return None


def clear_leftovers(data: Path) -> None:
    """Of a server that is not running: the processes that outlived it, and its pid file."""
    left = [process for process in psutil.process_iter() if _serves(process, data)]
    for process in left:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(signal.SIGQUIT)  # what the server itself would send
    deadline = time.monotonic() + _SECONDS_TO_END
    while left := [process for process in left if _serves(process, data)]:
        if time.monotonic() > deadline:
            raise DatabaseUnreachableError(
                f"The embedded database cannot start: process {left[0].pid} of the last one "
                "does not end."
            )
        time.sleep(0.1)
    (data / "postmaster.pid").unlink(missing_ok=True)


def _serves(process: psutil.Process, data: Path) -> bool:
    """Every process of a server works in its data folder."""
    try:
        if process.name() != "postgres" or process.status() == psutil.STATUS_ZOMBIE:
            return False
        try:
            return data.samefile(process.cwd())
        except psutil.AccessDenied:
            words = process.cmdline()
            started_in = Path(words[words.index("-D") + 1])
            # If its folder was moved while it ran, the pid file has moved with it.
            moved = not started_in.exists() and _pid_file(data)[:1] == [str(process.pid)]
            return moved or data.samefile(started_in)
    except (psutil.Error, OSError, ValueError, IndexError):
        return False


def _pid_file(data: Path) -> list[str]:
    try:
        return (data / "postmaster.pid").read_text(errors="replace").splitlines()
    except FileNotFoundError:
        return []
