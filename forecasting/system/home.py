"""The folder that holds the configuration, inboxes, reports and the embedded database."""

import os
from pathlib import Path


def running_as_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def find_home() -> Path:
    if chosen := os.environ.get("FORECASTING_HOME"):
        return Path(chosen).expanduser().resolve()
    # Postgres will not run as root, and the user it runs as cannot enter root's own folder.
    return Path("/var/lib/forecasting") if running_as_root() else Path.home() / ".forecasting"
