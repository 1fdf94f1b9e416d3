"""Finds the folders that ship with the package: migrations, suites, DAGs, examples, dashboard."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled(
    folder: Literal["bi/superset", "dags", "examples", "great_expectations", "sql"],
) -> Path:
    """The folder inside an installed wheel, or at the top of a checkout."""
    installed = _PACKAGE / "bundled" / folder
    return installed if installed.is_dir() else _PACKAGE.parent / folder
