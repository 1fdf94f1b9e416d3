"""The cheap step that spans a dataset: combine, reconcile, calibrate, apply the limits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from forecasting.engine.execution.state import State, read_state
from forecasting.engine.pooling.bands import COHORT, Bands, Outlook
from forecasting.engine.pooling.combine import Weights, combine, learn_weights, shares
from forecasting.engine.pooling.distribution import Distribution
from forecasting.engine.pooling.limits import Limits, limits_of
from forecasting.engine.pooling.stack import Stack, stack
from forecasting.engine.records import FORECAST_COLUMNS, VALUE_COLUMNS, Given, Series, Vintage
from forecasting.engine.relations.cohorts.grades import runs_of_grades
from forecasting.engine.relations.prepare import Connected
from forecasting.engine.settings import LEARNED, Settings
from forecasting.models.arrays import Array
from forecasting.periods import Frequency
from forecasting.periods.columns import to_periods

_NOTHING_GIVEN = Given()


@np.errstate(all="ignore")
def assemble(
    states: Sequence[bytes],
    settings: Settings,
    dataset: Connected | None = None,
    given: Given = _NOTHING_GIVEN,
) -> Vintage:
    """`dataset` has a series per state. It is needed if they are related, or `given` names any."""
    read = {at: state for at, data in enumerate(states) if (state := read_state(data))}
    weights: list[dict[str, float]] = [{} for _ in states]
    if not read:
        types = {"series": "int64", "period": "datetime64[s]", "step": "int64"}
        empty = pd.DataFrame(columns=["series", *FORECAST_COLUMNS])
        numbers = dict.fromkeys(
            [*VALUE_COLUMNS, "unreconciled", "statistical", "override"], "float64"
        )
        return Vintage(empty.astype(types | numbers), weights)
    # Sums over series are taken in one fixed order, so not even rounding depends on the caller's.
    positions = sorted(
        read, key=lambda at: (bytes(states[at]), dataset.series[at].name if dataset else ())
    )
    ordered = [read[at] for at in positions]
    whole, limits = stack(ordered), limits_of(ordered, settings)
    learned = learn_weights(whole.past, whole.kinship, whole.season)
    for at, own in zip(positions, _member_weights(whole, ordered, learned), strict=True):
        weights[at] = own
    bands, backtests = (
        Bands(ordered, whole, limits, settings.calibrates),
        combine(whole.past, learned.statistical),
    )
    table = _Table(whole, ordered, positions, limits)
    series = [dataset.series[at] for at in positions] if dataset else []
    advice = _advice(series, ordered, whole, backtests, settings)

    if not (dataset and (settings.relates_series or given.overrides)):
        alone = bands.outlook(learned, backtests)
        final = alone._replace(forecast=table.limited(alone.forecast))
        distribution = bands.distribution(alone, alone.forecast)
        forecasts = table.frame(final, distribution, statistical=final.forecast, override=np.nan)
        return replace(table.vintage(forecasts, weights, distribution, {}), advice=advice)

    # Imported here so that a dataset of unrelated series never loads SciPy.
    from forecasting.engine.relations.planner import Planner

    planner = Planner(dataset, series, ordered, whole, limits, settings, backtests)
    base, overrides = bands.outlook(learned, planner.backtests), planner.on_cases(given.overrides)
    if planner.cohorts:
        base = planner.cohorts.roll(base)

    def solved(assumed: Array) -> tuple[pd.DataFrame, Distribution, Array]:
        statistical = planner.solve(base, planner.on_cases({}), assumed)
        final = planner.solve(base, overrides, assumed) if given.overrides else statistical
        final = final._replace(unreconciled=statistical.unreconciled)
        distribution, final = planner.follow(bands.distribution(statistical, final.forecast), final)
        more = {"statistical": statistical.forecast, "override": overrides}
        return table.frame(final, distribution, **more), distribution, final.forecast

    forecasts, distribution, published = solved(planner.on_cases(given.assumptions))
    scenarios = {}
    for name, cells in given.scenarios.items():
        frame = solved(planner.on_cases({**given.assumptions, **cells}))[0]
        moved = frame["series"][frame["forecast"] != forecasts["forecast"]]
        columns = ["series", "period", "step", *VALUE_COLUMNS, "interval_method"]
        scenarios[name] = frame.loc[frame["series"].isin(moved), columns]
    ratios = planner.cohorts.progression(published) if planner.cohorts else {}
    return replace(
        table.vintage(forecasts, weights, distribution, scenarios),
        progression={positions[at]: rows for at, rows in ratios.items()},
        advice=advice,
    )


def _advice(
    series: list[Series], states: list[State], whole: Stack, backtests: Array, settings: Settings
) -> str | None:
    if settings.cohorts or whole.season > 1:
        return None
    if not (runs := runs_of_grades({one.variable for one in series})):
        return None
    from forecasting.engine.relations.cohorts.advice import advise
    from forecasting.engine.relations.cohorts.learning import Ordinary

    ends = np.array([state.traits.end for state in states])
    return advise(runs, series, Ordinary(whole.past, backtests, ends), settings)


@np.errstate(all="ignore")
def bounds_alone(state: State, settings: Settings) -> tuple[Array, Array]:
    """The 95% bounds of a series that has no others to pool with."""
    whole = stack([state])
    learned = learn_weights(whole.past, whole.kinship, whole.season)
    bands = Bands([state], whole, limits_of([state], settings), settings.calibrates)
    outlook = bands.outlook(learned, combine(whole.past, learned.statistical))
    bounds = bands.distribution(outlook, outlook.forecast).bounds()
    return bounds[:, 2], bounds[:, 3]


def _member_weights(
    whole: Stack, states: Sequence[State], weights: Weights
) -> list[dict[str, float]]:
    first_rows = np.flatnonzero(whole.future.step == 1)
    totals = np.add.reduceat(shares(whole.future, weights), first_rows)
    totals /= totals.sum(axis=1, keepdims=True)
    return [
        {name: weight for name, weight in zip(state.traits.members, row, strict=False) if name}
        | ({LEARNED: row[-1]} if row[-1] else {})
        for state, row in zip(states, totals.tolist(), strict=True)
    ]


class _Table:
    """Lays future cases out as the rows of a vintage: in the caller's order, and only those due."""

    def __init__(
        self, whole: Stack, states: Sequence[State], positions: list[int], limits: Limits
    ) -> None:
        self._future, self._limits = whole.future, limits
        series, step = whole.future.series, whole.future.step
        ends = np.array([state.traits.end for state in states])
        self._keys = pd.DataFrame(
            {
                "series": np.array(positions)[series],
                "period": to_periods(ends[series] + step, Frequency(states[0].traits.frequency)),
                "step": step,
                "model": pd.array([state.traits.model for state in states], "str").take(series),
            }
        )
        order = np.argsort(self._keys["series"].to_numpy(), kind="stable")
        self._rows = order[whole.future.is_due[order]]

    def limited(self, values: Array) -> Array:
        return self._limits.apply(values[:, None], self._future.series)[:, 0]

    def frame(
        self, outlook: Outlook, distribution: Distribution, **more: Array | float
    ) -> pd.DataFrame:
        """The forecasts have met their limits already, in a way that keeps them adding up."""
        values = np.column_stack([outlook.forecast, distribution.bounds()])
        values = self._limits.apply(values, self._future.series)
        values[:, 0] = outlook.forecast + 0.0
        models = self._keys["model"].mask(outlook.methods == COHORT, COHORT)
        frame = self._keys.assign(
            **dict(zip(VALUE_COLUMNS, values.T, strict=True)),
            model=models.mask(outlook.derived, "derived"),
            interval_method=outlook.methods,
            unreconciled=self.limited(outlook.unreconciled),
            **more,
        )
        return frame[["series", *FORECAST_COLUMNS]].take(self._rows).reset_index(drop=True)

    def vintage(
        self,
        forecasts: pd.DataFrame,
        weights: list[dict[str, float]],
        distribution: Distribution,
        scenarios: dict[str, pd.DataFrame],
    ) -> Vintage:
        left_out = self._keys["series"][~self._future.is_due].value_counts().to_dict()
        return Vintage(forecasts, weights, scenarios, distribution.take(self._rows), left_out)
