"""Moving averages (Makridakis, Wheelwright and Hyndman 1998, chapters 3 and 4)."""

import numpy as np

from forecasting.models.arrays import Array, centred_weights, lagged, steps
from forecasting.models.base import Coefficient, Model, require_length, signed
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {
    "moving_average": (r"(?:\(([1-9]\d?)\))?", "moving_average(3), with a window of 1 to 99"),
    "weighted_moving_average": (
        r"(?:\(([1-9]\d?)\))?",
        "weighted_moving_average(3), with a window of 1 to 99",
    ),
    "centred_moving_average": (
        r"(?:\(([1-9]\d?)\))?",
        "centred_moving_average(4), with a window of 1 to 99",
    ),
    "double_moving_average": (
        r"(?:\(([2-9]|[1-9]\d)\))?",
        "double_moving_average(3), with a window of 2 to 99",
    ),
}


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    return MovingAverage(spec.name, spec.number(default=max(3, sample.season)), sample)


class MovingAverage(Model):
    """A centred average smooths the past, so its forecast is its latest complete value."""

    def __init__(self, kind: str, window: int, sample: Sample) -> None:
        self.name, self.sample = f"{kind}({window})", sample
        self.weights = np.full(window, 1 / window)  # the newest value first
        if kind == "weighted_moving_average":
            self.weights = steps(window)[::-1] / steps(window).sum()
        elif kind == "centred_moving_average":
            self.weights = centred_weights(window)
        self.double = kind == "double_moving_average"
        require_length(sample, 2 * window if self.double else len(self.weights) + 1)
        self.levels = self._average(sample.filled)
        self.slopes = np.zeros(len(self.levels))
        if self.double:
            behind = self.levels - self._average(self.levels)
            self.levels, self.slopes = self.levels + behind, 2 * behind / (window - 1)
        self.fitted = lagged(self.levels + self.slopes)

    def _average(self, values: Array) -> Array:
        padded = np.concatenate([np.full(len(self.weights) - 1, np.nan), values])
        return np.convolve(padded, self.weights, "valid")

    def forecast(self, horizon: int) -> Array:
        return self.levels[-1] + self.slopes[-1] * steps(horizon)

    def coefficients(self) -> list[Coefficient]:
        slope = [Coefficient("slope", self.slopes[-1])] if self.double else []
        return [Coefficient("level", self.levels[-1]), *slope]

    def equation(self) -> str:
        if self.double:
            return f"y(t+h) = {self.levels[-1]:.6g} {signed(self.slopes[-1])} h"
        terms = (f"{weight:.4g} y(t-{lag})" for lag, weight in enumerate(self.weights, 1))
        return f"y(t) = {' + '.join(terms)} + e(t)"
