"""The values that each series can take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from forecasting.engine.execution.state import State
from forecasting.engine.settings import Settings
from forecasting.models.arrays import Array, Integers, Mask
from forecasting.names import name_key

_DIGITS = 6  # so that 7.0000000001 does not become 8


@dataclass(frozen=True)
class Limits:
    """One entry per series."""

    minimum: Array
    maximum: Array
    whole_numbers: Mask

    def apply(self, values: Array, series: Integers) -> Array:
        """Columns are forecast, then lower and upper bounds in turn, which are rounded outwards."""
        values = np.clip(values, self.minimum[series, None], self.maximum[series, None])
        whole = self.whole_numbers[series]
        values[whole, 0] = np.rint(values[whole, 0].round(_DIGITS))
        values[whole, 1:] = outwards(values[whole, 1:], np.arange(values.shape[1] - 1) % 2 == 0)
        return values + 0.0  # no negative zero


def outwards(bounds: Array, is_lower: Mask) -> Array:
    """As whole numbers. `is_lower` has an entry per column."""
    exact = bounds.round(_DIGITS)
    return np.where(is_lower, np.floor(exact), np.ceil(exact))


def limits_of(states: Sequence[State], settings: Settings) -> Limits:
    is_whole = cache(lambda variable: settings.for_variable(variable).whole_numbers)
    whole = np.array([is_whole(state.traits.variable) for state in states])
    limits = np.array([(state.traits.floor, state.traits.ceiling) for state in states], dtype=float)
    # A difference has no floor of its own: a shortfall can turn into a surplus.
    differences = {name_key(name) for name, own in settings.derived.items() if own.difference}
    for row, state in zip(limits, states if differences else (), strict=False):
        if name_key(state.traits.variable) in differences:
            row[0] = (
                np.nan
                if (least := settings.for_variable(state.traits.variable).minimum) is None
                else least
            )
    minimum, maximum = np.where(np.isnan(limits), [-np.inf, np.inf], limits).T
    return Limits(
        np.where(whole, np.ceil(minimum), minimum),
        np.where(whole, np.floor(maximum), maximum),
        whole,
    )
