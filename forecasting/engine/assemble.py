"""The cheap step that spans a dataset: combine, calibrate, reconcile, draw and summarise.

Backtests are most of a dataset's size, so states are read in blocks, twice: to learn the weights,
and to apply them. It keeps to NumPy, so that it need not load numba.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from forecasting.engine.answers.gather import Answers
from forecasting.engine.answers.vintage import Layout, ScenarioRows, Vintage
from forecasting.engine.pooling.bands import bands, skew_of
from forecasting.engine.pooling.limits import limits_of
from forecasting.engine.pooling.pool import Pool, pool
from forecasting.engine.pooling.states import Fetch, States
from forecasting.engine.pooling.sums import NEAR_IN_A_YEAR, share_of_skew
from forecasting.engine.relations.cohorts.grades import AGES_AT_ENTRY, births, runs_of_grades
from forecasting.engine.relations.prepare import Connected
from forecasting.engine.settings import Settings
from forecasting.engine.settings.kinds import Kinds
from forecasting.engine.settings.records import VALUE_COLUMNS, PlannerInputs, Series
from forecasting.engine.settings.state import Doubt, Traits
from forecasting.errors import UsageError
from forecasting.periods import Frequency
from forecasting.system.heap import hand_back
from forecasting.text.names import name_key

if TYPE_CHECKING:
    from forecasting.engine.relations.solver import Solver

_NO_INPUTS = PlannerInputs()
_FEW = 10  # a month. Rounding each of fewer by itself could move their year by over 5%
_STEPS_COMPARED, _MOST_COMPARED = 3, 20_000  # the backtests of more would take much memory


@np.errstate(all="ignore")
def assemble(
    states: Sequence[bytes] | Fetch,
    settings: Settings,
    dataset: Connected | None = None,
    inputs: PlannerInputs = _NO_INPUTS,
) -> Vintage:
    """`dataset` has a series per state.

    It is needed if they are related, if `inputs` names any, or if the states are to be fetched.
    """
    is_planned = bool(inputs.overrides or inputs.scenarios or settings.stated_scenarios)
    assembly = Assembly(states, settings, dataset, is_planned)
    vintage = assembly.vintage(inputs)
    if not (dataset and len(vintage.forecasts) and (inputs.scenarios or settings.stated_scenarios)):
        return vintage
    from forecasting.engine.relations.scenarios import Baseline, Scenario  # it loads SciPy

    scenarios = {name: Scenario(cells=own) for name, own in inputs.scenarios.items()}
    scenarios |= {name: Scenario(own) for name, own in settings.stated_scenarios.items()}
    baseline = Baseline(dataset, settings, inputs, vintage.forecasts)
    for name, scenario in scenarios.items():
        try:
            changed = baseline.under(scenario)
        except UsageError as error:
            vintage.faulty_scenarios[name] = str(error)
        else:
            other = assembly.vintage(changed)
            vintage.scenarios[name] = _moved(vintage, other, dataset, settings, changed)
    return vintage


class Assembly:
    """A dataset's fits, pooled once, which can then be solved under any planner inputs."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        states: Sequence[bytes] | Fetch,
        settings: Settings,
        dataset: Connected | None,
        is_planned: bool,
    ) -> None:
        """Unless it `is_planned`, inputs count only where the series are related."""
        order = _order(states, dataset)
        fetch = states if callable(states) else lambda ats: [states[at] for at in ats]
        reader = States(fetch, order)
        blocks = iter(reader)
        weights: list[dict[str, float]] = [{} for _ in order]
        self._layout: Layout | None = None
        self._solver: Solver | None = None
        self._told: dict[str, Any] = {"weights": weights}
        if not (first := next(blocks, None)):
            return

        whole = pool(
            chain([first], blocks),
            reader.again,
            settings.global_members,
            lambda own: _steps_kept(own, settings),
        )
        self._positions = positions = reader.positions
        limits, traits = (
            limits_of(whole.traits, settings),
            dict(zip(positions, whole.traits, strict=True)),
        )
        hand_back()
        for at, row in zip(positions, whole.shares, strict=True):
            weights[at] = _member_weights(traits[at], row.tolist(), settings.global_members)
        advice = _advice(
            [dataset.series[at] for at in positions] if dataset else [], whole, settings
        )
        own, margins = bands(whole, limits, settings.calibrates)
        kinds = dataset.relations.kinds if dataset else Kinds(settings)
        adds_up = np.array([kinds.over_year(each.variable) == "sum" for each in whole.traits])
        is_few = (limits.whole_numbers & adds_up & (whole.season > 1))[whole.future.series]
        is_few &= (own.forecast > 0) & (own.forecast < _FEW) & whole.future.is_due
        solver, points = None, own.forecast
        if dataset and (settings.relates_series or is_planned or is_few.any()):
            # Imported here so that a dataset of unrelated series never loads SciPy.
            from forecasting.engine.relations import solver as solving
            from forecasting.engine.relations.comparing import recommend

            solver = solving.Solver(dataset, positions, reader.regressions, whole, limits, settings)
            if _compares_methods(whole.traits, settings) and not advice:
                advice = recommend(whole, solver.network.sums, settings.hierarchy)
        if solver or whole.season > 1:
            skew = skew_of(whole, margins, kinds)
            shares = solver.shares_of_skew(skew) if solver else 0.0
            points = points + skew.amount * np.maximum(share_of_skew(*skew, NEAR_IN_A_YEAR), shares)
        if solver and is_few.any():
            points = solver.network.rounded(whole.future, points, is_few)
        lean, own = points - own.forecast, own._replace(forecast=points, unreconciled=points)
        self._own = solver.cohorts.roll(own) if solver and solver.cohorts else own
        self._layout = Layout(dataset, positions, whole, limits, margins, lean, settings)
        self._solver = solver
        self._told |= {
            "advice": advice,
            "descriptions": reader.descriptions,
            "rivals": {at: each.rival[2] for at, each in traits.items() if each.rival},
            "doubts": {at: Doubt(*each.doubt) for at, each in traits.items() if each.doubt},
        }
        del whole, traits
        hand_back()

    @np.errstate(all="ignore")
    def vintage(self, inputs: PlannerInputs) -> Vintage:
        if not (layout := self._layout):
            return Vintage.empty(self._told["weights"])
        if not (solver := self._solver):
            alone = self._own._replace(forecast=layout.limited(self._own.forecast))
            found = layout.vintage(alone, alone.forecast, np.full(len(alone.forecast), np.nan), {})
            return replace(found, **self._told)
        assumed, overrides = solver.on_cases(inputs.assumptions), solver.on_cases(inputs.overrides)
        statistical = solver.solve(self._own, solver.on_cases({}), assumed)
        final = solver.solve(self._own, overrides, assumed) if inputs.overrides else statistical
        if inputs.certain:
            is_open = np.isnan(solver.on_cases(dict.fromkeys(inputs.certain, 0.0)))
            statistical = statistical._replace(offsets=statistical.offsets * is_open[:, None])
        rules = solver.rules(assumed, overrides)
        found = layout.vintage(statistical, final.forecast, overrides, rules)
        if solver.cohorts and found.simulation:
            ratios = solver.cohorts.progression(found.simulation.forecast)
            found.progression.update((self._positions[at], rows) for at, rows in ratios)
        contributions = layout.contributions(solver.contributions(final, assumed))
        return replace(found, contributions=contributions, **self._told)

    @np.errstate(all="ignore")
    def points(self, inputs: PlannerInputs) -> pd.DataFrame:
        """The `series`, `period` and `forecast` of `vintage`, with nothing drawn."""
        if not (layout := self._layout):
            return Vintage.empty([]).forecasts[["series", "period", "forecast"]]
        if solver := self._solver:
            cases = map(solver.on_cases, (inputs.overrides, inputs.assumptions))
            figures = solver.solve(self._own, *cases).forecast
        else:
            figures = layout.limited(self._own.forecast)
        return layout.labelled(np.arange(len(figures)), forecast=figures + 0.0)


