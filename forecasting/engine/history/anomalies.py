"""Finds outliers and level shifts, and takes their effects out of the series to be modelled.

One at a time by likelihood ratio, as in Tsay (1988) and Chen and Liu (1993). The series is taken
as a random walk with drift, fixed seasonal effects and noise. The walk's share of the variance is
estimated with and without each disturbance, so that a large one cannot hide in the estimate.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forecasting.models.arrays import Array, rescaled, root_mean_square
from forecasting.models.kernels.disturbances import scan
from forecasting.models.sample import Sample

SHIFT, OUTLIER = "level_shift", "outlier"
# The latest value is far off, and only the next will tell which kind it is. Nothing is adjusted.
UNCONFIRMED = "unconfirmed"

_WALK_SHARES = np.array([0.0, 0.01, 0.05, 0.15, 0.35, 0.65, 1.0])
_LEAST_FREEDOM = 8
_MOST_FOUND = 6
_OUTLIER_HANDICAP = 2.5  # missing an outlier costs a forecast less than missing a shift


class Anomaly(NamedTuple):
    position: int
    kind: str
    effect: float  # in the series' units
    statistic: float  # the signed root of the likelihood ratio
    declared: bool


def adjust(
    sample: Sample, declared: Sequence[tuple[int, str]], detect: bool
) -> tuple[Sample, list[Anomaly]]:
    """The series without its outliers, and with its past moved to the latest level."""
    if not (declared or detect) or len(sample.known) < 4:
        return sample, []
    search = _Search(sample)
    given = search.locate(declared)
    search.choose_scale(given)
    events = search.extend(given) if detect else given
    if not events:
        return sample, []
    values, anomalies = sample.values.copy(), []
    for index, kind in sorted(events):
        size, statistic = search.measure((index, kind), events)
        at = int(search.positions[index])
        effect = sample.values[at] * -math.expm1(-size) if search.logarithmic else size
        anomalies.append(Anomaly(at, kind, effect, statistic, (index, kind) in given))
        if kind != UNCONFIRMED:
            where, move = (slice(at), size) if kind == SHIFT else (slice(at, at + 1), -size)
            values[where] = (
                values[where] * np.exp(move) if search.logarithmic else values[where] + move
            )
    return sample.like(values), anomalies


Event = tuple[int, str]  # the index among the known values, and the kind


class _Search:
    logarithmic = False

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.positions = np.flatnonzero(~np.isnan(sample.values))
        self.spans = (self.positions[1:] - self.positions[:-1]).astype(float)
        self.regressors = self.spans[None]
        if sample.has_two_years:
            seasons = self.positions % sample.season == np.arange(1, sample.season)[:, None]
            self.regressors = np.vstack([self.spans, np.diff(seasons.astype(float))])
        changes = sample.known[1:] - sample.known[:-1]
        self.unit = root_mean_square(changes) or 1.0
        self.changes = rescaled(changes, self.unit)
        self._scans: dict[tuple[Event, ...], tuple[Array, Array, Array]] = {}

    def locate(self, declared: Sequence[tuple[int, str]]) -> list[Event]:
        """A shift declared in a gap shows at the next value. An outlier there has no effect."""
        events = []
        for position, kind in declared:
            index = int(np.searchsorted(self.positions, position))
            if index < len(self.positions) and (
                index > 0 if kind == SHIFT else self.positions[index] == position
            ):
                events.append((index, kind))
        return list(dict.fromkeys(events))

    def choose_scale(self, events: list[Event]) -> None:
        """Takes a seasonal series' logarithms if they are more likely, so that its season scales.

        The geometric mean is their Jacobian.
        """
        if self.sample.positive and self.sample.has_two_years:
            logs = np.log(self.sample.known)
            unit = self.unit / math.exp(logs[1:].mean())
            changes = rescaled(logs[1:] - logs[:-1], unit)
            result = scan(changes, self.spans, self._design(events), _WALK_SHARES)
            if _best(result) < _best(self._scan(events)) - 2:
                self.logarithmic, self.unit, self.changes = True, unit, changes
                self._scans = {tuple(events): result}

    def extend(self, given: list[Event]) -> list[Event]:
        events, count = list(given), len(self.changes)
        for _ in range(min(_MOST_FOUND, 1 + count // 12)):
            freedom = count - len(self.regressors) - len(events)
            if freedom < _LEAST_FREEDOM:
                break
            deviances, disturbed, _ = self._scan(events)
            ratios = deviances.min() - disturbed.min(axis=0)
            ratios[1, -1] = 0  # an outlier in the last value is the same as a shift there
            ratios[1] -= _OUTLIER_HANDICAP
            ratios[0, [0, -1]] -= _OUTLIER_HANDICAP
            kind, change = divmod(int(np.round(ratios, 6).argmax()), count)
            if not ratios[kind, change] > _threshold(count, freedom):
                break
            if kind == 0 and change in (0, count - 1):
                events.append((0, OUTLIER) if change == 0 else (count, UNCONFIRMED))
            else:
                events.append((change + 1, OUTLIER if kind else SHIFT))
        return events

    def measure(self, event: Event, events: list[Event]) -> tuple[float, float]:
        """Its size and its statistic, allowing for all the others."""
        deviances, disturbed, sizes = self._scan([other for other in events if other != event])
        index, kind = event
        cell = (int(kind == OUTLIER), index - 1) if index else (0, 0)
        share = disturbed[:, cell[0], cell[1]].argmin()
        size = sizes[share][cell] * self.unit * (1 if index else -1)
        ratio = max(deviances.min() - disturbed[share][cell], 0.0)
        return size, math.copysign(math.sqrt(ratio), size)

    def _scan(self, events: list[Event]) -> tuple[Array, Array, Array]:
        key = tuple(events)
        if key not in self._scans:
            self._scans[key] = scan(self.changes, self.spans, self._design(events), _WALK_SHARES)
        return self._scans[key]

    def _design(self, events: list[Event]) -> Array:
        if not events:
            return self.regressors
        index = np.arange(len(self.positions))
        shapes = [index == at if kind == OUTLIER else index >= at for at, kind in events]
        return np.vstack([self.regressors, np.diff(np.array(shapes, dtype=float))])


def _best(result: tuple[Array, Array, Array]) -> float:
    """With the strongest disturbance allowed for, so that it does not decide the scale."""
    return result[1].min()


def _threshold(count: int, freedom: int) -> float:
    """Grows with the number of periods tested, to give under 5% of clean series a shift."""
    return 4.0 + 2 * math.log(count) + 12 / freedom
