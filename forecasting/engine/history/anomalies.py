"""Finds outliers and level shifts, and takes their effects out of the series to be modelled.

One at a time by likelihood ratio, as in Tsay (1988) and Chen and Liu (1993). The series is taken
as a random walk with drift, fixed seasonal effects and noise. The walk's share of the variance is
estimated with and without each disturbance, so that a large one cannot hide in the estimate.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from forecasting.engine.history.past import OUTLIER, SHIFT, UNCONFIRMED, Anomaly
from forecasting.engine.history.slips import slips
from forecasting.models.arrays import Array, Mask, rescaled
from forecasting.models.kernels.disturbances import Design, design, scan
from forecasting.models.kernels.summaries import known_range, median, moments, root_mean_square
from forecasting.models.sample import Sample

# A grid from all noise to all walk. The last comes twice, to fill the kernel's eight lanes.
_WALK_SHARES = np.array([0.0, 0.01, 0.05, 0.15, 0.35, 0.65, 1.0, 1.0])
_AMPLE_FREEDOM = 8  # with fewer degrees the variance is too vague to find any but gross anomalies
_LEAST_FREEDOM = 3  # and with fewer than this, Student's t has no variance at all
_GROSS = 0.5  # of the series' level: by judgement, more than a few values miss by chance
_NEGLIGIBLE = 0.1  # of an ordinary change: in a smooth series, rounding alone stands out
_MOST_FOUND = 6  # a series with more is rough by nature, which its band should show
_OUTLIER_HANDICAP = 2.5  # missing an outlier costs a forecast less than missing a shift
_BELIEVED = (0.15, 0.85)  # of an odd last value, in all noise and all walk: neither is certain
_LATE = 3  # periods for which reports may still come in
_NEVER_BELIEVED = 4.0  # times the expected value, from which `slips` too takes it for a slip


def adjust(
    sample: Sample,
    ordinary: Mask,
    declared: Sequence[tuple[int, str]],
    detect: bool,
    small_count: bool = False,
) -> tuple[Array, list[Anomaly]]:
    """The values without their outliers, and with the past moved to the latest level.

    Only the `ordinary` periods are looked at. Effects are in the sample's units.
    """
    if not (declared or detect) or np.count_nonzero(ordinary) < 4:
        return sample.values, []
    search = _Search(sample, ordinary, small_count)
    given = search.locate(declared)
    taken = {index for index, _ in given}
    events = given + [slip for slip in search.slips() if slip[0] not in taken] if detect else given
    search.choose_scale(events)
    events = search.unless_incomplete(search.extend(events), given) if detect else events
    values, anomalies = sample.values.copy(), []
    for index, kind in sorted(events):
        size, statistic, walk_share = search.measure((index, kind), events)
        at, is_given = int(search.positions[index]), (index, kind) in given
        effect = sample.values[at] * -math.expm1(-size) if search.logarithmic else size
        if kind == SHIFT and search.scales_with_level(index, effect):
            values[:at] *= 1 + effect / (search.level_after(index) - effect)
        elif kind == SHIFT:
            values[:at] = values[:at] * math.exp(size) if search.logarithmic else values[:at] + size
        else:
            believed = (
                _believed(sample.values[at], effect, walk_share) if kind == UNCONFIRMED else 0
            )
            kept = size * (1 - believed)
            values[at] = values[at] * math.exp(-kept) if search.logarithmic else values[at] - kept
        anomalies.append(Anomaly(at, kind, effect, statistic, is_given))
    return values, anomalies


def _believed(value: float, effect: float, walk_share: float) -> float:
    """A jump tends to last in a series whose changes last. A gross one is more often a slip."""
    expected = value - effect
    times = abs(effect) / max(min(abs(value), abs(expected)), 1e-300)
    lasts = _BELIEVED[0] + (_BELIEVED[1] - _BELIEVED[0]) * walk_share
    return lasts * (1 - min(times / _NEVER_BELIEVED, 1) ** 2)


Event = tuple[int, str]  # the index among the known values, and the kind


class _Search:
    logarithmic = False

    def __init__(self, sample: Sample, ordinary: Mask, small_count: bool) -> None:
        self.sample, self.ordinary, self.small_count = sample, ordinary, small_count
        self.positions = ordinary.nonzero()[0]
        self.known = sample.values[self.positions]
        self.layout = ordinary.tobytes(), sample.season if sample.has_two_years else 1
        changes = self.known[1:] - self.known[:-1]
        self.unit = root_mean_square(changes) or 1.0
        self.changes = rescaled(changes, self.unit)
        self._scans: dict[tuple[Event, ...], tuple[Array, ...]] = {}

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

    def slips(self) -> list[Event]:
        if not self.sample.ratio_scale:
            return []
        values = np.where(self.ordinary, self.sample.values, np.nan)
        found = [int(self.positions.searchsorted(at)) for at in slips(values, self.sample.season)]
        return [(at, UNCONFIRMED if at == len(self.known) - 1 else OUTLIER) for at in found]

    def choose_scale(self, events: list[Event]) -> None:
        """Takes a seasonal series' logarithms if they are more likely, so that its season scales.

        The geometric mean is their Jacobian.
        """
        if self.sample.positive and self.sample.has_two_years and not self.small_count:
            logs = np.log(self.known)
            unit = self.unit / math.exp(moments(logs[1:])[0])
            changes = rescaled(logs[1:] - logs[:-1], unit)
            result = scan(changes, _design(*self.layout, tuple(events)))
            # The strongest disturbance is allowed for, so that it does not decide the scale.
            if _least(result[1]) < _least(self._scan(events)[1]) - 2:
                self.logarithmic, self.unit, self.changes = True, unit, changes
                self._scans = {tuple(events): result}

    def extend(self, given: list[Event]) -> list[Event]:
        events, count = list(given), len(self.changes)
        regressors = len(_design(*self.layout, ())[0][2])
        for _ in range(min(_MOST_FOUND, 1 + count // 12)):
            freedom = count - regressors - len(events)
            if freedom < _LEAST_FREEDOM:
                break
            deviances, disturbed, _ = self._scan(events)
            if not _least(deviances) - _least(disturbed) > _threshold(count, freedom):
                break
            ratios = _least(deviances) - disturbed.min(axis=2)
            ratios[1, -1] = 0  # an outlier in the last value is the same as a shift there
            ratios[1] -= _OUTLIER_HANDICAP
            ratios[0, [0, -1]] -= _OUTLIER_HANDICAP
            kind, change = divmod(int(np.round(ratios, 6).argmax()), count)
            if not ratios[kind, change] > _threshold(count, freedom):
                break
            event = (change + 1, OUTLIER if kind else SHIFT)
            if kind == 0 and change in (0, count - 1):
                event = (0, OUTLIER) if change == 0 else (count, UNCONFIRMED)
            if not self._is_large_enough(event, events, freedom):
                break
            events.append(event)
        return events

    def unless_incomplete(self, events: list[Event], given: list[Event]) -> list[Event]:
        """Steps down that end in a further fall are no level yet, and are often late reports."""
        last = len(self.known) - 1
        tail = [each for each in events if each[0] > last - _LATE and each not in given]
        is_sinking = all(self.measure(each, events)[0] < 0 for each in tail)
        if not (self.sample.season > 1 and is_sinking and (last, UNCONFIRMED) in tail):
            return events
        first = min(tail)[0]
        odd = [(index, OUTLIER) for index in range(first, last)]
        return list(
            dict.fromkeys(
                [*(each for each in events if each not in tail), *odd, (last, UNCONFIRMED)]
            )
        )

    def _is_large_enough(self, event: Event, events: list[Event], freedom: int) -> bool:
        """A few values can line up by chance, and a small count moves by its root by chance."""
        size, level = abs(self.measure(event, events)[0]), median(np.abs(self.known))
        if size < _NEGLIGIBLE * self.unit or (self.small_count and size < 3 * math.sqrt(level + 1)):
            return False
        return freedom >= _AMPLE_FREEDOM or size > _GROSS * (1 if self.logarithmic else level)

    def level_after(self, index: int) -> float:
        return float(self.known[index : index + self.sample.season].mean())

    def scales_with_level(self, index: int, effect: float) -> bool:
        """After a fall to a fraction of the level, the past's ups and downs shrink with it."""
        if self.logarithmic or not self.sample.ratio_scale or self.sample.low < 0:
            return False
        return 0 < self.level_after(index) < -effect or (
            self.level_after(index) > 0 and self.known[:index].min() + effect <= 0 and effect < 0
        )

    def measure(self, event: Event, events: list[Event]) -> tuple[float, float, float]:
        """Its size and its statistic, allowing for all the others; and the walk's share."""
        deviances, disturbed, sizes = self._scan([other for other in events if other != event])
        index, kind = event
        cell = (int(kind == OUTLIER), index - 1) if index else (0, 0)
        share = disturbed[cell].argmin()
        size = sizes[cell][share] * self.unit * (1 if index else -1)
        ratio = max(_least(deviances) - disturbed[cell][share], 0.0)
        return size, math.copysign(math.sqrt(ratio), size), _WALK_SHARES[share]

    def _scan(self, events: list[Event]) -> tuple[Array, ...]:
        key = tuple(events)
        if key not in self._scans:
            self._scans[key] = scan(self.changes, _design(*self.layout, key))
        return self._scans[key]


@lru_cache(maxsize=64)
def _design(ordinary: bytes, season: int, events: tuple[Event, ...]) -> list[Design]:
    """Cached, since a dataset's series mostly have the same periods."""
    positions = np.frombuffer(ordinary, dtype=bool).nonzero()[0]
    index, seasons = np.arange(len(positions)), positions % season == np.arange(1, season)[:, None]
    shapes = [index == at if kind == OUTLIER else index >= at for at, kind in events]
    levels = np.array([positions, *seasons[seasons.any(axis=1)], *shapes], dtype=float)
    regressors = levels[:, 1:] - levels[:, :-1]
    return design(regressors[0], regressors, _WALK_SHARES)


def _least(values: Array) -> float:
    return known_range(values.ravel())[1]


def _threshold(count: int, freedom: int) -> float:
    """Grows with the number of periods tested, to give under 5% of clean series a shift."""
    return 4.0 + 2 * math.log(count) + 12 / freedom
