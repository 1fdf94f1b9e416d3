"""Grey models: GM(1,1) of Deng (1982), its rolling form, and the optimised background value of
Wang, Dang and Liu (2008).
"""

import numpy as np
from scipy.special import exprel

from forecasting.models.arrays import Array, steps
from forecasting.models.base import (
    Coefficient,
    Model,
    require,
    require_length,
    require_positive,
    signed,
)
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {
    "grey": (r"(?:\((rolling|optimi[sz]ed)\))?", "grey, grey(rolling) or grey(optimised)"),
}


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    require_length(sample, 4)
    require_positive(sample)
    return Grey(spec.text.replace("optimized", "optimised"), sample, frozen)


def _background(x: Array, optimised: bool) -> Array:
    ordinary = x.cumsum()[1:] - x[1:] / 2
    if not optimised:
        return ordinary
    ratio = x[:-1] / x[1:]
    tied = np.abs(ratio - 1) < 1e-7  # where the formula is 0 / 0
    ratio[tied] = 0.5
    exact = x[1:] * (ratio ** np.arange(2, len(x) + 1) / (ratio - 1) - 1 / np.log(ratio))
    return np.where(tied, ordinary, exact)


def _estimate(x: Array, optimised: bool = False) -> Array:
    """a and b of x(k) = b - a z(k), by least squares."""
    z = _background(x / x[0], optimised)
    centred = z - z.mean()
    a = -(centred @ x[1:]) / (centred @ centred) / x[0]
    return np.array([a, x[1:].mean() + a * z.mean() * x[0]])


def _response(first: float, parameters: Array, k: Array) -> Array:
    """(x(1) - b/a)(1 - e^a) e^(-a(k-1)), in a form that holds as a tends to 0."""
    a, b = parameters
    return (b - a * first) * exprel(a) * np.exp(-a * (k - 1))


class Grey(Model):
    def __init__(self, name: str, sample: Sample, frozen: Array | None) -> None:
        self.name, self.sample = name, sample
        x = sample.filled
        self.parameters = _estimate(x, "optimised" in name) if frozen is None else frozen
        require(np.isfinite(self.parameters).all(), "its background values overflow")
        self.fitted = _response(x[0], self.parameters, steps(len(x)))
        self.fitted[0] = np.nan

    def forecast(self, horizon: int) -> Array:
        window, count = self.sample.filled, len(self.fitted)
        if "rolling" not in self.name:
            return _response(window[0], self.parameters, count + steps(horizon))
        forecasts, parameters = np.empty(horizon), self.parameters
        for step in range(horizon):
            forecasts[step] = _response(window[0], parameters, np.array(count + 1.0))
            window = np.append(window[1:], forecasts[step])
            parameters = _estimate(window)
        return forecasts

    def coefficients(self) -> list[Coefficient]:
        return [Coefficient(*pair) for pair in zip("ab", self.parameters, strict=True)]

    def equation(self) -> str:
        a, b = self.parameters
        return f"x(k) = {b:.6g} {signed(-a)} z(k), where z is the background of the running sum"
