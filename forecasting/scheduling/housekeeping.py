"""Keeps the local Airflow's log files from growing without end."""

import os
import time
from contextlib import suppress
from pathlib import Path

from forecasting.system.log_files import trim_log

_DAYS_OF_PARSING = 2  # its log is long, and says the same every minute


def trim_logs(folder: Path) -> None:
    for path in folder.glob("*.log"):
        trim_log(path)


def remove_old_logs(folder: Path, days: int) -> None:
    logs, now, emptied = folder / "logs", time.time(), set[Path]()
    for name, _, files in os.walk(logs, topdown=False):
        top = Path(name)
        of_parsing = top.is_relative_to(logs / "dag_processor")
        oldest = now - 86400 * (min(days, _DAYS_OF_PARSING) if of_parsing else days)
        with suppress(OSError):  # a folder that still holds something stays
            old = [top / file for file in files if (top / file).lstat().st_mtime < oldest]
            for path in old:
                path.unlink()
            if top != logs and (old or top in emptied):  # a new, empty one is about to get a log
                top.rmdir()
                emptied.add(top.parent)
