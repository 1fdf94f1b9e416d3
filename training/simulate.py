"""Series of kinds that planners have and competitions lack."""

import numpy as np
from numpy.random import Generator

from forecasting.models.arrays import Array


def simulated(random: Generator, season: int, length: int) -> Array:
    kinds = (_steady, _steady, _smooth, _wandering, _wandering, _compounding, _saturating, _counted)
    kind = kinds[random.integers(len(kinds))]
    years = np.arange(length) / season
    values = kind(random, years)
    if season > 1 and kind is not _saturating and random.random() < 0.6:
        values = values * _season(random, season, length)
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


def _season(random: Generator, season: int, length: int) -> Array:
    """Harmonics whose sizes wander from year to year."""
    years, pattern = np.arange(length) / season, np.zeros(length)
    change, roughness = _size(random, 0.005, 0.25), random.uniform(0.3, 1.8)
    for harmonic in range(1, season // 2 + 1):
        for wave in (np.sin, np.cos):
            size = random.normal() + change * _walk(random, years)
            pattern += size * wave(2 * np.pi * harmonic * years) / harmonic**roughness
    return np.exp(_size(random, 0.02, 0.5) * pattern)
