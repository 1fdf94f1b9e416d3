"""A fitted model together with its transform, and what a strategy hands back."""

import math
from dataclasses import dataclass, field

import numpy as np

from forecasting.engine.history.anomalies import Anomaly
from forecasting.engine.history.transforms import Transform
from forecasting.engine.records import Row
from forecasting.models import registry
from forecasting.models.arrays import Array, steps
from forecasting.models.base import CannotFit, Model, require
from forecasting.models.sample import Sample

# The normal quantiles of lower 80, upper 80, lower 95 and upper 95.
BOUND_QUANTILES = np.array([-1.2815515655446, 1.2815515655446, -1.959963984540, 1.959963984540])

# A forecast is absurd beyond this many times the series' range for each year ahead. A model that
# the user named gets more room, since it may be meant to grow fast.
REACH, NAMED_REACH = 3.0, 100.0


class Member:
    """Forecasts are in the series' own units."""

    def __init__(
        self, model: Model, transform: Transform, sample: Sample, horizon: int, reach: float = REACH
    ) -> None:
        self.model, self.transform, self.sample = model, transform, sample
        self._centre = model.forecast(horizon)
        self.forecast = transform.invert(self._centre)
        span = max(sample.high - sample.low, 1e-6 * sample.magnitude)
        pace = (np.abs(self.forecast - sample.known[-1]) / (sample.season + steps(horizon))).max()
        require(math.isfinite(pace), "its forecasts are not finite")
        require(
            pace * sample.season <= reach * span, "its forecasts are absurdly far from the series"
        )

    @property
    def name(self) -> str:
        return self.model.name

    def bounds(self) -> Array:
        """The model's own, a row per step. NaN where it has none."""
        spread = self.model.spread(len(self._centre))
        return self.transform.invert(self._centre[:, None] + spread[:, None] * BOUND_QUANTILES)


def fit_member(
    name: str,
    transform: Transform,
    sample: Sample,
    horizon: int,
    reach: float = REACH,
    frozen: Array | None = None,
) -> Member:
    """Raises `CannotFit`, also for an error in the arithmetic."""
    try:
        model = registry.fit(name, transform.apply(sample), frozen)
        return Member(model, transform, sample, horizon, reach)
    except (ArithmeticError, ValueError) as error:
        raise CannotFit(f"its estimation failed ({error})") from error


@dataclass
class Selection:
    members: list[Member | None]  # one, or a place for each member of the combination
    reason: str
    others: list[Row] = field(default_factory=list)  # candidates that were not taken
    scores: Row = field(default_factory=dict)  # of the chosen model, if the strategy has its own
    fallback: bool = False
    anomalies: list[Anomaly] = field(default_factory=list)

    @property
    def fitted_members(self) -> list[Member]:
        return [member for member in self.members if member]

    @property
    def name(self) -> str:
        return "combination" if len(self.members) > 1 else self.fitted_members[0].name
