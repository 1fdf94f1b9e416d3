"""Series of kinds that planners have and competitions lack."""

import numpy as np
from numpy.random import Generator

from forecasting.models.arrays import Array


def simulated(random: Generator, season: int, length: int) -> Array:
    kinds = (
        _steady, _steady, _smooth, _wandering, _wandering, _compounding, _saturating, _counted,
        _turning, _turning, _declining, _declining,
    )  # fmt: skip
    kind = kinds[random.integers(len(kinds))]
    years = np.arange(length) / season
    values = kind(random, years)
    if season > 1 and kind is not _saturating and random.random() < 0.6:
        values = values * _changing_season(random, season, length)
    elif season == 1 and random.random() < 0.06:  # a cycle of some years, as elections give
        values = values * np.resize(np.exp(random.normal(0, 0.3, random.integers(2, 6))), length)
    if kind is _counted:
        values = random.poisson(values).astype(float)
    event = random.random()
    start = random.uniform(1, years[-1])
    if event < 0.1:  # a shock that fades
        fading = np.exp(-np.maximum(years - start, 0) / random.uniform(0.3, 1.5))
        values = values * np.exp(random.normal(0, 0.4) * fading * (years >= start))
    elif event < 0.12:  # a closure
        values = values * (years < start)
    elif event < 0.2:  # a balance, which can be negative
        values = values - random.uniform(0.5, 1.5) * values.mean()
    return values


def _size(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _noise(random: Generator, years: Array) -> Array:
    return random.standard_t(8, len(years))


def _walk(random: Generator, years: Array) -> Array:
    """With a variance of about one a year."""
    return _noise(random, years).cumsum() * np.sqrt(years[1])


def _fading(random: Generator, years: Array, memory: float) -> Array:
    """An autoregression of about unit variance, which forgets over `memory` years."""
    kept = np.exp(-years / memory)
    return np.convolve(_noise(random, years), kept)[: len(years)] / np.sqrt(kept @ kept)


def _steady(random: Generator, years: Array) -> Array:
    return np.exp(_size(random, 0.002, 0.2) * _fading(random, years, _size(random, 0.02, 1)))


def _smooth(random: Generator, years: Array) -> Array:
    slope = random.choice([-0.5, 1, 1]) * _size(random, 0.003, 0.05)
    rises = 1 + _size(random, 0.03, 1) * _fading(random, years, _size(random, 1, 15))
    noise = _size(random, 0.01, 0.5) * _noise(random, years)
    wander = _size(random, 0.02, 0.5) * _walk(random, years)
    path = slope * (rises.cumsum() * years[1] + wander + noise * np.sqrt(years[1]))
    return 1 + path - min(path.min(), 0)


def _wandering(random: Generator, years: Array) -> Array:
    size = _size(random, 0.0005, 0.12)
    drift = random.normal(0, 0.7) + _size(random, 0.02, 1) * _fading(random, years, 3)
    path = drift.cumsum() * years[1] + _size(random, 0.3, 2) * _walk(random, years)
    return np.exp(size * (path + _size(random, 0.1, 1.5) * _noise(random, years)))


def _compounding(random: Generator, years: Array) -> Array:
    rate = random.choice([-0.4, 1, 1]) * _size(random, 0.04, 0.5)
    rates = rate * (1 + _size(random, 0.01, 0.5) * _fading(random, years, _size(random, 0.3, 8)))
    return np.exp(rates.cumsum() * years[1])


def _saturating(random: Generator, years: Array) -> Array:
    odds = _size(random, 0.08, 0.5) * (years - random.uniform(0, 0.8) * years[-1])
    odds += _size(random, 0.01, 0.15) * (_walk(random, years) + _noise(random, years))
    return 1 / (1 + np.exp(-odds * random.choice([-1, 1, 1])))


def _counted(random: Generator, years: Array) -> Array:
    return _size(random, 0.3, 60) * np.exp(_size(random, 0.01, 0.12) * _walk(random, years))


def _turning(random: Generator, years: Array) -> Array:
    """Straight stretches, some of them flat."""
    stretch = (random.random(len(years)) < 3 * years[1] / years[-1]).cumsum()
    slopes = random.normal(size=stretch[-1] + 1) * (random.random(stretch[-1] + 1) < 0.7)
    path = slopes[stretch].cumsum() * years[1] + _size(random, 0.02, 0.4) * _noise(random, years)
    return path - path.min() + _size(random, 0.1, 10) * np.ptp(path)


def _declining(random: Generator, years: Array) -> Array:
    """By amounts or by percent, from the start or after a rise."""
    since = years - random.uniform(-0.5, 0.7) * years[-1]
    pace = np.where(since > 0, -1, _size(random, 0.1, 4))
    pace = pace + _size(random, 0.05, 0.8) * _fading(random, years, _size(random, 0.3, 6))
    path = pace.cumsum() * years[1] + _size(random, 0.02, 0.6) * _noise(random, years)
    if random.random() < 0.5:
        return np.exp(_size(random, 0.01, 4 / years[-1]) * path)
    return path - path.min() + _size(random, 0.05, 4) * np.ptp(path)


def _changing_season(random: Generator, season: int, length: int) -> Array:
    """One in four moves, stops, starts or gains a peak."""
    before = _season(random, season, length)
    peak = 1 + _size(random, 0.2, 2) * (np.arange(length) % season == random.integers(season))
    others = np.roll(before, random.integers(1, season)), np.ones(length), before * peak
    after = others[random.integers(3)] if random.random() < 0.25 else before
    pair = (before, after) if random.random() < 0.7 else (after, before)
    return np.where(np.arange(length) < random.integers(length), *pair)


def _season(random: Generator, season: int, length: int) -> Array:
    """Harmonics whose sizes wander from year to year."""
    years, pattern = np.arange(length) / season, np.zeros(length)
    change, roughness = _size(random, 0.005, 0.25), random.uniform(0.3, 1.8)
    for harmonic in range(1, season // 2 + 1):
        for wave in (np.sin, np.cos):
            size = random.normal() + change * _walk(random, years)
            pattern += size * wave(2 * np.pi * harmonic * years) / harmonic**roughness
    return np.exp(_size(random, 0.02, 0.5) * pattern)
