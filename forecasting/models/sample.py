"""A series as the models see it, with what several of them need worked out once."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecasting.models.arrays import Array, cycle, interpolated, known
from forecasting.models.kernels.seasons import decomposed
from forecasting.models.kernels.statistics import autocovariances
from forecasting.models.kernels.summaries import known_range, moments

_STRONG_SEASON = 0.64


@dataclass(frozen=True)
class Seasonality:
    indices: Array  # the first is that of the series' first period
    multiplicative: bool

    def over(self, length: int, start: int = 0) -> Array:
        return self.indices[cycle(len(self.indices), length, start)]

    def remove(self, values: Array) -> Array:
        pattern = self.over(len(values))
        return values / pattern if self.multiplicative else values - pattern

    def restore(self, values: Array, start: int = 0) -> Array:
        pattern = self.over(len(values), start)
        return values * pattern if self.multiplicative else values + pattern


class Sample:
    def __init__(self, values: Array, season: int = 1, ratio_scale: bool = True) -> None:
        """`values` has NaN in gaps. Logarithms are not on a `ratio_scale`: their zero moves."""
        self.values = np.array(values, dtype=np.float64)  # its own, in the layout of the kernels
        self.season = season
        self.ratio_scale = ratio_scale
        count, self.low, self.high = known_range(self.values)
        if not count:
            raise ValueError("no value is known")
        self.has_gaps = count < len(self.values)
        self.known = known(self.values) if self.has_gaps else self.values
        self.magnitude = max(-self.low, self.high) or 1.0  # to divide by, against overflow
        self.positive = bool(ratio_scale) and self.low > 0

    def like(self, values: Array) -> "Sample":
        return Sample(values, self.season, self.ratio_scale)

    @property
    def has_two_years(self) -> bool:
        return self.season > 1 and len(self.known) >= 2 * self.season

    @cached_property
    def logarithm(self) -> "Sample":
        return Sample(np.log(self.values), self.season, ratio_scale=False)

    @cached_property
    def filled(self) -> Array:
        """Gaps bridged along the seasonal pattern, for models that cannot pass over them."""
        filled = interpolated(self.values) if self.has_gaps else self.values
        if self.has_gaps and self.has_two_years:
            for _ in range(3):  # the pattern and the bridges each depend on the other
                pattern = self._pattern(filled, self.positive)
                bridged = pattern.restore(interpolated(pattern.remove(self.values)))
                filled = np.where(np.isnan(self.values), bridged, self.values)
        return filled

    @cached_property
    def additive(self) -> Seasonality:
        return self._pattern(self.filled, multiplicative=False)

    @cached_property
    def seasonality(self) -> Seasonality:
        """By classical decomposition: as ratios if every value is positive."""
        return self._pattern(self.filled, multiplicative=True) if self.positive else self.additive

    @cached_property
    def is_seasonal(self) -> bool:
        """Autocorrelation at one year, at the 10% level (Assimakopoulos and Nikolopoulos 2000).

        A trend can hide even a strong season from that test, so strength counts too.
        """
        if not self.has_two_years:
            return False
        covariances = autocovariances(self.filled / self.magnitude, self.season)
        acf = covariances[1:] / covariances[0]
        error = math.sqrt((1 + 2 * acf[:-1].dot(acf[:-1])) / len(self.values))
        return bool(abs(acf[-1]) > 1.645 * error) or self.has_strong_season

    @cached_property
    def has_strong_season(self) -> bool:
        """The season explains most of the detrended variance (Wang, Smith and Hyndman 2006).

        On two or three years it would by chance, so its F statistic must be large as well.
        """
        if not self.has_two_years:
            return False
        _, detrended, rest = decomposed(self.filled / self.magnitude, self.season, False)
        total, left = moments(detrended)[1], moments(rest)[1]
        is_short = len(self.values) < 3 * self.season
        spare = len(detrended) - self.season - is_short
        least = 3 + 60 / spare**1.5 * is_short
        significant = (total - left) * spare > least * left * (self.season - 1)
        return bool(total > 1e-18 and left < (1 - _STRONG_SEASON) * total and significant)

    def _pattern(self, values: Array, multiplicative: bool) -> Seasonality:
        return Seasonality(decomposed(values, self.season, multiplicative)[0], multiplicative)
