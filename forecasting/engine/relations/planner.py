"""From forecasts made one series at a time to forecasts that agree with each other."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from forecasting.engine.execution.choice import Choice
from forecasting.engine.execution.state import State
from forecasting.engine.pooling.limits import Limits
from forecasting.engine.pooling.stack import Outlook, Stack
from forecasting.engine.records import Cells, Series
from forecasting.engine.relations.effects import REGRESSION, Effects
from forecasting.engine.relations.links import Term, relate
from forecasting.engine.relations.network import Network
from forecasting.engine.relations.observed import Observed
from forecasting.engine.settings import Settings
from forecasting.models.arrays import Array, Integers
from forecasting.names import name_key

ASSUMED, FORECAST = "drivers assumed", "drivers forecast"
_WIDTH_95 = 2 * 1.959963984540


class Planner:
    def __init__(
        self,
        series: Sequence[Series],
        states: Sequence[State],
        whole: Stack,
        limits: Limits,
        settings: Settings,
        failed: Sequence[Series] = (),
    ) -> None:
        relations = relate((one.name for one in (*series, *failed)), settings)
        self._history = Observed(series)
        self._whole, self._limits = whole, limits
        self._ends = np.array([state.end for state in states])
        self._network = Network(
            series, self._history, self._ends, relations, settings.hierarchy.method
        )
        self._position = {one.name: at for at, one in enumerate(series)}
        self._first_rows = np.searchsorted(whole.future.series, np.arange(len(series) + 1))
        self._passes = len(settings.drivers)  # enough for the longest chain of drivers
        self._regressions: list[tuple[int, Effects, list[Term]]] = []
        for name, (_, terms) in relations.driven.items():
            at = self._position.get(name)
            if at is not None and states[at].model.startswith(REGRESSION):
                (member,) = filter(None, Choice.of(states[at]).members)
                self._regressions.append((at, Effects.unpack(member[2]), terms))

    def backtests(self, values: Array) -> Array:
        return self._network.backtests(self._whole.past, self._whole.back, values)

    def on_cases(self, cells: Cells) -> Array:
        """The given values on the future cases, and NaN elsewhere."""
        values = np.full(len(self._whole.future.series), np.nan)
        if not cells:
            return values
        position = {tuple(map(name_key, name)): at for name, at in self._position.items()}
        for (area, variable, ordinal), value in cells.items():
            if (at := position.get((name_key(area), name_key(variable)))) is not None:
                row = self._first_rows[at] + ordinal - self._ends[at] - 1
                if self._first_rows[at] <= row < self._first_rows[at + 1]:
                    values[row] = value
        return values

    def solve(self, base: Outlook, overrides: Array, assumed: Array) -> Outlook:
        outlook = self._agree(base.forecast, base.distances, base.methods, overrides)
        for _ in range(self._passes if self._regressions else 0):
            values, distances, methods = (
                a.copy() for a in (base.forecast, base.distances, base.methods)
            )
            for at, effects, terms in self._regressions:
                rows = np.arange(self._first_rows[at], self._first_rows[at + 1])
                future, variance = self._drivers(at, rows, effects, terms, outlook, assumed)
                values[rows] += effects.shift(future)
                distances[rows] = effects.distances(
                    future, self._whole.future.spread[rows], variance
                )
                methods[rows] = np.where(variance > 0, FORECAST, ASSUMED)
            outlook = self._agree(values, distances, methods, overrides)
        return outlook

    def _agree(
        self, values: Array, distances: Array, methods: np.ndarray, overrides: Array
    ) -> Outlook:
        agreed, derived = self._network.forecasts(
            self._whole.future, values, overrides, self._limits
        )
        return Outlook(agreed, distances, methods, values, derived)

    def _drivers(
        self,
        at: int,
        rows: Integers,
        effects: Effects,
        terms: list[Term],
        outlook: Outlook,
        assumed: Array,
    ) -> tuple[Array, Array]:
        """Each term's value at each step, and the variance that forecasting them adds."""
        future = np.tile(effects.held, (len(rows), 1))
        periods = self._ends[at] + self._whole.future.step[rows]
        # One driver's errors at different lags go together; different drivers' are independent.
        deviations: dict[int, Array] = defaultdict(lambda: np.zeros(len(rows)))
        for column, (_, lag, name) in enumerate(terms):
            source = self._position.get(name) if name else None
            if source is None:
                continue
            first, last = self._first_rows[source], self._first_rows[source + 1] - 1
            own = np.clip(first + periods - lag - self._ends[source] - 1, first, last)
            ahead = periods - lag > self._history.end[source]
            given = ~np.isnan(assumed[own])
            observed = self._history.last_known(periods - lag, np.full(len(rows), source))
            expected = np.where(given, assumed[own], outlook.forecast[own])
            future[:, column] = np.where(ahead, expected, observed)
            spread = (outlook.distances[own, 3] - outlook.distances[own, 2]) / _WIDTH_95
            deviations[source] += effects.slopes[column] * spread * (ahead & ~given)
        return future, sum((each**2 for each in deviations.values()), np.zeros(len(rows)))
