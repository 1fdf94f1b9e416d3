"""What every model offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forecasting.models.arrays import NORMAL_BOUNDS, Array, steps
from forecasting.models.kernels.summaries import root_mean_square
from forecasting.models.sample import Sample


class CannotFit(Exception):
    """The model does not suit this series. The message says why, to the user."""


class Coefficient(NamedTuple):
    term: str
    estimate: float
    std_error: float = math.nan


class Likelihood(NamedTuple):
    value: float  # the logarithm
    parameters: int  # counting the variance
    observations: int

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.value

    @property
    def aicc(self) -> float:
        k, spare = self.parameters, self.observations - self.parameters - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else math.inf

    @property
    def bic(self) -> float:
        return self.parameters * math.log(self.observations) - 2 * self.value

    @property
    def hqic(self) -> float:
        return 2 * self.parameters * math.log(math.log(max(self.observations, 2))) - 2 * self.value


class Trial(NamedTuple):
    """A form that a search tried and did not take."""

    name: str
    reason: str
    likelihood: Likelihood
    rank: int


class Model(ABC):
    """A model fitted to one sample."""

    name: str  # a spec that fits this very form again
    sample: Sample
    fitted: Array  # one prediction per period, NaN where there is none
    parameters: Array = np.empty(0)  # given back to `fit`, they are used instead of estimated
    likelihood: Likelihood | None = None
    arma_terms: int = 0  # the degrees of freedom that tests of autocorrelation lose
    residual_freedom: int | None = None  # for t-tests of the coefficients; None for z-tests

    @abstractmethod
    def forecast(self, horizon: int) -> Array: ...

    @abstractmethod
    def equation(self) -> str: ...

    def spread(self, horizon: int) -> Array:
        """The standard deviation of each forecast's error. By default errors add up as a walk."""
        return self.sigma * np.sqrt(steps(horizon))

    def bounds(self, horizon: int) -> Array:
        """A row per step, in the order of `NORMAL_BOUNDS`. By default the errors are normal."""
        return self.forecast(horizon)[:, None] + self.spread(horizon)[:, None] * NORMAL_BOUNDS

    @property
    def has_normal_errors(self) -> bool:
        return type(self).bounds is Model.bounds

    def coefficients(self) -> list[Coefficient]:
        return []

    def rejected(self) -> Sequence[Trial]:
        return ()

    def smoothed(self) -> Array:
        """The series with its gaps estimated."""
        return self.sample.filled

    @property
    def residuals(self) -> Array:
        return self.sample.values - self.fitted

    @property
    def sigma(self) -> float:
        return root_mean_square(self.residuals)


def require(condition: object, reason: str) -> None:
    if not condition:
        raise CannotFit(reason)


def require_length(sample: Sample, least: int) -> None:
    count = len(sample.known)
    require(count >= least, f"it needs {least} observations and the series has {count}")


def require_positive(sample: Sample) -> None:
    require(sample.positive, "it needs untransformed values that are all above zero")


def require_seasons(sample: Sample, years: int = 2) -> None:
    require(sample.season > 1, "it is seasonal and the series is yearly")
    require_length(sample, years * sample.season)


def signed(value: float, digits: int = 6) -> str:
    """A further term of an equation."""
    return f"{'-' if value < 0 else '+'} {abs(value):.{digits}g}"
