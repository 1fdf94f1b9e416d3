"""The cheap step that spans a dataset: combine, calibrate, reconcile, draw and summarise."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from forecasting.engine.answers.vintage import Layout, Vintage
from forecasting.engine.pooling.bands import bands, skew_of
from forecasting.engine.pooling.limits import limits_of
from forecasting.engine.pooling.pool import Pool, pool
from forecasting.engine.pooling.states import Fetch, States
from forecasting.engine.pooling.sums import NEAR_IN_A_YEAR, share_of_skew
from forecasting.engine.relations.cohorts.grades import AGES_AT_ENTRY, births, runs_of_grades
from forecasting.engine.relations.prepare import Connected
from forecasting.engine.settings import Settings
from forecasting.engine.settings.kinds import Kinds
from forecasting.engine.settings.records import VALUE_COLUMNS, Cells, PlannerInputs, Series
from forecasting.engine.settings.state import Doubt, Traits
from forecasting.heap import hand_back
from forecasting.periods import Frequency

_NO_INPUTS = PlannerInputs()
_FEW = 10  # a month. Rounding each of fewer by itself could move their year by over 5%
_STEPS_COMPARED, _MOST_COMPARED = 3, 20_000  # the backtests of more would take much memory
_MANY_SERIES = 5000  # below this, little memory is left to hand back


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
    order = _order(states, dataset)
    reader = States(states if callable(states) else lambda ats: [states[at] for at in ats], order)
    blocks = iter(reader)
    weights: list[dict[str, float]] = [{} for _ in order]
    if not (first := next(blocks, None)):
        return Vintage.empty(weights)

    whole = pool(
        chain([first], blocks),
        reader.again,
        settings.global_members,
        lambda own: _steps_kept(own, settings),
    )
    positions, limits = reader.positions, limits_of(whole.traits, settings)
    _tidy(len(positions))
    for at, traits, row in zip(positions, whole.traits, whole.shares, strict=True):
        weights[at] = _member_weights(traits, row.tolist(), settings.global_members)
    rivals = {at: t.rival[2] for at, t in zip(positions, whole.traits, strict=True) if t.rival}
    doubts = {at: Doubt(*t.doubt) for at, t in zip(positions, whole.traits, strict=True) if t.doubt}
    advice = _advice([dataset.series[at] for at in positions] if dataset else [], whole, settings)
    own, margins = bands(whole, limits, settings.calibrates)
    kinds = dataset.relations.kinds if dataset else Kinds(settings)
    adds_up = np.array([kinds.over_year(traits.variable) == "sum" for traits in whole.traits])
    is_few = (limits.whole_numbers & adds_up & (whole.season > 1))[whole.future.series]
    is_few &= (own.forecast > 0) & (own.forecast < _FEW) & whole.future.is_due
    solver, points = None, own.forecast
    if dataset and (settings.relates_series or inputs.overrides or is_few.any()):
        # Imported here so that a dataset of unrelated series never loads SciPy.
        from forecasting.engine.relations.comparing import recommend
        from forecasting.engine.relations.solver import Solver

        solver = Solver(dataset, positions, reader.regressions, whole, limits, settings)
        if _compares_methods(whole.traits, settings) and not advice:
            advice = recommend(whole, solver.network.sums, settings.hierarchy)
    if solver or whole.season > 1:
        skew = skew_of(whole, margins, kinds)
        shares = solver.shares_of_skew(skew) if solver else 0.0
        points = points + skew.amount * np.maximum(share_of_skew(*skew, NEAR_IN_A_YEAR), shares)
    if solver and is_few.any():
        points = solver.network.rounded(whole.future, points, is_few)
    lean, own = points - own.forecast, own._replace(forecast=points, unreconciled=points)
    if solver and solver.cohorts:
        own = solver.cohorts.roll(own)
    layout = Layout(dataset, positions, whole, limits, margins, lean, settings)
    del whole
    _tidy(len(positions))

    def solved(assumptions: Cells) -> Vintage:
        if not solver:
            alone = own._replace(forecast=layout.limited(own.forecast))
            return layout.vintage(alone, alone.forecast, np.full(len(lean), np.nan), {})
        assumed, overrides = solver.on_cases(assumptions), solver.on_cases(inputs.overrides)
        statistical = solver.solve(own, solver.on_cases({}), assumed)
        final = solver.solve(own, overrides, assumed) if inputs.overrides else statistical
        return layout.vintage(statistical, final.forecast, overrides, solver.rules(assumed))

    vintage = solved(inputs.assumptions)
    if solver and solver.cohorts and vintage.simulation:
        ratios = solver.cohorts.progression(vintage.simulation.forecast)
        vintage.progression.update((positions[at], rows) for at, rows in ratios)
    for name, cells in inputs.scenarios.items() if solver else ():
        frame = solved({**inputs.assumptions, **cells}).forecasts
        moved = frame["series"][frame["forecast"] != vintage.forecasts["forecast"]]
        columns = ["series", "period", "step", *VALUE_COLUMNS, "interval_method"]
        vintage.scenarios[name] = frame.loc[frame["series"].isin(moved), columns]
    told = replace(vintage, descriptions=reader.descriptions, rivals=rivals, doubts=doubts)
    return replace(told, weights=weights, advice=advice)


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


def _tidy(count: int) -> None:
    if count > _MANY_SERIES:
        hand_back()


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
