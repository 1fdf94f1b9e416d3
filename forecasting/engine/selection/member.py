"""A fitted model together with its transform, and what a strategy hands back."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from forecasting.engine.history.transforms import LOG, NONE, Transform, compounds
from forecasting.engine.settings.records import Row
from forecasting.errors import ForecastingError
from forecasting.models import registry
from forecasting.models.arrays import NORMAL_BOUNDS, Array, steps
from forecasting.models.base import CannotFit, Model, require
from forecasting.models.kernels.summaries import known_range
from forecasting.models.sample import Sample
from forecasting.models.spec import parse

# A forecast is absurd beyond this many times the series' range for each year ahead: by judgement,
# only an explosive model goes so far. A named one gets more room, as it may be meant to grow fast.
REACH, NAMED_REACH = 3.0, 100.0
# The default horizons are judged, whatever is asked for, so that no step depends on the horizon.
JUDGED = {1: 10, 4: 8, 12: 24}
_LARGEST = 1e300  # leaves a band room below the largest double


class Member:
    """Forecasts are in the series' own units."""

    def __init__(
        self, model: Model, transform: Transform, sample: Sample, horizon: int, reach: float = REACH
    ) -> None:
        self.model, self.transform, self.sample = model, transform, sample
        judged = JUDGED[sample.season]
        self._steps = max(horizon, judged)
        self._centre = model.forecast(self._steps)
        path = transform.invert(self._centre)
        known, low, high = known_range(np.ascontiguousarray(path, dtype=float))
        last, room = sample.known[-1], min(reach * (sample.high - sample.low), _LARGEST)
        is_near = known == len(path) and last - room <= low and high <= min(last + room, _LARGEST)
        self._path = path if is_near else _judged(path, judged, sample, reach)
        self.forecast = self._path[:horizon]
        require(is_near or math.isfinite(self.forecast.max()), "its forecasts are not finite")

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def distances(self) -> Array:
        """Of the model's own bounds from its forecast, a row per step. NaN where it has none."""
        return self._distances[: len(self.forecast)]

    @property
    def deviation(self) -> Array:
        """Per step, that of normal errors with the same 80% interval."""
        return self._deviation[: len(self.forecast)]

    @property
    def judged(self) -> tuple[Array, Array]:
        """The forecast and its deviation over the default horizon, whatever is asked for."""
        count = JUDGED[self.sample.season]
        return self._path[:count], self._deviation[:count]

    @cached_property
    def _distances(self) -> Array:
        if self._is_normal:
            return self._deviation[:, None] * NORMAL_BOUNDS
        centre = self.transform.invert(self._centre)[:, None]
        return self.transform.invert(self.model.bounds(self._steps)) - centre

    @cached_property
    def _deviation(self) -> Array:
        if self._is_normal:
            return self.model.spread(self._steps)
        return (self._distances[:, 1] - self._distances[:, 0]) / (2 * NORMAL_BOUNDS[1])

    @property
    def _is_normal(self) -> bool:
        return self.transform.power == 1 and self.model.has_normal_errors


def _judged(path: Array, judged: int, sample: Sample, reach: float) -> Array:
    """The path held within reach. Raises `CannotFit` if that moves one of its `judged` steps."""
    require(np.isfinite(path[:judged]).all(), "its forecasts are not finite")
    held = _within_reach(path, sample, NONE, reach)
    if (held != path).any() and compounds(sample):
        held = np.where(path > sample.known[-1], _within_reach(path, sample, LOG, REACH), held)
    moved = np.abs(held - path)[:judged] > 1e-9 * np.abs(path[:judged])
    require(not moved.any(), "its forecasts are absurdly far from the series")
    return held


def _within_reach(path: Array, sample: Sample, scale: Transform, reach: float) -> Array:
    low, high, last = scale.forward(np.array([sample.low, sample.high, sample.known[-1]]))
    span = max(high - low, 1e-6 * max(abs(low), abs(high)) or 1e-6)
    room = reach * span * (1 + steps(len(path)) / sample.season)
    return np.clip(path, scale.invert(last - room), np.minimum(scale.invert(last + room), _LARGEST))


def fit_member(
    name: str,
    transform: Transform,
    sample: Sample,
    horizon: int,
    reach: float = REACH,
    frozen: Array | None = None,
) -> Member:
    """Raises `CannotFit`, also for an error in the arithmetic or in a plug-in."""
    try:
        model = registry.fit(name, transform.apply(sample), frozen)
        return Member(model, transform, sample, horizon, reach)
    except (ArithmeticError, ValueError) as error:
        raise CannotFit(f"its estimation failed ({error})") from error
    except (CannotFit, ForecastingError, MemoryError, OSError):
        raise
    except Exception as error:
        if not parse(name).entry.package:
            raise
        raise CannotFit(f"its plug-in raised {type(error).__name__}: {error}") from error


@dataclass
class Selection:
    members: list[Member | None]  # one, or a place for each member of the combination
    reason: str
    others: list[Row] = field(default_factory=list)  # candidates that were not taken
    scores: Row = field(default_factory=dict)  # of the chosen model, if the strategy has its own
    fallback: bool = False
    is_rival: bool = False  # it has taken over, and must win again when there are new values
    global_places: int = 0  # the last ones, for models that are trained across many series

    @property
    def fitted_members(self) -> list[Member]:
        return [member for member in self.members if member]

    @property
    def statistical_members(self) -> list[Member]:
        """Without the global members of a combination."""
        return [each for each in self.members[: self.statistical_width] if each]

    @property
    def statistical_width(self) -> int:
        """The places in `members` before those of a combination's global members."""
        return len(self.members) - self.global_places

    @property
    def name(self) -> str:
        return "combination" if len(self.members) > 1 else self.fitted_members[0].name
