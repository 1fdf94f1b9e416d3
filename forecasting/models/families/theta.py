"""The Theta method: smoothing, plus a share of the long-run trend, on the adjusted series.

Assimakopoulos and Nikolopoulos (2000) in the form of Hyndman and Billah (2003), and the dynamic
optimised model of Fiorucci, Pellegrini, Louzada, Petropoulos and Koehler (2016).
"""

from functools import partial

import numpy as np

from forecasting.models.arrays import Array, line, rescaled, steps
from forecasting.models.base import Coefficient, Model, require_length, require_positive
from forecasting.models.kernels import smoothing
from forecasting.models.kernels.summaries import root_mean_square
from forecasting.models.registry import adjusted
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {
    "theta": (
        r"(?:\((standard|dynamic|log)\))?",
        "theta (the dynamic optimised form), theta(log), theta(dynamic) or theta(standard)",
    ),
}

# Of the dynamic form's parameters, lower and upper, by whether the trend's weight is estimated.
_BOUNDS = {
    True: (np.array([-np.inf, 0.1, 0.0]), np.array([np.inf, 0.99, 0.9999])),
    False: (np.array([-np.inf, 0.1, 0.5]), np.array([np.inf, 0.99, 0.5])),
}


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    require_length(sample, 4)
    if spec.arguments[0] == "log":
        require_positive(sample)
        return LogTheta(sample, frozen)
    kind = StandardTheta if spec.arguments[0] == "standard" else DynamicTheta
    return adjusted(partial(kind, spec.text), sample, frozen)


class _Theta(Model):
    """`parameters` begins with the first level, alpha, and the trend's weight 1 - 1/theta."""

    def spread(self, horizon: int) -> Array:
        return self.sigma * np.sqrt(1.0 + np.arange(0.0, horizon) * self.parameters[1] ** 2)

    def coefficients(self) -> list[Coefficient]:
        _, alpha, weight = self.parameters[:3]
        return [Coefficient("alpha", alpha), Coefficient("theta", 1 / (1 - weight))]

    def equation(self) -> str:
        _, alpha, weight = self.parameters[:3]
        return f"y(t+h) = level + {weight:.4g} (the trend line's rise), alpha = {alpha:.4g}"


class DynamicTheta(_Theta):
    def __init__(self, name: str, sample: Sample, frozen: Array | None) -> None:
        self.name, self.sample = name, sample
        # Measured from the first value, the fit does not depend on where zero is.
        self.origin = sample.filled[0]
        self.series = sample.filled - self.origin
        self.parameters = self._estimate(optimised=name == "theta") if frozen is None else frozen
        self.fitted = self._predict(0)
        self.fitted[:2] = np.nan

    def _estimate(self, optimised: bool) -> Array:
        scale = root_mean_square(self.series) or 1.0
        x, (lower, upper) = np.array([0.0, 0.5, 0.5]), _BOUNDS[optimised]
        smoothing.theta_estimate(rescaled(self.series, scale), x, lower, upper)
        x[0] *= scale
        return x

    def _predict(self, horizon: int) -> Array:
        predictions = np.empty(len(self.series) + horizon)
        smoothing.theta_filter(self.series, self.parameters, predictions)
        return predictions + self.origin

    def forecast(self, horizon: int) -> Array:
        return self._predict(horizon)[-horizon:]


class StandardTheta(_Theta):
    def __init__(self, name: str, sample: Sample, frozen: Array | None) -> None:
        self.name, self.sample = name, sample
        values = sample.filled
        if frozen is None:
            frozen = np.array([values[0], self._estimate_alpha(), 0.5, line(values)[1]])
        self.parameters = frozen
        first, alpha, weight, slope = frozen
        self.drift, smoothed = weight * slope, np.empty(len(values) + 1)
        smoothing.theta_filter(values, np.array([first, alpha, 0.0]), smoothed)
        predictions = smoothed + self.drift * (1 - (1 - alpha) ** np.arange(len(smoothed))) / alpha
        self.fitted, self.next = np.concatenate([[np.nan], predictions[1:-1]]), predictions[-1]

    def _estimate_alpha(self) -> float:
        series = self.sample.filled - self.sample.filled[0]
        x, lower, upper = np.array([0, 0.5, 0]), np.array([0, 1e-4, 0]), np.array([0, 0.9999, 0])
        smoothing.theta_estimate(rescaled(series, root_mean_square(series) or 1.0), x, lower, upper)
        return x[1]

    def forecast(self, horizon: int) -> Array:
        return self.next + self.drift * (steps(horizon) - 1)


class LogTheta(Model):
    """The dynamic optimised form on the logarithm: the trend compounds."""

    name = "theta(log)"

    def __init__(self, sample: Sample, frozen: Array | None) -> None:
        self.inner = adjusted(partial(DynamicTheta, "theta"), sample.logarithm, frozen)
        self.sample, self.parameters = sample, self.inner.parameters
        self.fitted = np.exp(self.inner.fitted)

    def forecast(self, horizon: int) -> Array:
        return np.exp(self.inner.forecast(horizon))

    def spread(self, horizon: int) -> Array:
        return self.forecast(horizon) * self.inner.spread(horizon)

    def coefficients(self) -> list[Coefficient]:
        return self.inner.coefficients()

    def equation(self) -> str:
        return f"{self.inner.equation()}; on the logarithm"
