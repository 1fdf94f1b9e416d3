"""Alerts that cannot wait in the database. A file per route keeps each from repeating."""

from contextlib import suppress
from pathlib import Path
from typing import Literal

from forecasting.alerts.channels import room_for_body, send
from forecasting.alerts.messages import Notice, compose, gist, make_alert
from forecasting.alerts.routes import Route
from forecasting.config import Config
from forecasting.errors import explain
from forecasting.system.dry_run import is_dry_run

Part = Literal["database", "airflow"]
_LONGEST = 1800


def alert_directly(
    config: Config, error: BaseException | str, dataset: str | None = None, part: Part = "database"
) -> None:
    if is_dry_run():
        return
    cause = explain(error)
    for route in config.routes:
        marker = _marker(config, route, part)
        told = []
        with suppress(OSError):
            told = marker.read_text(encoding="utf-8").splitlines()
        if route.wants("error", dataset) and gist(cause) not in told and _tell(route, cause, False):
            with suppress(OSError):  # the disk may be the problem: better repeated than lost
                marker.parent.mkdir(parents=True, exist_ok=True)
                marker.write_text("\n".join([*told, gist(cause)]), encoding="utf-8")


def announce_recovery(config: Config, part: Part = "database") -> None:
    for route in config.routes:
        marker = _marker(config, route, part)
        if marker.exists() and _tell(route, "", True):
            marker.unlink(missing_ok=True)


def _tell(route: Route, cause: str, is_over: bool) -> bool:
    summary = f"The service cannot run. {cause}".strip()
    alert = make_alert("outage", "", "error", summary, "No data is taken in until this is mended.")
    room = min(room_for_body(route), _LONGEST)
    return not send(route, compose([Notice(0, 0, None, is_over, alert)], room))


def _marker(config: Config, route: Route, part: Part) -> Path:
    folder = config.home / "outage"
    return (folder if part == "database" else folder / part) / f"{route.name}.told"
