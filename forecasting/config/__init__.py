"""`forecasting.yml`. Imports nothing heavy and calls no database: DAG parsing loads it."""

from pathlib import Path

from forecasting.config.blocks import DatasetConfig
from forecasting.config.file import FILE_NAME, Config, read_config
from forecasting.config.last_good import remember, salvage
from forecasting.errors import UsageError
from forecasting.system.home import find_home

__all__ = ["FILE_NAME", "Config", "DatasetConfig", "load_config", "usable_config"]


def load_config(home: Path | None = None) -> Config:
    config = read_config(home or find_home())
    remember(config)
    return config


def usable_config(home: Path | None = None) -> Config:
    """For unattended work. A broken file gives the last good routes, and its `problem`."""
    try:
        return load_config(home)
    except UsageError as error:
        return salvage(home or find_home(), str(error))
