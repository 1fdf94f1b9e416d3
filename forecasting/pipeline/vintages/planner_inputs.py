"""What planners give a run beside the observations: overrides, assumptions and scenarios.

Each run keeps a copy, as rows of area, variable, period and value, so that it can be reproduced.
"""

from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import Any

from forecasting.config import Config, DatasetConfig
from forecasting.engine.settings.kinds import Kinds
from forecasting.engine.settings.records import Cells, PlannerInputs, Series
from forecasting.errors import UnreadableError, UsageError
from forecasting.periods import Frequency
from forecasting.sources.reading import Reading
from forecasting.text.names import name_key

Rows = list[list[Any]]


def read_assumptions(
    home: Config,
    config: DatasetConfig,
    frequency: Frequency,
    series: Iterable[Series],
    present_name: Callable[[str, str], tuple[str, str]] | None,
) -> dict[str, Any]:
    """A file of assumptions must be sound. A scenario's is left out if it is not."""
    if not (config.assumptions or config.scenario_files):
        return {}
    known = {(name_key(one.area), name_key(one.variable)) for one in series}

    totals, kinds = config.hierarchy.area_levels.parts, Kinds(config)

    def has(row: list[Any]) -> bool:
        return (name_key(row[0]), name_key(row[1])) in known

    def read(path: Path, allowed: set[str] | None = None) -> Rows:
        path = home.path(path)
        rows = _read_rows(path, config, frequency)
        if present_name:
            rows = [[*present_name(area, variable), *rest] for area, variable, *rest in rows]
        # Earlier releases added up degree days and prices, so a file may give them for a total.
        rows = [r for r in rows if name_key(r[0]) not in totals or kinds[r[1]] != "rate" or has(r)]
        for area, variable, *_ in rows:
            if allowed is not None and name_key(variable) not in allowed:
                raise UsageError(
                    f'{path}: "{variable}" is not a driver of any variable, '
                    "in a cohort, or a threshold."
                )
            if not has([area, variable]):
                raise UsageError(f'{path}: the dataset has no "{variable}" for the area "{area}".')
        return rows

    scenarios, faulty = {}, {}
    for name, path in config.scenario_files.items():
        try:
            scenarios[name] = read(path)
        except UsageError as error:
            faulty[name] = str(error).rstrip(".")
    assumptions = read(config.assumptions, config.assumable) if config.assumptions else []
    return {"assumptions": assumptions, "scenarios": scenarios, "faulty_scenarios": faulty}


def to_inputs(kept: dict[str, Any], frequency: Frequency) -> PlannerInputs:
    def cells(rows: Rows) -> Cells:
        return {
            (name_key(area), name_key(variable), frequency.ordinal(date.fromisoformat(day))): value
            for area, variable, day, value in rows
        }

    scenarios = {name: cells(rows) for name, rows in kept.get("scenarios", {}).items()}
    return PlannerInputs(
        cells(kept.get("overrides", [])), cells(kept.get("assumptions", [])), scenarios
    )


def _read_rows(path: Path, config: DatasetConfig, frequency: Frequency) -> Rows:
    """One faulty row refuses the file: leaving it out would quietly change the plan."""
    import numpy as np

    from forecasting.sources.files import read_file

    try:
        rows = read_file(path, Reading(aliases=config.read.aliases)).rows
    except UnreadableError as error:
        raise UsageError(f"The assumptions in {path} cannot be read. {error}") from None
    rows = rows[~rows["missing"]]
    cell = ["area", "variable", "period"]
    faults = {
        f"its period is not a {frequency} one": rows["frequency"] != frequency.value,
        "its value is not a number": ~np.isfinite(rows["value"]),
        "its period is given twice": rows.duplicated(cell),
    }
    for fault, where in faults.items():
        if where.any():
            raise UsageError(f"{path}, line {rows['line'][where].iloc[0]}: {fault}.")
    dated = rows.assign(period=rows["period"].dt.strftime("%Y-%m-%d"))
    return dated[[*cell, "value"]].to_numpy().tolist()
