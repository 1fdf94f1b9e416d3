"""The values that each series can take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from forecasting.engine.settings import Settings
from forecasting.engine.settings.state import Traits
from forecasting.models.arrays import Array, Integers, Mask
from forecasting.text.names import name_key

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
        values += 0.0  # no negative zero
        return values


def outwards(bounds: Array, is_lower: Mask) -> Array:
    """As whole numbers. `is_lower` has an entry per column."""
    exact = bounds.round(_DIGITS)
    return np.where(is_lower, np.floor(exact), np.ceil(exact))


def limits_of(traits: Sequence[Traits], settings: Settings) -> Limits:
    is_whole = cache(lambda variable: settings.for_variable(variable).whole_numbers)
    whole = np.array([is_whole(own.variable) for own in traits])
    limits = np.array([(own.floor, own.ceiling) for own in traits], dtype=float)
    # A difference has no floor of its own: a shortfall can turn into a surplus.
    differences = {name_key(name) for name, rule in settings.derived.items() if rule.difference}
    for row, own in zip(limits, traits if differences else (), strict=False):
        if name_key(own.variable) in differences:
            row[0] = settings.for_variable(own.variable).minimum  # None becomes NaN
    minimum, maximum = np.where(np.isnan(limits), [-np.inf, np.inf], limits).T
    return Limits(
        np.where(whole, np.ceil(minimum), minimum),
        np.where(whole, np.floor(maximum), maximum),
        whole,
    )