def _moved(
    base: Vintage, other: Vintage, dataset: Connected, settings: Settings, inputs: PlannerInputs
) -> ScenarioRows:
    frame = other.forecasts
    moved = set(frame["series"][frame["forecast"] != base.forecasts["forecast"]].tolist())
    # A scenario may move a threshold alone.
    limited = set(map(name_key, settings.thresholds))
    at_risk = {at for at, one in enumerate(dataset.series) if name_key(one.variable) in limited}
    answers = Answers(dataset, other, settings, inputs.assumptions, only=moved | at_risk)
    frame = frame[["series", "period", "step", *VALUE_COLUMNS, "interval_method"]]
    forecasts, years = (own[own["series"].isin(moved)] for own in (frame, answers.years))
    return ScenarioRows(forecasts, years[["series", "period", *VALUE_COLUMNS]], answers.risks)


def _steps_kept(traits: list[Traits], settings: Settings) -> int:
    """Of the backtests, which cohorts are held against as far as their feeders are known."""
    if settings.cohorts:
        return max(lag for cohort in settings.cohorts for *_, lag in cohort.moves)
    if _grades(traits, settings):
        return AGES_AT_ENTRY[-1] if births({own.variable for own in traits}) else 1
    return _STEPS_COMPARED * _compares_methods(traits, settings)


def _compares_methods(traits: list[Traits], settings: Settings) -> bool:
    """A cohort's grades and a driven series do not go by the forecasts of their backtests."""
    has_totals = settings.hierarchy.areas or settings.hierarchy.variables
    return bool(
        has_totals and not (settings.cohorts or settings.drivers) and len(traits) <= _MOST_COMPARED
    )


def _order(states: Sequence[bytes] | Fetch, dataset: Connected | None) -> list[int]:
    """Sums over series are taken in one order, so not even rounding depends on the caller's."""
    if dataset:
        return sorted(range(len(dataset.series)), key=lambda at: dataset.series[at].name)
    assert not callable(states)
    return sorted(range(len(states)), key=lambda at: bytes(states[at]))


def _grades(traits: list[Traits], settings: Settings) -> list[list[str]]:
    """The variables that look like cohorts, where none is declared."""
    if settings.cohorts or traits[0].frequency != Frequency.YEARLY:
        return []
    return runs_of_grades({own.variable for own in traits})


def _advice(series: list[Series], whole: Pool, settings: Settings) -> str | None:
    if not (series and (runs := _grades(whole.traits, settings))):
        return None
    from forecasting.engine.relations.cohorts.advice import advise
    from forecasting.engine.relations.cohorts.learning import Ordinary

    return advise(runs, series, Ordinary.of(whole), settings)


def _member_weights(
    traits: Traits, shares: list[float], of_global: Sequence[str]
) -> dict[str, float]:
    names = traits.members[: len(traits.members) - traits.global_places]
    pairs = (
        *zip(names, shares, strict=False),
        *zip(of_global, shares[len(shares) - len(of_global) :], strict=True),
    )
    rival, taken, _ = traits.rival if traits.rival and traits.rival[1] < 1 else ("", 0.0, "")
    return {name: share * (1 - taken) for name, share in pairs if name and share} | (
        {rival: taken} if taken else {}
    )
