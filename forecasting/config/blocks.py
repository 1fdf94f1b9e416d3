"""The keys of `forecasting.yml`."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Self

from croniter import CroniterError, croniter
from pydantic import AfterValidator, Discriminator, Field, Tag, field_validator, model_validator

from forecasting.alerts.routes import Route
from forecasting.engine.settings import Settings
from forecasting.engine.settings.scenarios import Stated
from forecasting.quality.settings import QualitySettings
from forecasting.sources.reading import Reading, overlay
from forecasting.system.time_limits import DEFAULT_MINUTES
from forecasting.text.declaring import Block

_VARIABLE = r"^[A-Za-z_]\w*$"
_MOST_LISTED = 60  # Airflow keeps a cron line in words, and has room for 1,000 characters


def _check_cron(expression: str | None) -> str | None:
    if expression is None:
        return None
    if not croniter.is_valid(expression):
        raise ValueError('should be a cron expression such as "0 2 * * *", or null for none')
    if expression.count(",") > _MOST_LISTED:
        raise ValueError("lists too many values for Airflow. Write ranges, such as 0-30/5")
    try:
        croniter(expression, datetime.now(UTC)).get_next()
    except CroniterError:
        raise ValueError("names a day that never comes. For no schedule, write null") from None
    return expression


Cron = Annotated[str | None, AfterValidator(_check_cron)]


class Query(Block):
    url_env: str = Field(pattern=_VARIABLE)
    sql: str


class Source(Block):
    inbox: str | None = None  # a folder, or an s3:// or sftp:// address. Default: inbox/<dataset>
    settle_seconds: float = Field(default=5, ge=0, le=600)
    url: str | None = Field(default=None, pattern=r"^https?://\S+$")
    url_env: str | None = Field(default=None, pattern=_VARIABLE)
    query: Query | None = None
    credentials_env: str | None = Field(default=None, pattern=_VARIABLE)  # how their names begin
    timeout_seconds: float | None = Field(default=None, gt=0)  # default: schedule.task_minutes
    max_megabytes: float = Field(default=2000, gt=0, le=2000)

    @field_validator("inbox", "url")
    @classmethod
    def _holds_no_password(cls, address: str | None) -> str | None:
        if re.match(r"\w+://[^/]*:[^/]*@", address or ""):
            raise ValueError(
                "must hold no password. Give it in the environment: see credentials_env"
            )
        return address

    @model_validator(mode="after")
    def _check_places(self) -> Self:
        if self.url and self.url_env:
            raise ValueError("give either url or url_env")
        if self.inbox_scheme not in ("", "s3", "sftp"):
            raise ValueError("inbox is a folder, s3://bucket/prefix or sftp://user@host/folder")
        return self

    @property
    def inbox_scheme(self) -> str:
        """Empty for a folder on this machine."""
        found = re.match(r"(\w+)://", self.inbox or "")
        return found[1] if found else ""

    @property
    def most_bytes(self) -> int:
        return int(self.max_megabytes * 1e6)


class Schedule(Block):
    refresh: Cron = "0 2 * * *"
    reselect: Cron = "0 4 15 1 *"
    late_after_minutes: int | None = Field(default=None, ge=1, le=525_600)
    shard_size: int = Field(default=2000, ge=1)
    fit_queue: str | None = Field(default=None, max_length=256, pattern=r"^[^\x00]*$")
    retries: int = Field(default=2, ge=0)
    retry_delay_seconds: int = Field(default=120, ge=0)
    task_minutes: int = Field(default=DEFAULT_MINUTES, ge=1)


class Retention(Block):
    vintages: int = Field(default=10, ge=1)
    days: int = Field(default=400, ge=0)


class Upkeep(Block):
    watch: Cron = "*/15 * * * *"
    prune: Cron = "0 5 * * 0"
    backup: Cron = "0 6 * * *"
    backup_folder: str | None = Field(default=None, min_length=1)
    backups_kept: int = Field(default=14, ge=1)
    airflow_days: int = Field(default=30, ge=1, le=36500)


class Roles(Block):
    """Each lists people as their sign-in names them, groups as `group:NAME`, or `*` for all."""

    viewer: tuple[str, ...] = ()
    planner: tuple[str, ...] = ()
    approver: tuple[str, ...] = ()


class SignIn(Block):
    # Over plain HTTP, anyone on the way could sign in as anyone.
    issuer: str = Field(pattern=r"^(https://\S+|http://(localhost|127\.0\.0\.1)([:/]\S*)?)$")
    client_id: str
    secret_env: str | None = Field(default=None, pattern=_VARIABLE)
    scopes: str = "openid email profile"
    name_claim: str = "email"
    groups_claim: str = "groups"


class Web(Block):
    address: str | None = Field(default=None, pattern=r"^https?://[^/\s@]+/?$")
    sign_in: SignIn | None = None
    read_only_settings: bool = False


_Scenario = Annotated[
    Annotated[Path, Tag("file")] | Annotated[Stated, Tag("stated")],
    Discriminator(lambda written: "stated" if isinstance(written, dict) else "file"),
]


class DatasetConfig(Settings):
    assumptions: Path | None = None
    scenarios: dict[str, _Scenario] = Field(default_factory=dict)  # type: ignore[assignment]
    approval: bool = False  # overrides and plans wait for a second person
    roles: Roles = Roles()  # in the web app
    read: Reading = Reading()
    source: Source = Source()
    quality: QualitySettings = QualitySettings()
    schedule: Schedule = Schedule()
    retention: Retention = Retention()
    report: bool = False

    @property
    def reading(self) -> Reading:
        return overlay(Reading(keys=self.keys), self.read)

    def forecast_settings(self) -> dict[str, Any]:
        files = {"scenarios": set(self.scenario_files)}
        return self.model_dump(mode="json", include=set(Settings.model_fields), exclude=files)

    @property
    def scenario_files(self) -> dict[str, Path]:
        return {name: own for name, own in self.scenarios.items() if isinstance(own, Path)}


class File(Block):
    # Datasets are checked one by one, when used, so that a broken one stops no other.
    defaults: dict[str, Any] = Field(default_factory=dict)
    datasets: dict[str, Any] = Field(default_factory=dict)
    alerts: list[Route] = Field(default_factory=list)
    upkeep: Upkeep = Upkeep()
    web: Web = Web()

    @field_validator("alerts")
    @classmethod
    def _check_route_names(cls, routes: list[Route]) -> list[Route]:
        if len({route.name for route in routes}) < len(routes):
            raise ValueError("two routes have the same name")
        return routes
