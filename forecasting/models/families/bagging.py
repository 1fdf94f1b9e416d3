"""Bagging: the mean of a model's forecasts from series rebuilt with resampled residuals.

Bergmeir, Hyndman and Benítez (2016). Residuals are drawn in blocks (Künsch 1989), which keeps
their short-run dependence, and the series keeps its order.
"""

import numpy as np

from forecasting.models import registry
from forecasting.models.arrays import Array
from forecasting.models.base import CannotFit, Coefficient, Model, require_length
from forecasting.models.sample import Sample
from forecasting.models.smoothers import decompose
from forecasting.models.spec import Spec

SPECS = {
    "bagged": (
        r"(?:\((?P<model>(?!bagged).+)\))?",
        "bagged(ets), with any model but bagged itself in the brackets",
    ),
}

REPLICATES = 30


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    require_length(sample, 6)
    return Bagged(spec.arguments[0] or "ets", sample, frozen)


def block_resample(residuals: Array, block: int, random: np.random.Generator) -> Array:
    count = len(residuals)
    starts = random.integers(0, count - block + 1, count // block + 2)
    joined = residuals[(starts[:, None] + np.arange(block)).ravel()]
    return joined[random.integers(block) :][:count]


class Bagged(Model):
    """The form is chosen once, on the series itself, and each replicate estimates it again."""

    def __init__(self, inner: str, sample: Sample, frozen: Array | None) -> None:
        self.sample, self.original = sample, registry.fit(inner, sample, frozen)
        self.name, self.parameters = f"bagged({self.original.name})", self.original.parameters
        self.fitted, self.arma_terms = self.original.fitted, self.original.arma_terms
        remainder = decompose(sample.filled, sample.season, sample.positive)[2]
        block = max(2, min(max(4, 2 * sample.season), len(remainder) // 3))
        random = np.random.default_rng(0)  # the same data always gives the same forecast
        self.models = [self.original]
        for _ in range(REPLICATES - 1):
            drawn = block_resample(remainder, block, random)
            values = sample.values
            values = values / remainder * drawn if sample.positive else values - remainder + drawn
            try:
                self.models.append(registry.fit(self.original.name, sample.like(values), frozen))
            except CannotFit:
                continue

    def _forecasts(self, horizon: int) -> Array:
        return np.array([model.forecast(horizon) for model in self.models])

    def forecast(self, horizon: int) -> Array:
        return self._forecasts(horizon).mean(axis=0)

    def spread(self, horizon: int) -> Array:
        return np.hypot(self.original.spread(horizon), self._forecasts(horizon).std(axis=0))

    def coefficients(self) -> list[Coefficient]:
        return self.original.coefficients()

    def equation(self) -> str:
        return f"the mean of {len(self.models)} refits of: {self.original.equation()}"
