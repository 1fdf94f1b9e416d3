"""Every problem in a settings file, from the file alone. Nothing else is read or written."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from forecasting.config.blocks import DatasetConfig, File
from forecasting.config.file import check_dataset_name, in_words, merge, read_blocks
from forecasting.errors import UsageError


def find_problems(path: Path) -> list[str]:
    if not path.exists():
        return [f"There is no file {path}. Give the path of the settings to check."]
    try:
        blocks = read_blocks(path.parent, path.name) or {}
    except UsageError as error:
        return [str(error)]
    return [f"{path}: {problem}" for problem in problems_in(blocks)]


def problems_in(blocks: Mapping[str, Any]) -> list[str]:
    problems = [in_words(File, mistake, "") for mistake in _mistakes(File, blocks)]
    defaults, datasets = (
        block if isinstance(block := blocks.get(key), dict) else {}
        for key in ("defaults", "datasets")
    )
    inherited = _mistakes(DatasetConfig, defaults)
    problems += [in_words(DatasetConfig, mistake, "defaults.") for mistake in inherited]
    for name, block in datasets.items():
        try:
            check_dataset_name(str(name))
        except UsageError as error:
            problems.append(f"datasets: {error}")
        if not isinstance(block := block or {}, dict):
            problems.append(f"datasets.{name} must hold settings, such as horizon: 5")
            continue
        problems += [
            in_words(DatasetConfig, mistake, f"datasets.{name}.")
            for mistake in _mistakes(DatasetConfig, merge(defaults, block))
            if mistake not in inherited
        ]
    return problems


def _mistakes(model: type[BaseModel], block: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    try:
        model.model_validate(block)
    except ValidationError as error:
        return [*error.errors(include_input=False, include_context=False)]
    return []
