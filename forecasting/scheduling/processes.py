"""The local Airflow's programs. They are listed on disk, since they outlive a killed supervisor."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from forecasting.errors import UsageError
from forecasting.system.secrets_file import read_secrets, write_secrets

_STOP_SECONDS = 30
_LIST, _LOCK = "processes.json", "supervisor.lock"


class AlreadyRunningError(UsageError):
    """Another supervisor has this home."""


class Processes:
    def __init__(self, folder: Path, environment: dict[str, str]) -> None:
        self._folder, self._environment = folder, environment
        self._lock = FileLock(folder / _LOCK)
        self._running: dict[str, psutil.Popen] = {}

    def take_charge(self) -> None:
        """Ends what an earlier supervisor left running."""
        try:
            self._lock.acquire(timeout=3)
        except Timeout:
            raise AlreadyRunningError(f"Airflow is running from {self._folder} already.") from None
        for pid, began in reversed(read_secrets(self._folder / _LIST).values()):
            with suppress(psutil.Error):
                if abs(psutil.Process(pid).create_time() - began) < 2:  # or the id is another's now
                    _end(psutil.Process(pid))

    def start(self, name: str, *options: str) -> psutil.Popen:
        """A program of that name that has died is cleared away first."""
        if earlier := self._running.get(name):
            _end(earlier)
        with (self._folder / f"{name}.log").open("ab") as log:
            self._running[name] = psutil.Popen(
                [sys.executable, "-m", "airflow", name, *options],
                env=self._environment,
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C reaches only us, and we stop them in order
            )
        with suppress(OSError, psutil.Error):  # a full disk must not stop the supervisor too
            living = {key: one for key, one in self._running.items() if one.poll() is None}
            listed = {key: [one.pid, one.create_time()] for key, one in living.items()}
            write_secrets(self._folder / _LIST, listed)
        return self._running[name]

    def has_ended(self, name: str) -> bool:
        return self._running[name].poll() is not None

    def kill(self, name: str) -> None:
        with suppress(psutil.Error):
            self._running[name].kill()

    def stop(self, *order: str) -> None:
        for name in (*order, *self._running):
            if process := self._running.pop(name, None):
                _end(process)
        if self._lock.is_locked:
            (self._folder / _LIST).unlink(missing_ok=True)
            self._lock.release()


def _end(process: psutil.Process) -> None:
    descendants = []
    with suppress(psutil.Error):
        descendants = process.children(recursive=True)
        process.terminate()
        process.wait(_STOP_SECONDS)
    for member in (process, *descendants):
        with suppress(psutil.Error):
            member.kill()
    with suppress(psutil.Error):
        process.wait(_STOP_SECONDS)
    # The children of a dead program are known only by its group, whose id is not given out again
    # while any is left.
    if not psutil.pid_exists(process.pid):
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
