"""The settings that shape forecasts. Imports nothing heavy: DAG parsing loads it."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

# Part of every fingerprint. Raise it when a change alters results or the layout of `Fit.state`.
ENGINE_VERSION = 1


class VariableSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    minimum: float | None = None
    maximum: float | None = None
    whole_numbers: bool = False
    allow_negative: bool = False


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    horizon: int | None = Field(default=None, ge=1, le=600)
    model: str = "auto"
    transform: Literal["auto", "none", "log", "sqrt", "boxcox"] = "auto"
    variables: dict[str, VariableSettings] = {}
