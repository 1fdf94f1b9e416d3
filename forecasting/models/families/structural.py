"""The local level and local linear trend models (Harvey 1989), fitted by statsmodels."""

import numpy as np
from statsmodels.tsa.statespace.structural import UnobservedComponents

from forecasting.models.arrays import Array, rescaled
from forecasting.models.base import Coefficient, Likelihood, Model, require_length
from forecasting.models.kernels.summaries import root_mean_square
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {
    "local_level": ("", "local_level"),
    "local_linear_trend": ("", "local_linear_trend"),
}


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    return Structural(spec.name, sample, frozen)


class Structural(Model):
    """`parameters` are the standard deviations of the noise, the level and the slope."""

    def __init__(self, name: str, sample: Sample, frozen: Array | None) -> None:
        self.name, self.sample = name, sample
        self.states = 1 if name == "local_level" else 2
        require_length(sample, 2 * self.states + 2)
        # statsmodels' starting values and diffuse start assume values of moderate size.
        self.offset, self.scale = sample.known[0], root_mean_square(np.diff(sample.known)) or 1.0
        series = rescaled(sample.values - self.offset, self.scale)
        model = UnobservedComponents(series, name.replace("_", " "))
        if frozen is None:
            start = np.array([0.3, 0.3, 0.01])[: self.states + 1]
            variances = model.fit(start, maxiter=100, disp=False, return_params=True)
        else:
            variances = (frozen / self.scale) ** 2
        self.result = model.smooth(np.maximum(variances, 1e-12), cov_type="none")
        self.parameters = np.sqrt(variances) * self.scale
        self.fitted = self._original(self.result.fittedvalues)
        self.fitted[: np.flatnonzero(~np.isnan(series))[self.states]] = np.nan
        count = len(sample.known) - self.states
        value = float(self.result.llf - count * np.log(self.scale))
        self.likelihood = Likelihood(value, len(variances), count)

    def _original(self, values: Array) -> Array:
        return values * self.scale + self.offset

    def forecast(self, horizon: int) -> Array:
        return self._original(self.result.forecast(horizon))

    def spread(self, horizon: int) -> Array:
        return self.result.get_forecast(horizon).se_mean * self.scale

    def smoothed(self) -> Array:
        level = self._original(self.result.smoothed_state[0])
        return np.where(np.isnan(self.sample.values), level, self.sample.values)

    def coefficients(self) -> list[Coefficient]:
        names = ("sigma2.irregular", "sigma2.level", "sigma2.trend")
        return [Coefficient(*pair) for pair in zip(names, self.parameters**2, strict=False)]

    def equation(self) -> str:
        if self.states == 1:
            return "y(t) = m(t) + e(t), m(t) = m(t-1) + u(t)"
        return "y(t) = m(t) + e(t), m(t) = m(t-1) + b(t-1) + u(t), b(t) = b(t-1) + v(t)"
