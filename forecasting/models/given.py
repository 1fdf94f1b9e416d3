"""One series' part of what a model said of many."""

from collections.abc import Callable

import numpy as np

from forecasting.models.arrays import NORMAL_BOUNDS, Array
from forecasting.models.base import Model
from forecasting.models.sample import Sample


class Given(Model):
    def __init__(self, name: str, sample: Sample, quantiles: Callable[[int], Array]) -> None:
        """`quantiles` gives, for so many steps or more, a row each: the median, then the bounds."""
        self.name, self.sample, self._quantiles = name, sample, quantiles
        self.fitted = np.full(len(sample.values), np.nan)

    def forecast(self, horizon: int) -> Array:
        return self._quantiles(horizon)[:horizon, 0]

    def bounds(self, horizon: int) -> Array:
        return self._quantiles(horizon)[:horizon, 1:]

    def spread(self, horizon: int) -> Array:
        return np.diff(self.bounds(horizon)[:, :2])[:, 0] / (2 * NORMAL_BOUNDS[1])

    def equation(self) -> str:
        return f"y(t+h) = the median that {self.name} gives"
