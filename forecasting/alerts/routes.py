"""Where alerts go: the `alerts:` list of the configuration."""

import os
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, model_validator

Severity = Literal["warning", "error"]
DEFAULT_URL_VARIABLE = "FORECASTING_ALERT_URL"


class Route(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    name: str = Field(pattern=r"^[\w .-]{1,60}$")
    url_env: str | None = Field(default=None, pattern=r"^[A-Za-z_]\w*$")
    url: SecretStr | None = None
    min_severity: Severity = "warning"
    datasets: list[str] = []  # empty: all

    @model_validator(mode="after")
    def _check_one_address(self) -> Self:
        if (self.url is None) == (self.url_env is None):
            raise ValueError("give either url_env (the name of an environment variable) or url")
        return self

    def address(self) -> str | None:
        return self.url.get_secret_value() if self.url else os.environ.get(self.url_env or "")

    def wants(self, severity: str, dataset: str | None) -> bool:
        grave_enough = severity == "error" or self.min_severity == "warning"
        return grave_enough and (not self.datasets or dataset is None or dataset in self.datasets)


def environment_routes() -> list[Route]:
    """The route that needs no configuration, and so works when the configuration is broken."""
    if not os.environ.get(DEFAULT_URL_VARIABLE):
        return []
    return [Route(name="default", url_env=DEFAULT_URL_VARIABLE)]
