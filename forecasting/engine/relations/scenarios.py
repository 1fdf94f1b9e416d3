"""Turns a scenario into the planner inputs that give it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from forecasting.engine.relations.constraints import round_together
from forecasting.engine.relations.prepare import Connected
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Cells, PlannerInputs
from forecasting.engine.settings.scenarios import Shift, Stated
from forecasting.errors import UsageError
from forecasting.periods.columns import to_ordinals
from forecasting.text.keys import Name, folded


@dataclass(frozen=True)
class Scenario:
    """It is stated in the settings, or given as a file."""

    stated: Stated = field(default_factory=dict)
    cells: Cells = field(default_factory=dict)


class Baseline:
    """What scenarios start from: each forecast, or what is assumed in its place."""

    def __init__(
        self, dataset: Connected, settings: Settings, inputs: PlannerInputs, forecasts: pd.DataFrame
    ) -> None:
        self._settings, self._inputs = settings, inputs
        self._frequency = dataset.series[0].frequency
        self._figures: dict[Name, dict[int, float]] = defaultdict(dict)
        ordinals = to_ordinals(forecasts["period"], self._frequency).tolist()
        names = [_folded(one.name) for one in dataset.series]
        for at, period, figure in zip(
            forecasts["series"], ordinals, forecasts["forecast"], strict=True
        ):
            self._figures[names[at]][period] = inputs.assumptions.get((*names[at], period), figure)
        adds_up = settings.hierarchy.method != "none"
        self._parts = {
            _folded(name): [own for part in parts if (own := _folded(part)) in self._figures]
            for name, (formula, parts) in dataset.relations.computed()
            if not formula and (adds_up or name in dataset.relations.derived)
        }

    def under(self, scenario: Scenario) -> PlannerInputs:
        """Raises UsageError if it names what has no forecast."""
        # A file's figure for a driver is an assumption, and leaves the driver's forecast alone.
        assumable = self._settings.assumable
        assumed = {cell: value for cell, value in scenario.cells.items() if cell[1] in assumable}
        moved: Cells = {}
        for (area, variable, period), value in scenario.cells.items():
            if variable not in assumable:
                self._move((area, variable), period, Shift(value=value), moved)
        certain = set(moved)
        for variable, shifts in scenario.stated.items():
            for shift in shifts:
                periods, own = (
                    shift.periods(self._frequency, self._settings.year_starts),
                    dict(moved),
                )
                changed = [
                    cell
                    for name in self._chosen(variable, shift)
                    for period in self._figures[name]
                    if period in periods
                    for cell in self._move(name, period, shift, own, moved)
                ]
                if not changed:
                    raise UsageError(f"no forecast of {variable} lies in its periods")
                moved = own
                certain.update(changed if shift.value is not None else ())
        # A driver that was forecast stays unsure, unless its value is stated.
        assumed |= {
            cell: value
            for cell, value in moved.items()
            if cell in self._inputs.assumptions or (cell in certain and cell[1] in assumable)
        }
        overrides, assumptions = self._inputs.overrides | moved, self._inputs.assumptions | assumed
        return PlannerInputs(overrides, assumptions, certain=frozenset(certain))

    def _chosen(self, variable: str, shift: Shift) -> list[Name]:
        key = folded(variable)
        names = [name for name in self._figures if name[1] == key]
        if not names:
            raise UsageError(f'there is no forecast of "{variable}"')
        for area in (area for area in shift.areas if (folded(area), key) not in self._figures):
            raise UsageError(f'there is no forecast of "{variable}" for the area "{area}"')
        if shift.areas:
            return list(dict.fromkeys((folded(area), key) for area in shift.areas))
        return [n for n in names if all(part[0] == n[0] for part in self._parts.get(n, ()))]

    def _move(
        self, name: Name, period: int, shift: Shift, moved: Cells, before: Cells | None = None
    ) -> list[tuple[str, str, int]]:
        """A total's change is shared among its lowest parts, by their size."""
        cells = [(*leaf, period) for leaf in self._leaves(name) if period in self._figures[leaf]]
        if not cells:
            return []
        known = moved if before is None else before
        figures = np.array([known.get(cell, self._figures[cell[:2]][period]) for cell in cells])
        # Parts that have reported the period count in the total, and cannot move.
        reported = self._figures[name].get(period, 0) - sum(
            self._figures[cell[:2]][period] for cell in cells
        )
        reported *= any(period not in self._figures[leaf] for leaf in self._leaves(name))
        total = figures.sum() + reported
        sizes = np.abs(figures) if figures.any() else np.ones(len(figures))
        figures = figures + (shift.applied(total) - total) * sizes / sizes.sum()
        if self._settings.for_variable(cells[0][1]).whole_numbers:
            figures = round_together(figures, np.zeros(len(figures), np.int64))
        moved.update(zip(cells, figures.tolist(), strict=True))
        return cells

    def _leaves(self, name: Name) -> Iterator[Name]:
        if not (parts := self._parts.get(name)):
            yield name
        for part in parts or ():
            yield from self._leaves(part)


def _folded(name: Name) -> Name:
    return folded(name[0]), folded(name[1])
