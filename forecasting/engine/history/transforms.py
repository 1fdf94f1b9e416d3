"""Power transforms that steady a series' variance (Box and Cox 1964)."""

from dataclasses import dataclass

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.base import require
from forecasting.models.sample import Sample


@dataclass(frozen=True)
class Transform:
    """y to a power, with 0 for the logarithm. Box and Cox's affine part changes no forecast."""

    name: str
    power: float

    def apply(self, sample: Sample) -> Sample:
        if self.power == 1:
            return sample
        if self.power == 0:
            require(sample.positive, f"the {self.name} transform needs values above zero")
            return sample.logarithm
        require(sample.low >= 0, f"the {self.name} transform needs values of zero or more")
        return sample.like(sample.values**self.power)

    def invert(self, values: Array) -> Array:
        """A mean on the transformed scale comes back as a median."""
        if self.power == 1:
            return values
        return np.exp(values) if self.power == 0 else np.maximum(values, 0) ** (1 / self.power)

    def describe(self, equation: str) -> str:
        if self.power == 1:
            return equation
        scale = f"the power {self.power:g}" if self.power else "the logarithm"
        return f"{equation}; on {scale} of the series"


NONE, LOG, SQRT = Transform("none", 1.0), Transform("log", 0.0), Transform("sqrt", 0.5)


def named_transform(name: str, sample: Sample) -> Transform:
    if name == "boxcox":
        return Transform(name, guerrero_power(sample))
    return {"none": NONE, "log": LOG, "sqrt": SQRT}[name]


def guerrero_power(sample: Sample) -> float:
    """The power in [0, 1] that best evens out the spread of each year (Guerrero 1993)."""
    width = max(sample.season, 2)
    years = len(sample.values) // width
    if years < 2 or sample.low < 0:
        return 1.0 if years < 2 else 0.5
    groups = sample.filled[-years * width :].reshape(years, width) / sample.magnitude
    groups = groups[groups.mean(axis=1) > 0]
    powers = np.arange(100, -1 if sample.positive else 9, -1) / 100
    ratios = groups.std(axis=1) / groups.mean(axis=1) ** (1 - powers[:, None])
    if len(groups) < 2 or not ratios.any():
        return 1.0
    return float(powers[np.round(ratios.std(axis=1) / ratios.mean(axis=1), 9).argmin()])


def automatic_transform(sample: Sample) -> Transform:
    """The logarithm, for a seasonal series whose swings grow with its level.

    Yearly series are left alone: a trend in the logarithm compounds, and overshoots.
    """
    if sample.positive and sample.has_two_years and guerrero_power(sample) < 0.5:
        return LOG
    return NONE
