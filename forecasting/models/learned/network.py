"""A few small perceptrons, run side by side. Their quantiles are averaged."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from forecasting.models.arrays import Array, steps
from forecasting.models.kernels import learned
from forecasting.models.learned.windows import HORIZON, Windows

WEIGHTS = Path(__file__).parent / "weights"
NAMES = {1: "yearly", 4: "quarterly", 12: "monthly"}
LAYERS = 4
_ZERO = np.zeros((), np.float32)  # NumPy takes longer to convert a Python number than to use it

# The network answers at these steps, and straight lines join them: its paths cannot jitter.
KNOTS = {1: (1, 2, 3, 4, 6, 10), 4: (1, 2, 4, 8, 12), 12: (1, 2, 3, 6, 12, 24)}


def quantiles(windows: Windows, season: int, horizon: int | None = None) -> Array:
    """Window x step x `PROBABILITIES`, in the series' own units."""
    (weight, bias), *middle, last = _layers(season)
    hidden = np.maximum(windows.inputs @ weight + bias, _ZERO)
    for weight, bias in middle:
        hidden += np.maximum(hidden @ weight + bias, _ZERO)
    answers, lines = hidden @ last[0] + last[1], knots_to_steps(season)[:horizon]
    values = learned.quantiles(answers, windows.shapes, windows.unevenness, lines)
    values = values * windows.unit[:, None, None] + windows.anchor[:, None, None]
    if np.count_nonzero(windows.logged):
        values[windows.logged] = np.exp(values[windows.logged])
    return values


@cache
def stored(season: int) -> dict[str, NDArray[np.float32]]:
    with np.load(WEIGHTS / f"{NAMES[season]}.npz", allow_pickle=False) as file:
        return {name: file[name].astype(np.float32) for name in file}


@cache
def _layers(season: int) -> list[tuple[NDArray[np.float32], NDArray[np.float32]]]:
    weights = stored(season)
    return [(weights[f"weight{layer}"], weights[f"bias{layer}"]) for layer in range(LAYERS)]


@cache
def knots_to_steps(season: int) -> Array:
    """Step x knot."""
    ahead, knots = steps(HORIZON[season]), KNOTS[season]
    return np.column_stack([np.interp(ahead, knots, row) for row in np.eye(len(knots))])
