"""Refreshes that the app starts. Each is a process of its own, with its progress in a file.

So a run outlives a closed tab and a restart of the app, and takes no time from its readers.
"""

import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

import psutil

from forecasting.system.secrets_file import read_secrets, write_secrets

_KEPT = 10
_SECONDS_TO_START = 120
UNDER_WAY = ("waiting", "running")


class Work:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()

    def start(self, dataset: str, by: str, **delivery: Any) -> str:
        """Returns its id. One that is still to begin will publish what has been decided since."""
        with self._lock:
            every = self.of(dataset)
            for own in every:
                is_same = own.get("path") == delivery.get("path")
                if is_same and own["status"] in (UNDER_WAY if delivery else ("waiting",)):
                    return own["id"]
            for own in every[_KEPT:]:
                if own["status"] not in UNDER_WAY:
                    (self._folder / dataset / f"{own['id']}.json").unlink()
            path = self._folder / dataset / f"{time.time_ns()}.json"
            state = {"id": path.stem, "dataset": dataset, "by": by, "status": "waiting"}
            write_secrets(path, state | delivery | {"started": time.time(), "said": []})
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "forecasting.web.worker", path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )
            threading.Thread(target=process.wait, daemon=True).start()
            return path.stem

    def of(self, dataset: str) -> list[dict[str, Any]]:
        """The latest first."""
        paths = sorted((self._folder / dataset).glob("*.json"), reverse=True)
        return [state for state in map(_state, paths) if state]


def _state(path: Path) -> dict[str, Any]:
    state = read_secrets(path)
    if state.get("status") in UNDER_WAY and not _is_alive(state):
        state = read_secrets(path)  # it may have ended just now
        if state["status"] in UNDER_WAY:
            state["status"] = "failed"
            state["said"].append("The run was stopped before it ended. Nothing stored is lost.")
    return state


def _is_alive(state: dict[str, Any]) -> bool:
    if "pid" not in state:
        return time.time() - state["started"] < _SECONDS_TO_START
    try:
        words = psutil.Process(state["pid"]).cmdline()
    except psutil.Error:
        return False
    return any(word.endswith(f"{state['id']}.json") for word in words)
