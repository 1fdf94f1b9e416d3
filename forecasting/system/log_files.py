"""Keeps the log of a running program from growing without end."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

LARGEST_LOG = 10_000_000


def trim_log(path: Path) -> None:
    """One earlier part is kept, as NAME.1. The writer must have opened the file to append."""
    with suppress(OSError):
        if path.stat().st_size > LARGEST_LOG:
            shutil.copy(path, path.with_name(f"{path.name}.1"))
            os.truncate(path, 0)
