"""A dataset's `quality:` block. Imports nothing heavy: DAG parsing loads it."""

import difflib
import json
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from forecasting.system.resources import bundled

# YAML reads a bare `off` as false.
Action = Annotated[
    Literal["fail", "warn", "off"],
    BeforeValidator(
        lambda word: "off" if word is False else word, Literal["fail", "warn", "off", False]
    ),
]


def suite_path(name: str) -> Path:
    return bundled("great_expectations") / "expectations" / f"{name}.json"


@cache
def _adjustable_checks() -> dict[str, dict[str, Any]]:
    return {
        expectation["meta"]["check"]: expectation["meta"]
        for suite in ("shape", "rules", "history", "totals", "coverage", "freshness")
        for expectation in json.loads(suite_path(suite).read_bytes())["expectations"]
    }


class Thresholds(BaseModel):
    """What can be set for a dataset, and again for one variable."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    checks: dict[str, Action] = {}
    surprise_limit: float = Field(default=10.0, gt=0)
    revision_limit: float = Field(default=0.25, gt=0)
    total_tolerance: float = Field(default=1e-6, ge=0)
    overdue_after_days: int | None = Field(default=None, ge=0)

    @field_validator("checks")
    @classmethod
    def _check_names(cls, checks: dict[str, Action]) -> dict[str, Action]:
        known = _adjustable_checks()
        for name in checks.keys() - known.keys():
            near = difflib.get_close_matches(name, known, n=1) or known
            raise ValueError(f"there is no check called {name}. Use {', '.join(near)}")
        return checks


class QualitySettings(Thresholds):
    variables: dict[str, Thresholds] = {}
    suites: list[Path] = []
    reject_share: float = Field(default=0.5, ge=0, le=1)
    max_failed_share: float = Field(default=0.1, ge=0, le=1)
    keep_data_docs: int = Field(default=30, ge=0)
