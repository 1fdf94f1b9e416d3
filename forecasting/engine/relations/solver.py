"""From forecasts made one series at a time to forecasts that agree with each other."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from forecasting.engine.history.transforms import Transform
from forecasting.engine.pooling.bands import Forecasts, Skew
from forecasting.engine.pooling.distribution import BOUND_PROBABILITIES
from forecasting.engine.pooling.limits import Limits
from forecasting.engine.pooling.pool import Pool
from forecasting.engine.relations.cohorts.chains import Chains, declared_shocks
from forecasting.engine.relations.cohorts.learning import Ordinary
from forecasting.engine.relations.cohorts.rolling import Cohorts
from forecasting.engine.relations.links import Term
from forecasting.engine.relations.network import Network
from forecasting.engine.relations.observed import Observed
from forecasting.engine.relations.prepare import Connected, without_declared_outliers
from forecasting.engine.relations.rules import Follows, Formula, Rule, Sum
from forecasting.engine.settings import Settings
from forecasting.engine.settings.choice import Choice
from forecasting.engine.settings.records import Cells
from forecasting.engine.settings.relations import cohort_keys
from forecasting.models.arrays import Array, Integers, Mask
from forecasting.models.effects import Effects
from forecasting.text.keys import folded
from forecasting.text.names import name_key

ASSUMED, FORECAST = "drivers assumed", "drivers forecast"


class _Regression(NamedTuple):
    series: int
    transform: Transform
    effects: Effects
    terms: list[Term]


class Solver:
    def __init__(
        self,
        dataset: Connected,
        positions: Sequence[int],
        regressions: Mapping[int, Choice],
        whole: Pool,
        limits: Limits,
        settings: Settings,
    ) -> None:
        """`positions` are of the dataset's series that have a forecast, in the order of `whole`."""
        self._whole, self._limits, self._calibrates = whole, limits, settings.calibrates
        self._positions, series = positions, [dataset.series[at] for at in positions]
        self._ends = np.array([traits.end for traits in whole.traits])
        self.network = Network(dataset, positions, self._ends, settings.hierarchy)
        self._position = {one.name: at for at, one in enumerate(series)}
        self._first_rows = np.searchsorted(whole.future.series, np.arange(len(series) + 1))
        self._passes = len(settings.drivers)  # enough for the longest chain of drivers
        self._regressions = []
        for name, terms in dataset.relations.driven.items():
            at = self._position.get(name)
            if at is not None and at in regressions:
                ((transform, parameters),) = filter(None, regressions[at].members)
                effects = Effects.unpack(parameters)
                self._regressions.append(_Regression(at, Transform(*transform), effects, terms))
        counted = cohort_keys(settings.cohorts)
        self._is_counted = np.array([name_key(one.variable) in counted for one in series])
        self.cohorts: Cohorts | None = None
        if not (self._regressions or dataset.relations.fed):
            return
        sound = [without_declared_outliers(one, settings) for one in series]
        self._observed, sums = Observed(sound), self.network.sums
        if chains := Chains.of(dataset.relations.fed, sound, sums.is_total):
            shocks = declared_shocks(chains, series, settings)
            ordinary = Ordinary.of(whole)
            self.cohorts = Cohorts(chains, shocks, sound, whole.future, ordinary, sums, limits)

    @cached_property
    def _by_key(self) -> dict[tuple[str, ...], int]:
        return {tuple(map(folded, name)): at for name, at in self._position.items()}

    def shares_of_skew(self, skew: Skew) -> Array:
        """None in a cohort, whose grades do not go by their own forecasts."""
        shares = self.network.shares_of_skew(self._whole.future, self._whole.forecast, skew)
        return shares * ~self._is_counted[self._whole.future.series]

    def rules(self, assumed: Array, overrides: Array) -> dict[int, Rule]:
        """By position in the dataset. A formula does not hold where a scenario sets its result."""
        found: dict[int, Rule] = dict(self.cohorts.rules(self._positions)) if self.cohorts else {}
        for regression in self._regressions:
            terms = [
                (self._positions[source], lag, regression.effects.slopes[column], is_unsure)
                for column, source, lag, _, is_unsure in self._terms(regression, assumed)
            ]
            found[self._positions[regression.series]] = Follows(regression.transform, terms)
        are_set = {self._positions[at] for at in self._whole.future.series[~np.isnan(overrides)]}
        certain, rows = self._certain(assumed), self._first_rows
        given = {
            self._positions[at]: (self._ends[at] + 1, certain[rows[at] : rows[at + 1]])
            for at in np.unique(self._whole.future.series[~np.isnan(certain)])
        }
        return found | {
            at: replace(own, assumed=given) if given and isinstance(own, Formula) else own
            for at, own in self.network.rules.items()
            if at not in are_set or isinstance(own, Sum)
        }

    def on_cases(self, cells: Cells) -> Array:
        """The given values on the future cases, and NaN elsewhere."""
        values = np.full(len(self._whole.future.series), np.nan)
        if not cells:
            return values
        for (area, variable, ordinal), value in cells.items():
            if (at := self._by_key.get((folded(area), folded(variable)))) is not None:
                row = self._first_rows[at] + ordinal - self._ends[at] - 1
                if self._first_rows[at] <= row < self._first_rows[at + 1]:
                    values[row] = value
        return values

    def solve(self, base: Forecasts, overrides: Array, assumed: Array) -> Forecasts:
        # What is assumed of a cohort is its forecast, so that the grades and totals agree with it.
        is_set = self._is_counted[self._whole.future.series] & np.isnan(overrides)
        overrides = np.where(is_set, assumed, overrides)
        given = self._certain(assumed)
        agreed = self._agree(base, overrides, given)
        for _ in range(self._passes if self._regressions else 0):
            driven = deepcopy(base)
            for regression in self._regressions:
                self._drive(regression, driven, agreed, assumed)
            agreed = self._agree(driven, overrides, given)
        return agreed

    def _certain(self, assumed: Array) -> Array:
        return np.where(self._is_counted[self._whole.future.series], np.nan, assumed)

    def _agree(self, own: Forecasts, overrides: Array, assumed: Array) -> Forecasts:
        agreed, derived = self.network.forecasts(
            self._whole.future, own.forecast, overrides, assumed, self._limits, self.cohorts
        )
        return own._replace(forecast=agreed, unreconciled=own.forecast, derived=derived)

    def _drive(
        self, regression: _Regression, driven: Forecasts, others: Forecasts, assumed: Array
    ) -> None:
        """Moves a forecast, made with its drivers standing still, to where they will be."""
        (_, scale, effects, _), cases = regression, self._whole.future
        rows, future, any_unsure = self._drivers(regression, others, assumed)
        is_open = cases.scale[rows] > 0
        rows, future = rows[is_open], future[is_open]
        held = driven.forecast[rows]
        driven.forecast[rows] = forecast = scale.invert(scale.forward(held) + effects.shift(future))
        own = cases.spread[rows] / scale.stretch(held)
        spread = effects.spread(future, own)[:, None]
        if self._calibrates:
            offsets = driven.offsets[rows] / scale.stretch(held)[:, None]
            offsets *= np.where(own[:, None] > 0, spread / own[:, None], 1)
        else:
            offsets = spread * np.abs(stdtrit(effects.freedom, BOUND_PROBABILITIES))
        driven.offsets[rows] = offsets * scale.stretch(forecast)[:, None]
        driven.methods[rows] = np.where(any_unsure[is_open], FORECAST, ASSUMED)

    def contributions(
        self, solved: Forecasts, assumed: Array
    ) -> Iterator[tuple[Integers, str, Array]]:
        """Of each driver to some rows: how much less they would be, were all drivers zero.

        Under a transform, the drivers share that by their terms in the regression.
        """
        for regression in self._regressions:
            rows, future, _ = self._drivers(regression, solved, assumed)
            terms, own, scale = (
                future * regression.effects.slopes,
                solved.unreconciled,
                regression.transform,
            )
            whole = own[rows] - scale.invert(scale.forward(own[rows]) - terms.sum(axis=1))
            terms *= np.nan_to_num(whole / terms.sum(axis=1), posinf=0, neginf=0)[:, None]
            names = np.array([term.variable for term in regression.terms])
            for name in dict.fromkeys(names.tolist()):
                yield rows, name, terms[:, names == name].sum(axis=1)

    def _drivers(
        self, regression: _Regression, others: Forecasts, assumed: Array
    ) -> tuple[Integers, Array, Mask]:
        """Its rows, each term's value in them, and where any of those is unsure."""
        at, cases = regression.series, self._whole.future
        rows = np.arange(self._first_rows[at], self._first_rows[at + 1])
        future = np.tile(regression.effects.held, (len(rows), 1))
        any_unsure = np.zeros(len(rows), dtype=bool)
        for column, source, lag, its, is_unsure in self._terms(regression, assumed):
            periods = self._ends[at] + cases.step[rows] - lag
            observed = self._observed.last_known(periods, np.full(len(rows), source))
            expected = np.where(np.isnan(assumed[its]), others.forecast[its], assumed[its])
            future[:, column] = np.where(periods > self._observed.end[source], expected, observed)
            any_unsure |= is_unsure
        return rows, future, any_unsure

    def _terms(
        self, regression: _Regression, assumed: Array
    ) -> Iterator[tuple[int, int, int, Integers, Mask]]:
        """Each one's column, source and lag; per step, the source's row and if it is unsure."""
        at, cases = regression.series, self._whole.future
        rows = slice(self._first_rows[at], self._first_rows[at + 1])
        for column, (_, lag, name) in enumerate(regression.terms):
            if name and (source := self._position.get(name)) is not None:
                periods = self._ends[at] + cases.step[rows] - lag
                first, last = self._first_rows[source], self._first_rows[source + 1] - 1
                its = np.clip(first + periods - self._ends[source] - 1, first, last)
                is_unsure = (periods > self._observed.end[source]) & np.isnan(assumed[its])
                yield column, source, lag, its, is_unsure & (cases.scale[rows] > 0)
