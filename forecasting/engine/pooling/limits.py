"""Keeps forecasts and bounds to the values that a variable can take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from forecasting.engine.execution.state import State
from forecasting.engine.settings import Settings
from forecasting.models.arrays import Array, Integers


@dataclass(frozen=True)
class Limits:
    """One entry per series."""

    minimum: Array
    maximum: Array
    whole_numbers: NDArray[np.bool_]

    def apply(self, values: Array, series: Integers) -> Array:
        """Columns are forecast, then lower and upper bounds in turn, which are rounded outwards."""
        values = np.clip(values, self.minimum[series, None], self.maximum[series, None])
        whole = self.whole_numbers[series]
        exact = np.round(values[whole], 6)  # so that 7.0000000001 does not become 8
        values[whole, 0] = np.rint(exact[:, 0])
        values[whole, 1::2], values[whole, 2::2] = np.floor(exact[:, 1::2]), np.ceil(exact[:, 2::2])
        return values + 0.0  # no negative zero


def limits_of(states: Sequence[State], settings: Settings) -> Limits:
    @cache
    def limits(variable: str, never_negative: bool) -> tuple[float, float, bool]:
        rule = settings.for_variable(variable)
        maximum = np.inf if rule.maximum is None else rule.maximum
        implied = min(0.0, maximum) if never_negative and not rule.allow_negative else -np.inf
        minimum = implied if rule.minimum is None else max(rule.minimum, implied)
        if rule.whole_numbers:
            return np.ceil(minimum), np.floor(maximum), True
        return minimum, maximum, False

    table = np.array([limits(state.variable, state.never_negative) for state in states])
    return Limits(table[:, 0], table[:, 1], table[:, 2] > 0)
