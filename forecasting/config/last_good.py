"""The routes and schedules that last made sense, so that a mistake in the file is heard of."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from forecasting.config.blocks import DatasetConfig, File
from forecasting.config.file import FILE_NAME, Config, merge, read_blocks
from forecasting.errors import ForecastingError, UsageError
from forecasting.system.secrets_file import read_secrets, write_secrets

_KEPT = "last-good-settings.json"  # private, since a route's address may be in it
_SHAPES_DAGS = {"schedule", "report"}
_ANY_OTHER = ""  # stands for the datasets that the file does not name


def remember(config: Config) -> None:
    before = _kept(config.home)
    if not before and not (config.home / FILE_NAME).exists():
        return
    had_settings = before.get("alerts") or len(before.get("datasets", [])) > 1
    if had_settings and not config.is_written:  # as a full disk or a failed deployment leaves it
        raise UsageError(
            f"{config.home / FILE_NAME} is missing or empty, and had settings before. Put it back, "
            "or write `datasets: {}` in it to go on without any."
        )
    datasets = {}
    for name in (_ANY_OTHER, *config.file.datasets):
        try:
            settings = config.dataset(name) if name else config.defaults()
            datasets[name] = settings.model_dump(mode="json", include=_SHAPES_DAGS)
        except UsageError:
            if name in before.get("datasets", {}):
                datasets[name] = before["datasets"][name]
    routes = [
        route.model_dump(mode="json") | {"url": route.url and route.url.get_secret_value()}
        for route in config.file.alerts
    ]
    now = {"alerts": routes, "upkeep": config.upkeep.model_dump(), "datasets": datasets}
    if now != before:
        with suppress(OSError):  # the DAG processor may only be allowed to read
            write_secrets(config.home / _KEPT, now)


def salvage(home: Path, problem: str) -> Config:
    """What was last good, or else each part of the file that is good by itself."""
    kept, written = _kept(home), {}
    with suppress(UsageError):
        written = read_blocks(home) or {}
    routes = {}
    for listed in (kept.get("alerts"), written.get("alerts")):
        for route in listed if isinstance(listed, list) else []:
            with suppress(ValueError):
                routes[File(alerts=[route]).alerts[0].name] = route
    blocks: dict[str, Any] = {"alerts": list(routes.values())}
    for key in ("defaults", "datasets", "upkeep"):
        with suppress(ValueError):
            block = kept.get(key) if key == "upkeep" and kept else written.get(key)
            File.model_validate({key: block})
            blocks[key] = block
    names = dict.fromkeys(filter(None, kept.get("datasets", [])))
    blocks["datasets"] = names | blocks.get("datasets", {})
    return Config(home, File.model_validate(blocks), problem)


def last_good_schedule(config: Config, name: str) -> DatasetConfig:
    """For the DAGs of a dataset whose settings are broken. Only `schedule` and `report` hold."""
    kept, own = _kept(config.home).get("datasets", {}), config.file.datasets.get(name)
    written = merge(config.file.defaults, own if isinstance(own, dict) else {})
    written = {key: value for key, value in written.items() if key in _SHAPES_DAGS}
    for block in (kept.get(name), written if own else None, kept.get(_ANY_OTHER), written):
        with suppress(ValueError):
            return DatasetConfig.model_validate(block)
    return DatasetConfig()


def _kept(home: Path) -> dict[str, Any]:
    try:
        return read_secrets(home / _KEPT)
    except (OSError, ForecastingError):
        return {}
