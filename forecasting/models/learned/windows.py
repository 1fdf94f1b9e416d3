"""Turns the latest values of many series into the network's inputs, free of unit and level.

Training imports this file too, so that both see a series in the same way.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecasting.models.arrays import Array

# Per season length: the values that the network reads, and the steps that it forecasts.
LENGTH = {1: 30, 4: 32, 12: 72}
HORIZON = {1: 10, 4: 12, 12: 24}
PROBABILITIES = (0.025, 0.1, 0.5, 0.9, 0.975)

_SHAPE_MEMORY = 0.8  # the weight of a year's seasonal shape, against that of the next year


class Windows(NamedTuple):
    """A row per window. A forecast is `anchor` plus the network's answer times `unit`."""

    inputs: Array
    shapes: Array  # window x shape x season: the usual pattern, then each year's departure from it
    unevenness: Array  # window x season: the logarithm of each season's noise over the usual
    anchor: Array
    unit: Array
    logged: NDArray[np.bool_]  # whether all this describes the values' logarithms


def describe(values: Array, season: int, ratio_scale: NDArray[np.bool_]) -> Windows:
    """`values` has `LENGTH` columns, with NaN before a series starts and nowhere else."""
    present = ~np.isnan(values)
    low, high = np.nanmin(values, axis=1), np.nanmax(values, axis=1)
    positive = ratio_scale & (low > 0)
    logged = positive & (season > 1) & (low > 0.005 * high)
    values = np.where(logged[:, None], np.log(np.where(logged[:, None], values, 1.0)), values)
    size = np.where(logged, 1.0, np.maximum(-low, high))

    shapes, unevenness, trust = _seasons(values, season)
    adjusted = values - np.tile(shapes[:, 0], values.shape[1] // season)
    changes = np.diff(adjusted)
    step = _mean(np.abs(changes)) + 1e-9 * size + 1e-300
    yearly = _mean(np.abs(values[:, season:] - values[:, :-season]))
    unit = (np.maximum(yearly, step) + step * np.sqrt(season)) / 2
    anchor = adjusted[:, -1]

    # How far zero is: what a fall is limited by, and what a rise compounds on.
    distance = np.where(logged, 1.0, anchor) / unit
    facts = [
        np.where(ratio_scale, np.arcsinh(distance), 0) / 3,
        positive,
        ratio_scale,
        np.log(_mean(np.abs(changes[:, -max(4, season) :])) / step + 0.05),
        np.log(present.sum(axis=1) / values.shape[1]),
    ]
    shapes /= unit[:, None, None]
    if season > 1:
        departures = shapes[:, 1:]
        follows = (departures[:, 1:] * departures[:, :-1]).mean(axis=2)
        facts += [np.log(step / unit), trust, logged, *np.arcsinh(4 * follows).T]
        facts += [*np.arcsinh(2 * np.sqrt((shapes**2).mean(axis=2))).T]
    recent = changes[:, -max(2 * season, 20) :]
    inputs = np.column_stack(
        [
            np.arcsinh(recent / step[:, None]),
            np.arcsinh((adjusted[:, :-1] - anchor[:, None]) / unit[:, None]) / 2,
            present[:, :: max(season // 2, 1)],
            *facts,
        ]
    )
    return Windows(np.nan_to_num(inputs), shapes, unevenness, anchor, unit, logged)


def _mean(values: Array) -> Array:
    """Of each row's known values; 0 if it has none."""
    known = ~np.isnan(values)
    return np.where(known, values, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)


def _seasons(values: Array, season: int) -> tuple[Array, Array, Array]:
    """The shapes, the unevenness, and how far the years agree on a pattern."""
    count = len(values)
    if season == 1:
        return np.zeros((count, 1, 1)), np.zeros((count, 1)), np.zeros(count)
    years = values.reshape(count, -1, season)
    means = years.mean(axis=2)
    whole = ~np.isnan(means)
    rises = np.pad(np.diff(means), ((0, 0), (1, 1)), constant_values=np.nan)
    slopes = _mean(np.stack([rises[:, :-1], rises[:, 1:]], axis=2).reshape(-1, 2))
    time = (np.arange(season) - (season - 1) / 2) / season
    shapes = np.nan_to_num(years - means[..., None] - slopes.reshape(count, -1, 1) * time)

    weights = whole * _SHAPE_MEMORY ** np.arange(years.shape[1])[::-1]
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
    usual = np.einsum("wy,wys->ws", weights, shapes)
    # Squares are taken of numbers near one, so that no unit can overflow them.
    size = np.abs(shapes).max(axis=(1, 2))[:, None] + 1e-300
    noise = np.einsum("wy,wys->ws", weights, ((shapes - usual[:, None]) / size[..., None]) ** 2)
    overlap = (weights**2).sum(axis=1)
    chance = noise.mean(axis=1) * overlap / np.maximum(1 - overlap, 1e-9)
    # The pattern is shrunk by the part of it that noise alone would give (James and Stein 1961).
    trust = np.clip(1 - chance / (((usual / size) ** 2).mean(axis=1) + 1e-18), 0, 1)
    trust *= whole.sum(axis=1) > 1
    usual *= trust[:, None]
    departures = (shapes - usual[:, None]) * whole[..., None]
    unevenness = np.log(0.5 + 0.5 * (noise + 1e-12) / (noise.mean(axis=1, keepdims=True) + 1e-12))
    return np.concatenate([usual[:, None], departures], axis=1), unevenness, trust
