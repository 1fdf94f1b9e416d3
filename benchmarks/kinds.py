"""Kinds of series whose future is known, and the judge of a forecast of one.

A kind is a function of the time `t`, in years from the first forecast period, and of a random
generator. It gives the series without noise, in which 1 is its usual size. These are written apart
from `training/simulate.py`, on which the network is trained.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from forecasting.models.arrays import Array
from forecasting.periods import Frequency

MONTHLY, QUARTERLY, YEARLY = Frequency.MONTHLY, Frequency.QUARTERLY, Frequency.YEARLY
_YEARS = {MONTHLY: (5, 10), QUARTERLY: (7, 14), YEARLY: (14, 28)}
_HORIZONS = {MONTHLY: 12, QUARTERLY: 8, YEARLY: 5}


class Kind(NamedTuple):
    frequency: Frequency
    signal: Callable[[Array, Generator], Array]
    latest: tuple[float, ...] = ()  # factors by which the last values are misreported
    years: tuple[float, float] | None = None  # of history
    count: float = 0  # its usual size, if it is a Poisson count


def wave(t: Array, r: Generator, shift: float = 0.0) -> Array:
    return 1 + r.uniform(0.2, 0.45) * np.sin(2 * np.pi * (t + shift + r.random()))


def moved(t: Array, r: Generator, least: float, most: float) -> Array:
    later = (t >= -r.uniform(least, most)) * r.uniform(0.25, 0.5)
    return wave(t + later, r)


def since(t: Array, r: Generator, least: float, most: float) -> Array:
    """The years since a change that came between so many years ago. 0 before it."""
    return np.maximum(t + r.uniform(least, most), 0)


def until(t: Array, r: Generator, least: float, most: float) -> Array:
    return np.minimum(t + r.uniform(least, most), 0)


def every(t: Array, r: Generator, periods: int) -> Array:
    return (np.arange(len(t)) % periods == r.integers(periods)).astype(float)


def after(t: Array, r: Generator, least: float, most: float) -> Array:
    return (since(t, r, least, most) > 0).astype(float)


def spell(t: Array, r: Generator, least: float, most: float, years: float) -> Array:
    age = since(t, r, least, most)
    return ((age > 0) & (age <= years)).astype(float)


def yearly_step(t: Array, r: Generator) -> Array:
    return np.floor(t + (r.integers(12) + 0.5) / 12)


KINDS = {
    # Ordinary series, which a check must leave alone.
    "steady": Kind(MONTHLY, lambda t, r: 1 + 0 * t),
    "seasonal": Kind(MONTHLY, wave),
    "seasonal and growing": Kind(MONTHLY, lambda t, r: wave(t, r) * 1.07**t),
    "seasonal and falling": Kind(QUARTERLY, lambda t, r: wave(t, r) * (1 - 0.06 * t)),
    "rising for years": Kind(YEARLY, lambda t, r: 1 + 0.03 * t),
    "falling for years": Kind(YEARLY, lambda t, r: 1 - 0.05 * t),
    "two seasonal years": Kind(MONTHLY, wave, years=(2, 2.6)),
    "a small count": Kind(MONTHLY, lambda t, r: 1 + 0 * t, count=3),
    "a seasonal count": Kind(MONTHLY, wave, count=25),
    "shut each summer": Kind(MONTHLY, lambda t, r: 1 - every(t, r, 12)),
    # The season changes.
    "the season moved": Kind(MONTHLY, lambda t, r: moved(t, r, 2, 3.5)),
    "the season moved, by quarter": Kind(QUARTERLY, lambda t, r: moved(t, r, 2.1, 4)),
    "the season stopped": Kind(MONTHLY, lambda t, r: wave(t, r) ** (1 - after(t, r, 1.5, 3))),
    "a season began": Kind(MONTHLY, lambda t, r: wave(t, r) ** after(t, r, 2, 3)),
    "the season doubled": Kind(MONTHLY, lambda t, r: wave(t, r) ** (1 + after(t, r, 2, 3))),
    "a new peak": Kind(MONTHLY, lambda t, r: 1 + every(t, r, 12) * after(t, r, 2.01, 2.9)),
    "a peak is gone": Kind(MONTHLY, lambda t, r: 1 + every(t, r, 12) * (1 - after(t, r, 2, 3))),
    "a new closed month": Kind(MONTHLY, lambda t, r: 1 - every(t, r, 12) * after(t, r, 2.01, 3)),
    "billed quarterly of late": Kind(
        MONTHLY, lambda t, r: 1 + (3 * every(t, r, 3) - 1) * after(t, r, 1.2, 2)
    ),
    "billed every other month": Kind(MONTHLY, lambda t, r: 2 * every(t, r, 2), years=(1.2, 4)),
    # Cycles of other lengths.
    "a two-year cycle": Kind(YEARLY, lambda t, r: (1 + 0.01 * t) * (1 + 0.5 * every(t, r, 2))),
    "a three-year cycle": Kind(YEARLY, lambda t, r: 1 + 0.8 * every(t, r, 3)),
    "a five-year cycle": Kind(YEARLY, lambda t, r: 1.02**t * 3 ** every(t, r, 5), (), (17, 30)),
    "a fair every other year": Kind(MONTHLY, lambda t, r: 1 + 2 * every(t, r, 24), (), (6, 10)),
    "a five-month cycle": Kind(MONTHLY, lambda t, r: 1 + 0.7 * every(t, r, 5)),
    "a two-year cycle, by quarter": Kind(QUARTERLY, lambda t, r: wave(t / 2, r)),
    # The trend changes.
    "a rise turned to a fall": Kind(YEARLY, lambda t, r: 1 - 0.08 * since(t, r, 5, 7) + 0.02 * t),
    "a fall turned to a rise": Kind(MONTHLY, lambda t, r: 1 + 0.4 * since(t, r, 1, 2) - 0.1 * t),
    "flat, then rising": Kind(YEARLY, lambda t, r: 1 + 0.12 * since(t, r, 5, 7)),
    "flat, then falling": Kind(MONTHLY, lambda t, r: 1 - 0.25 * since(t, r, 1, 1.6)),
    "seasonal, then rising": Kind(
        MONTHLY, lambda t, r: wave(t, r) * (1 + 0.3 * since(t, r, 1.5, 2.5))
    ),
    "a rise stopped": Kind(YEARLY, lambda t, r: 1 + 0.08 * until(t, r, 5, 7), (), (12, 16)),
    "a fall stopped": Kind(QUARTERLY, lambda t, r: 1 - 0.3 * until(t, r, 1.5, 3)),
    "a ramp levelled off": Kind(
        MONTHLY, lambda t, r: 1 / (1 + np.exp(-3.5 * (t + r.uniform(2.2, 2.8)))), (), (3.5, 4)
    ),
    "full to capacity": Kind(
        MONTHLY, lambda t, r: np.minimum(wave(t, r) * 1.15 ** (t + 4), 1), (), (7, 9)
    ),
    "compound growth": Kind(YEARLY, lambda t, r: r.uniform(1.1, 1.3) ** t, (), (8, 16)),
    "fast monthly growth": Kind(MONTHLY, lambda t, r: r.uniform(1.5, 2.2) ** t, (), (1.5, 4)),
    "compound decay": Kind(YEARLY, lambda t, r: r.uniform(0.75, 0.88) ** t, (), (8, 16)),
    "a launch, then decay": Kind(
        MONTHLY, lambda t, r: 0.35**t * (1 - np.exp(-9 * (t - t[0] + 0.1))), (), (1.6, 3)
    ),
    "flat, then decay": Kind(QUARTERLY, lambda t, r: 0.65 ** since(t, r, 2, 3)),
    "a rise each year": Kind(MONTHLY, lambda t, r: 1.12 ** yearly_step(t, r)),
    "a year's running total": Kind(MONTHLY, lambda t, r: (t + r.integers(12) / 12 + 0.05) % 1),
    "one rising year": Kind(MONTHLY, lambda t, r: 1.3 + t, years=(1, 1.2)),
    # The level changes.
    "a step up": Kind(MONTHLY, lambda t, r: wave(t, r) * (1 + 0.6 * after(t, r, 0.4, 1.5))),
    "a step down": Kind(YEARLY, lambda t, r: 1 - 0.5 * after(t, r, 3, 6)),
    "another unit": Kind(MONTHLY, lambda t, r: wave(t, r) * 1000 ** (after(t, r, 0.7, 2) - 1)),
    "two steps": Kind(QUARTERLY, lambda t, r: 1 + after(t, r, 3, 4) / 2 + after(t, r, 1, 2) / 2),
    "a rise that partly lasted": Kind(
        MONTHLY, lambda t, r: 1 + ((age := since(t, r, 1.2, 2)) > 0) * (0.4 + np.exp(-5 * age))
    ),
    "a bad year, long over": Kind(MONTHLY, lambda t, r: wave(t, r) * 0.4 ** spell(t, r, 2, 3, 1)),
    "a promotion last year": Kind(MONTHLY, lambda t, r: wave(t, r) + spell(t, r, 0.5, 1, 0.2)),
    "closed and opened again": Kind(MONTHLY, lambda t, r: 1 - spell(t, r, 1.2, 2, 0.6)),
    "closed for good": Kind(MONTHLY, lambda t, r: wave(t, r) * (1 - after(t, r, 0.6, 2))),
    # The latest values mislead.
    "a month missed, then doubled": Kind(MONTHLY, wave, (0, 2)),
    "a quarter paid early": Kind(QUARTERLY, lambda t, r: 1 + 0.02 * t, (1.8, 0.2)),
    "two months caught up": Kind(MONTHLY, lambda t, r: 1.03**t, (0, 0, 3, 1)),
    "a slipped decimal point": Kind(MONTHLY, wave, (10,)),
    "a zero for a missing month": Kind(MONTHLY, wave, (0,)),
    "a year half counted": Kind(YEARLY, lambda t, r: 1 + 0.02 * t, (0.5,)),
    "late reports": Kind(MONTHLY, wave, (0.9, 0.7, 0.35)),
    "two chance zeros": Kind(MONTHLY, lambda t, r: 1 + 0 * t, (0, 0), count=2.5),
}  # fmt: skip


class Case(NamedTuple):
    frame: pd.DataFrame
    truth: Array  # without noise
    before: float  # the last year's mean, without noise
    noise: Array  # the standard deviation of each future value


def drawn(name: str, seed: int) -> Case:
    kind = KINDS[name]
    random, frequency = np.random.default_rng([seed, *name.encode()]), kind.frequency
    season, horizon = frequency.season, _HORIZONS[frequency]
    count = int(random.uniform(*(kind.years or _YEARS[frequency])) * season)
    signal = kind.signal(np.arange(-count, horizon) / season, random)
    signal = signal * (kind.count or 10 ** random.uniform(2, 6))
    share = random.uniform(0.01, 0.04) * (0.5 if season == 1 else 1)
    noise = np.sqrt(signal) if kind.count else share * signal
    values = random.poisson(signal) if kind.count else random.normal(signal, noise)
    values = values[:count] * np.pad(kind.latest, (count - len(kind.latest), 0), constant_values=1)
    end = 2023 * season + random.integers(3 * season)
    periods = [frequency.label_at(at) for at in range(end - count, end)]
    frame = pd.DataFrame({"area": name, "variable": "value", "period": periods, "value": values})
    return Case(frame, signal[count:], signal[count - season : count].mean(), noise[count:])


def fault(case: Case, forecasts: pd.DataFrame) -> str | None:
    """Why no planner would accept the forecast, or None."""
    point, low, high = forecasts[["forecast", "lower_95", "upper_95"]].to_numpy().T
    _, truth, before, noise = case
    size, errors = max(truth.mean(), before / 2), np.abs(point - truth)
    if errors.mean() > 0.1 * size + noise.mean():
        return "far off"
    if (errors > 0.25 * np.maximum(truth, size) + noise).any():
        return "a period is far off"
    year = slice(-1, None) if len(truth) == _HORIZONS[YEARLY] else slice(None)
    change = truth[year].mean() - before
    if abs(change) > 0.08 * size and (point[year].mean() - before) / change < 0.25:
        return "it misses the trend"
    if (np.maximum(low - truth, truth - high) > 0.02 * size).mean() > 1 / 3:
        return "its band misses"
    if (high - low).mean() > 1.2 * max(size, before) + 6 * noise.mean():
        return "its band says nothing"
    return None
