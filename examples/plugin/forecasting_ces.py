"""Complex exponential smoothing (Svetunkov, Kourentzes and Ord 2022), from statsforecast."""

from importlib.metadata import version

import numpy as np
from statsforecast.models import AutoCES

from forecasting.models.arrays import Array, rescaled
from forecasting.models.base import Model, require, require_length
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {"ces": ("", "ces")}


def revision() -> str:
    """Series are fitted again when it changes."""
    return version("statsforecast")


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    require_length(sample, 8)
    require(sample.low < sample.high, "the series is constant")
    return ComplexSmoothing(sample)


class ComplexSmoothing(Model):
    name = "ces"

    def __init__(self, sample: Sample) -> None:
        self.sample, season = sample, sample.season if sample.has_two_years else 1
        # Its search then sees the same numbers whatever the unit.
        self._model = AutoCES(season).fit(rescaled(sample.filled, sample.magnitude))
        self.fitted = self._unscaled(self._model.predict_in_sample()["fitted"])

    def forecast(self, horizon: int) -> Array:
        return self._unscaled(self._model.predict(horizon)["mean"])

    def equation(self) -> str:
        return "y(t) = l(t-1) + e(t), where the level l is smoothed by a complex weight"

    def _unscaled(self, values: Array) -> Array:
        return np.asarray(values, dtype=float) * self.sample.magnitude
