"""How well each plain rule has forecast a series' latest values, and how far it is from us now.

Every rule is a weighted sum, so one product of a matrix scores them all.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from forecasting.models.arrays import Array, Integers, Mask
from forecasting.models.families.recent import weights
from forecasting.periods import Frequency

Window = tuple[int, ...]  # origins, as periods before the end. Each is scored up to the end

# By season length. A long cycle adds an origin, so that all of it is scored.
WINDOW: dict[int, Window] = {1: (1, 2, 3), 4: (1, 2, 4), 12: (3, 6, 12)}
HALF_YEAR = (3, 6)  # for a monthly series with no season, or one of a few months
_LEVELS = {1: (1, 3), 4: (1, 4), 12: (1, 6, 12)}
_SLOPES = {1: (2, 3, 5), 4: (4, 8), 12: (4, 6, 9, 12)}
_CYCLES = {1: (2, 3, 4, 5, 6), 4: (2, 3, 4, 8), 12: (2, 3, 4, 5, 6, 12, 24)}
_CLEAR_CYCLE = 0.5  # of the changes over any shorter span. Among so many, some fit by chance


class Rule(NamedTuple):
    cycles: int
    length: int  # of a cycle. 1 is none
    has_slope: bool
    in_percent: bool
    window: Window

    @property
    def name(self) -> str:
        return f"recent_{'slope' if self.has_slope else 'level'}({self.cycles},{self.length})"

    def in_words(self, frequency: Frequency) -> str:
        if self.length == frequency.season > 1:
            subject = "the season of the last " + _periods(self.cycles, Frequency.YEARLY)
            subject = "last year repeated" if self.cycles == 1 else subject
        elif self.length > 1:
            subject = f"a cycle of {_periods(self.length, frequency)}"
        else:
            kind = "change in percent" if self.in_percent else "slope"
            kind = kind if self.has_slope else "level"
            subject = f"the {kind} of the last {_periods(self.cycles, frequency)}"
        return subject


def _periods(count: int, frequency: Frequency) -> str:
    unit = frequency.value.removesuffix("ly")
    return f"{count} {unit}s" if count > 1 else unit


class _Design(NamedTuple):
    """Each rule has a stretch of rows for its window, and then one for its forecasts."""

    rules: list[Rule]
    weights: Array  # row x value
    targets: Integers  # per row, a position among those values and the forecasts after them
    in_percent: Mask  # per row
    starts: Integers  # of the stretches
    needs: Integers  # per rule, the values


def _rules(season: int) -> Iterator[Rule]:
    for window in (WINDOW[season], *[HALF_YEAR] * (season == 12)):
        yield from (Rule(count, 1, False, False, window) for count in _LEVELS[season])
        yield from (Rule(n, 1, True, p, window) for n, p in product(_SLOPES[season], (False, True)))
    yield from (Rule(1, length, False, False, HALF_YEAR) for length in (2, 3) if season == 12)
    for length in _CYCLES[season]:
        window = WINDOW[season]
        window = (*window[:2], length) if length > window[-1] else window
        yield from (Rule(count, length, False, False, window) for count in (1, 2))
        yield from (Rule(2, length, True, in_percent, window) for in_percent in (False, True))


@cache
def _design(season: int) -> _Design:
    rules = list(_rules(season))
    needs = np.array([rule.cycles * rule.length + rule.window[-1] for rule in rules])
    width, blocks, targets, starts = needs.max(), [], list[int](), []
    for rule in rules:
        for back in (*rule.window, 0):
            if back in (rule.window[0], 0):
                starts.append(len(targets))
            own = weights(*rule[:3], season, back or rule.window[-1])
            blocks.append(np.pad(own, ((0, 0), (width - back - own.shape[1], back))))
            targets += range(width - back, width - back + len(own))
    in_percent = np.repeat(
        [rule.in_percent for rule in rules], np.diff([*starts[::2], len(targets)])
    )
    return _Design(rules, np.vstack(blocks), np.array(targets), in_percent, np.array(starts), needs)


def scored(
    values: Array, delivered: Array, forecast: Array, season: int
) -> tuple[list[Rule], Array, Array]:
    """Each rule, its error, and its distance from `forecast`, as root mean squares.

    `values` have no gaps, and are near 1. The error is NaN if the rule cannot be used.
    """
    design = _design(season)
    latest, actual = np.zeros((2, design.weights.shape[1]))
    count = min(len(values), len(latest))
    latest[-count:], actual[-count:] = values[-count:], delivered[-count:]
    plain, logs = np.array([latest, np.log(np.maximum(latest, 1e-9))]) @ design.weights.T
    errors = np.where(design.in_percent, np.exp(logs), plain)
    errors -= np.append(actual, forecast)[design.targets]
    is_known = ~np.isnan(errors)
    squares = np.add.reduceat(np.where(is_known, errors * errors, 0), design.starts)
    shares = np.add.reduceat(is_known, design.starts, dtype=float)
    sizes = np.sqrt(squares / shares)
    is_sound = (design.needs <= count) & (shares[::2] > np.diff(design.starts)[::2] / 2)
    positive = int(np.append(False, latest > 0)[::-1].argmin())
    is_sound &= ~design.in_percent[design.starts[::2]] | (design.needs <= positive)
    return design.rules, np.where(is_sound, sizes[::2], np.nan), sizes[1::2]


def has_cycle(values: Array, length: int, season: int, scored: int) -> bool:
    """Whether the latest values repeat over this span far better than over a shorter one."""
    count = length if length >= season > 1 else max(2 * length, 6, scored)
    if (count := min(count, len(values) - length)) < 4:
        return False
    shorter = {lag for lag in range(1, length) if lag == season or not length % lag}
    own, *others = (
        (values[-count:] - values[-count - lag : -lag]).std() for lag in (length, *shorter)
    )
    is_multiple = any(has_cycle(values, lag, season, scored) for lag in shorter - {1, season})
    return bool(own < _CLEAR_CYCLE * min(others)) and not is_multiple
