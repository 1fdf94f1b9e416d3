"""Keeps the local Airflow's log files from growing without end."""

import os
import time
from contextlib import suppress
from pathlib import Path

from forecasting.log_files import trim_log

_DAYS_OF_PARSING = 2  # its log is long, and says the same every minute


def trim_logs(folder: Path) -> None:
    for path in folder.glob("*.log"):
        trim_log(path)


def remove_old_logs(folder: Path, days: int) -> None:
    logs, now = folder / "logs", time.time()
    for top, _, names in os.walk(logs, topdown=False):
        of_parsing = Path(top).is_relative_to(logs / "dag_processor")
        oldest = now - 86400 * (min(days, _DAYS_OF_PARSING) if of_parsing else days)
        with suppress(OSError):  # a folder that still holds something stays
            old = [Path(top, name) for name in names if Path(top, name).lstat().st_mtime < oldest]
            for path in old:
                path.unlink()
            # A new and empty one is about to get a task's log.
            if top != str(logs) and (old or Path(top).stat().st_mtime < now - 3600):
                Path(top).rmdir()
