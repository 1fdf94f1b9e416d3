"""Plain rules on the latest values alone: their level or their slope, in a cycle of any length.

`recent_level(1,12)` repeats the last 12 values, and `recent_slope(2,4)` takes a cycle of four
periods and a trend from the last eight. Both are least squares, and so are weighted sums.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from forecasting.models.arrays import Array, cycle, fixed, known, steps
from forecasting.models.base import Model, require_length
from forecasting.models.kernels.summaries import root_mean_square
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {
    "recent_level": (
        r"(?:\(([1-9]\d?)(?:,([1-9]\d?))?\))?",
        "recent_level(3) for the last 3 values, or recent_level(3,4) for the last 3 cycles of 4",
    ),
    "recent_slope": (
        r"(?:\(([2-9]|[1-9]\d)(?:,([1-9]\d?))?\))?",
        "recent_slope(3) for the last 3 values, or recent_slope(3,4) for the last 3 cycles of 4",
    ),
}

_SLOPE_KEPT = 0.9  # each year: a trend of a few periods seldom lasts for many
_LEAST_ERROR = 0.02  # of the usual change, since a rule that has been exact will not stay so
_EVEN = 0.1  # of the variance, which a season has however low it is


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    return Recent(
        spec.name,
        spec.number(default=max(3, 2 * sample.season)),
        int(spec.arguments[1] or 1),
        sample,
    )


def _kept(count: int, season: int) -> float:
    """Of a slope, each year. One from a part of a year fades much sooner."""
    return float(_SLOPE_KEPT ** max(season / count, 1) ** 2)


@lru_cache(maxsize=1024)
def weights(cycles: int, length: int, has_slope: bool, season: int, horizon: int) -> Array:
    """Step x value, for the last `cycles` times `length` values."""
    count = cycles * length
    design = np.eye(length)[cycle(length, count + horizon)]
    if has_slope:
        ahead = (_kept(count, season) ** (np.arange(horizon) / season)).cumsum()
        design = np.column_stack([design, np.append(np.arange(1 - count, 1), ahead)])
    return fixed((design[count:] @ np.linalg.pinv(design[:count])).round(14))


@lru_cache(maxsize=1024)
def _growth_of_variance(
    cycles: int, length: int, has_slope: bool, season: int, horizon: int
) -> Array:
    """From the weights, and from a level that wanders."""
    leverage = 1 + (weights(cycles, length, has_slope, season, horizon) ** 2).sum(axis=1)
    return fixed(leverage / leverage[0] * (1 + (steps(horizon) - 1) / season))


class Recent(Model):
    def __init__(self, kind: str, cycles: int, length: int, sample: Sample) -> None:
        require_length(sample, cycles * length + 1)
        self.name = f"{kind}({cycles}{f',{length}' * (length > 1)})"
        self.sample, self.count, self.length = sample, cycles * length, length
        self.form = cycles, length, kind == "recent_slope", sample.season

    @cached_property
    def fitted(self) -> Array:  # type: ignore[override]
        later = np.correlate(self.sample.filled[:-1], weights(*self.form, 1)[0])
        return np.concatenate([np.full(self.count, np.nan), later])

    def forecast(self, horizon: int) -> Array:
        return weights(*self.form, horizon) @ self.sample.filled[-self.count :]

    @property
    def sigma(self) -> float:
        """Of the latest errors, since the rule is for a series that has changed."""
        errors = known(self.residuals)[-max(3, self.sample.season, self.length) :]
        least = _LEAST_ERROR * root_mean_square(self.sample.known[1:] - self.sample.known[:-1])
        return math.hypot(root_mean_square(errors) * (1 + 3 / max(len(errors), 1)), least)

    def spread(self, horizon: int) -> Array:
        variance = _growth_of_variance(*self.form, horizon)
        if self.length == 1:
            return self.sigma * np.sqrt(variance)
        sizes = self.sample.filled[-self.count :].reshape(-1, self.length).mean(axis=0)
        if self.sample.ratio_scale and sizes.min() >= 0 and sizes.any():
            shares = (sizes / sizes.mean())[cycle(self.length, horizon)]
            variance = variance * (_EVEN + (1 - _EVEN) * shares)
        return self.sigma * np.sqrt(variance)

    def equation(self) -> str:
        fitted = "the line through" if self.form[2] else "the mean of"
        each = f", with a level for each of {self.length} periods" * (self.length > 1)
        lost = 1 - _kept(self.count, self.sample.season)
        fading = f"; its slope fades by {lost:.0%} a year" * self.form[2]
        return f"y(t) = {fitted} the last {self.count} values{each} + e(t){fading}"
