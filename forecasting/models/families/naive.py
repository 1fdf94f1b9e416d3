"""Benchmarks that carry the last value forward, alone or with a steady change.

Hyndman and Athanasopoulos (2021), Forecasting: Principles and Practice, sections 5.2 and 5.5.
"""

import numpy as np

from forecasting.models.arrays import Array, cycle, lagged, steps
from forecasting.models.base import (
    Coefficient,
    Model,
    require_length,
    require_positive,
    require_seasons,
    signed,
)
from forecasting.models.kernels.summaries import median
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {
    "naive": ("", "naive"),
    "seasonal_naive": ("", "seasonal_naive"),
    "drift": ("", "drift"),
    "median_drift": ("", "median_drift"),
    "damped_drift": ("", "damped_drift"),
    "growth": ("", "growth"),
}

YEARLY_DAMPING = 0.6  # what is left of the slope after a year
YEARLY_MEMORY = 0.8  # the weight of a change, against one made a year later


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    if spec.name == "naive":
        return Naive(spec.name, sample, 1)
    if spec.name == "seasonal_naive":
        require_seasons(sample, years=1)
        return Naive(spec.name, sample, sample.season)
    require_length(sample, 2)
    if spec.name == "damped_drift":
        return DampedDrift(sample)
    return Growth(sample, frozen) if spec.name == "growth" else Drift(spec.name, sample, frozen)


class Naive(Model):
    def __init__(self, name: str, sample: Sample, lag: int) -> None:
        self.name, self.sample, self.lag = name, sample, lag
        self.fitted = lagged(sample.filled, lag)

    def forecast(self, horizon: int) -> Array:
        return self.sample.filled[-self.lag :][cycle(self.lag, horizon)]

    def spread(self, horizon: int) -> Array:
        return self.sigma * np.sqrt(np.arange(horizon) // self.lag + 1)

    def equation(self) -> str:
        return f"y(t) = y(t-{self.lag}) + e(t)"


class Drift(Model):
    """The slope is the mean change, or the median yearly change, which one jump cannot move."""

    def __init__(self, name: str, sample: Sample, frozen: Array | None) -> None:
        values = sample.filled
        self.name, self.sample, self.changes = name, sample, len(values) - 1
        if frozen is not None:
            self.slope = frozen[0]
        elif name == "drift":
            self.slope = (values[-1] - values[0]) / self.changes
        else:
            lag = sample.season if sample.has_two_years else 1
            self.slope = median(values[lag:] - values[:-lag]) / lag
        self.parameters = np.array([self.slope])
        self.fitted = lagged(values) + self.slope

    def forecast(self, horizon: int) -> Array:
        return self.sample.filled[-1] + self.slope * steps(horizon)

    def spread(self, horizon: int) -> Array:
        ahead = steps(horizon)
        return self.sigma * np.sqrt(ahead * (self.changes + ahead) / max(self.changes - 1, 1))

    def coefficients(self) -> list[Coefficient]:
        if self.name != "drift":
            return [Coefficient("drift", self.slope)]
        return [Coefficient("drift", self.slope, self.sigma / np.sqrt(self.changes - 1))]

    def equation(self) -> str:
        return f"y(t) = y(t-1) {signed(self.slope)} + e(t)"


class DampedDrift(Model):
    """The slope is a mean of the changes that favours recent ones, and it fades."""

    name = "damped_drift"

    def __init__(self, sample: Sample) -> None:
        values = sample.filled
        self.sample, self.damping = sample, YEARLY_DAMPING ** (1 / sample.season)
        memory, weight, slopes = YEARLY_MEMORY ** (1 / sample.season), 0.0, [0.0]
        for change in (values[1:] - values[:-1]).tolist():
            weight = 1 + memory * weight
            slopes.append(slopes[-1] + (change - slopes[-1]) / weight)
        self.slope = slopes[-1]
        self.fitted = lagged(values + self.damping * np.array(slopes))

    def forecast(self, horizon: int) -> Array:
        return self.sample.filled[-1] + self.slope * (self.damping ** steps(horizon)).cumsum()

    def coefficients(self) -> list[Coefficient]:
        return [Coefficient("drift", self.slope), Coefficient("phi", self.damping)]

    def equation(self) -> str:
        return f"y(t+h) = y(t) {signed(self.slope)} (phi + ... + phi^h), phi = {self.damping:.4g}"


class Growth(Model):
    """A constant percentage: the compound rate from the first value to the last."""

    name = "growth"

    def __init__(self, sample: Sample, frozen: Array | None) -> None:
        require_positive(sample)
        values = sample.filled
        self.sample = sample
        estimate = (values[-1] / values[0]) ** (1 / (len(values) - 1))
        self.factor = estimate if frozen is None else frozen[0]
        self.parameters = np.array([self.factor])
        self.fitted = lagged(values) * self.factor

    def forecast(self, horizon: int) -> Array:
        return self.sample.filled[-1] * self.factor ** steps(horizon)

    def spread(self, horizon: int) -> Array:
        relative = np.sqrt(np.nanmean(np.log(self.sample.values / self.fitted) ** 2))
        return self.forecast(horizon) * relative * np.sqrt(steps(horizon))

    def coefficients(self) -> list[Coefficient]:
        return [Coefficient("growth_rate", self.factor - 1)]

    def equation(self) -> str:
        return f"y(t) = {self.factor:.6g} y(t-1) + e(t)"
