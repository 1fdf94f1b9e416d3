"""All that a plan's or a run's forecasts were made from, by series id."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from forecasting.engine.relations.scenarios import Scenario
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Cells, PlannerInputs, Series
from forecasting.engine.settings.successors import Successors, translated
from forecasting.periods.columns import to_ordinals
from forecasting.pipeline.vintages.planner_inputs import to_inputs
from forecasting.store import datasets
from forecasting.store.data import observations, series
from forecasting.store.database import Transaction
from forecasting.store.forecasts import plans, runs, vintages
from forecasting.text.keys import SIDES, Name, folded

Figures = dict[tuple[int, int], float]  # by series id and `Frequency.ordinal`


@dataclass(frozen=True)
class Basis:
    title: str
    figures: pd.Series  # as they were published or planned, by series id and period
    names: dict[int, Name]
    settings: Settings = field(default_factory=Settings)
    series: dict[int, Series] = field(default_factory=dict)  # empty for an imported plan
    fits: dict[int, int] = field(default_factory=dict)
    retired: frozenset[int] = frozenset()
    survey: dict[str, Any] | None = None
    overrides: Figures = field(default_factory=dict)
    assumptions: Figures = field(default_factory=dict)
    scenario: tuple[str, Scenario] | None = None

    def inputs(self, names: dict[int, Name]) -> PlannerInputs:
        """Under the names that the series have elsewhere."""

        def cells(figures: Figures) -> Cells:
            own = ((names[at], period, v) for (at, period), v in figures.items() if at in names)
            return {(folded(a), folded(b), period): v for (a, b), period, v in own}

        return PlannerInputs(cells(self.overrides), cells(self.assumptions))


def of_run(transaction: Transaction, run: runs.Run) -> Basis:
    stored = observations.load_series_names(transaction, run.dataset_id)
    figures = vintages.load_forecasts(transaction, run.id).rename(columns={"stored": "forecast"})
    stored = stored.rename(columns={"series": "series_id"})
    basis = _made_by(transaction, run, f"run {run.id}", stored, figures, None)
    return replace(basis, fits=vintages.fits_of(transaction, run.id))


def of_plan(transaction: Transaction, plan: Any) -> Basis:
    stored, figures = (
        plans.load_series(transaction, plan.id),
        plans.load_values(transaction, plan.id),
    )
    figures = figures[~figures["is_computed"]]
    if not plan.run_id:
        return Basis(plan.name, _indexed(transaction, plan.dataset_id, figures), _names(stored))
    run = runs.get_run(transaction, plan.run_id)
    basis = _made_by(transaction, run, plan.name, stored, figures, plan.scenario)
    return replace(basis, fits=dict(zip(stored["series_id"], stored["fit_id"], strict=True)))


def _made_by(
    transaction: Transaction,
    run: runs.Run,
    title: str,
    stored: pd.DataFrame,
    figures: pd.DataFrame,
    scenario: str | None,
) -> Basis:
    """`stored` names the series, which may have been renamed since the run."""
    frequency = datasets.frequency_of(transaction, datasets.name_of(transaction, run.dataset_id))
    names, kept = _names(stored), runs.load_inputs(transaction, run.id)
    ids = {(folded(area), folded(variable)): at for at, (area, variable) in names.items()}
    moves = []
    for place, side in enumerate(SIDES):
        used = {name[place] for name in ids}
        every = series.successions(transaction, run.dataset_id, side)
        moves.append(Successors(move for move in every if folded(move.old) not in used))
    settings = translated(Settings.model_validate(run.settings), *moves)
    former = series.former_names(transaction, run.dataset_id)
    present = {
        (one.area, one.variable): one.id for one in series.all_series(transaction, run.dataset_id)
    }
    ids = {(folded(row[0]), folded(row[1])): present[row[2], row[3]] for row in former} | ids

    def by_id(cells: Cells) -> Figures:
        return {(ids[a, b], period): v for (a, b, period), v in cells.items() if (a, b) in ids}

    cells = observations.load_standing(transaction, run.dataset_id, run.snapshot, None)
    cells = cells[cells["series"].isin(names)]
    inputs, stated = to_inputs(kept, frequency), settings.stated_scenarios
    own = Scenario(stated.get(scenario or "", {}), inputs.scenarios.get(scenario or "", {}))
    return Basis(
        title,
        _indexed(transaction, run.dataset_id, figures),
        names,
        settings,
        observations.to_series(cells, stored.rename(columns={"series_id": "series"}), frequency),
        retired=frozenset(kept.get("retired", ())),
        survey=kept.get("survey"),
        overrides=by_id(inputs.overrides),
        assumptions=by_id(inputs.assumptions),
        scenario=(scenario, own) if scenario else None,
    )


def _names(stored: pd.DataFrame) -> dict[int, Name]:
    return {row.series_id: (row.area, row.variable) for row in stored.itertuples()}


def _indexed(transaction: Transaction, dataset_id: int, figures: pd.DataFrame) -> pd.Series:
    frequency = datasets.frequency_of(transaction, datasets.name_of(transaction, dataset_id))
    periods = to_ordinals(figures["period"], frequency)
    return figures.assign(period=periods).set_index(["series_id", "period"])["forecast"]
