"""For series that are mostly zero: Croston (1972), and Teunter, Syntetos and Babai (2011)."""

import numpy as np
from scipy.signal import lfilter

from forecasting.models.arrays import Array, lagged
from forecasting.models.base import Coefficient, Model, require, require_length
from forecasting.models.kernels.summaries import root_mean_square
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {"tsb": ("", "tsb"), "croston": ("", "croston")}

_SIZE_GAIN = 0.1
_CHANCE_GAINS = (0.05, 0.1, 0.2, 0.3)


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    require_length(sample, 2)
    require(sample.low >= 0 and sample.known.any(), "it needs values of zero and above")
    gains = _CHANCE_GAINS if spec.name == "tsb" else (_SIZE_GAIN,)
    tried = [
        Intermittent(spec.name, sample, gain) for gain in (gains if frozen is None else frozen)
    ]
    return min(tried, key=lambda model: round(model.sigma / sample.high, 10))


def _smooth(values: Array, gain: float) -> Array:
    """The level before any value, which is their mean, and after each."""
    start = values.mean()
    return np.append(start, lfilter([gain], [1, gain - 1], values, zi=[(1 - gain) * start])[0])


class Intermittent(Model):
    """The chance of a non-zero value times its size. Only TSB lowers it during a run of zeros."""

    def __init__(self, name: str, sample: Sample, gain: float) -> None:
        self.name, self.sample, self.gain = name, sample, gain
        self.parameters = np.array([gain])
        occurs = sample.known > 0
        sizes = _smooth(sample.known[occurs], _SIZE_GAIN)[occurs.cumsum()]
        if name == "tsb":
            chances = _smooth(occurs.astype(float), gain)[1:]
        else:
            waits = np.diff(np.flatnonzero(occurs), prepend=-1).astype(float)
            chances = 1 / _smooth(waits, gain)[occurs.cumsum()]
        self.size, self.chance = sizes[-1], chances[-1]
        self.fitted = np.full(len(sample.values), np.nan)
        self.fitted[~np.isnan(sample.values)] = lagged(sizes * chances)

    def forecast(self, horizon: int) -> Array:
        return np.full(horizon, self.size * self.chance)

    def spread(self, horizon: int) -> Array:
        return root_mean_square(self.residuals) * np.sqrt(1 + np.arange(horizon) * self.gain**2)

    def coefficients(self) -> list[Coefficient]:
        terms = {"size": self.size, "chance": self.chance, "chance_gain": self.gain}
        return [Coefficient(*term) for term in terms.items()]

    def equation(self) -> str:
        return f"y(t+h) = {self.chance:.4g} (chance) x {self.size:.6g} (size)"
