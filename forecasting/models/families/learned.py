"""A network that has learned from thousands of series how such a series usually goes on.

It is a global model in the sense of Montero-Manso and Hyndman (2021), trained by pinball loss.
docs/learned-model.md says on what.
"""

from functools import cached_property

import numpy as np

from forecasting.models.arrays import NORMAL_BOUNDS, Array, steps
from forecasting.models.base import Model, require_length
from forecasting.models.learned import network
from forecasting.models.learned.windows import LENGTH, describe
from forecasting.models.sample import Sample
from forecasting.models.spec import Spec

SPECS = {"learned": ("", "learned")}

_LEAST = 5
_MEDIAN, _BOUNDS = 2, [1, 3, 0, 4]  # among the network's quantiles
_SLOPE_KEPT = 0.9  # each year, beyond the steps that the network was trained for


def fit(spec: Spec, sample: Sample, frozen: Array | None) -> Model:
    require_length(sample, _LEAST)
    return Learned(sample)


class Learned(Model):
    name = "learned"

    def __init__(self, sample: Sample) -> None:
        self.sample, length = sample, LENGTH[sample.season]
        self._padded = np.empty(length - 1 + len(sample.values))
        self._padded[: length - 1], self._padded[length - 1 :] = np.nan, sample.filled
        self._latest = self._quantiles(self._padded[None, -length:])[0]

    def _quantiles(self, windows: Array, horizon: int | None = None) -> Array:
        season, ratio_scale = self.sample.season, np.array([self.sample.ratio_scale] * len(windows))
        return network.quantiles(describe(windows, season, ratio_scale), season, horizon)

    @cached_property
    def fitted(self) -> Array:  # type: ignore[override]
        fitted = np.full(len(self.sample.values), np.nan)
        if len(ends := np.arange(_LEAST - 1, len(fitted) - 1)):
            windows = self._padded[ends[:, None] + np.arange(LENGTH[self.sample.season])]
            fitted[_LEAST:] = self._quantiles(windows, horizon=1)[:, 0, _MEDIAN]
        return fitted

    def forecast(self, horizon: int) -> Array:
        """Beyond its training, the last year repeats with a yearly change that fades."""
        path, season = self._latest[:, _MEDIAN], self.sample.season
        if horizon <= len(path):
            return path[:horizon]
        last, before = path[-season:], path[-2 * season : -season]
        years = (_SLOPE_KEPT ** steps(-(-(horizon - len(path)) // season))).cumsum()[:, None]
        if season > 1 and self.sample.positive and path.min() > 0:
            further = last * (last.sum() / before.sum()) ** years
        else:
            further = last + (last - before).mean() * years
        return np.concatenate([path, further.ravel()])[:horizon]

    def bounds(self, horizon: int) -> Array:
        """Beyond its training, they go on widening as they did over its second half."""
        distances, season = (
            self._latest[:, _BOUNDS] - self._latest[:, [_MEDIAN]],
            self.sample.season,
        )
        trained, at = len(distances), np.arange(horizon)
        if horizon <= trained:
            return self.forecast(horizon)[:, None] + distances[:horizon]
        same_season = np.where(at < trained, at, trained - season + (at - trained) % season)
        widths, half = distances[:, 3] - distances[:, 2], trained - trained // 2 // season * season
        power = np.log(widths[-1] / widths[half - 1] + 1e-300) / np.log(trained / half)
        growth = ((at + 1) / (same_season + 1)) ** np.clip(np.nan_to_num(power), 0, 1)
        return self.forecast(horizon)[:, None] + distances[same_season] * growth[:, None]

    def spread(self, horizon: int) -> Array:
        bounds = self.bounds(horizon)
        return (bounds[:, 1] - bounds[:, 0]) / (2 * NORMAL_BOUNDS[1])

    def equation(self) -> str:
        count = min(len(self.sample.values), LENGTH[self.sample.season])
        return f"y(t+h) = the median that a trained network gives for the last {count} values"
