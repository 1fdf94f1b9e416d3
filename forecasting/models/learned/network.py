"""A few small perceptrons, run side by side. Their quantiles are averaged.

The arithmetic uses only what NumPy and PyTorch spell alike, so training runs this very code.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from forecasting.models.arrays import Array, steps
from forecasting.models.learned.windows import HORIZON, Windows

WEIGHTS = Path(__file__).parent / "weights"
NAMES = {1: "yearly", 4: "quarterly", 12: "monthly"}
LAYERS = 4

# The network answers at these steps, and straight lines join them: its paths cannot jitter.
KNOTS = {1: (1, 2, 3, 4, 6, 10), 4: (1, 2, 4, 8, 12), 12: (1, 2, 3, 6, 12, 24)}


def quantiles(windows: Windows, season: int) -> Array:
    """Window x step x `PROBABILITIES`, in the series' own units."""
    answers = forward(np, stored(season), *windows[:3], layout(season))
    values = np.stack(answers, axis=-1).mean(axis=0) * windows.unit[:, None, None]
    values += windows.anchor[:, None, None]
    values[windows.logged] = np.exp(values[windows.logged])
    return values


@cache
def stored(season: int) -> dict[str, Array]:
    with np.load(WEIGHTS / f"{NAMES[season]}.npz", allow_pickle=False) as file:
        return {name: file[name].astype(np.float64) for name in file}


@cache
def layout(season: int) -> tuple[Array, Array, Array]:
    """From knots to steps, from seasons to steps, and the years ahead of each step."""
    ahead, knots = steps(HORIZON[season]), KNOTS[season]
    lines = np.array([np.interp(ahead, knots, row) for row in np.eye(len(knots))])
    seasons = (np.arange(season)[:, None] == (ahead - 1) % season).astype(float)
    return lines, seasons, ahead / season


def outputs(season: int, shapes: int) -> int:
    """The width of the last layer."""
    return 5 * len(KNOTS[season]) + shapes + 1


def forward(
    library: Any,
    weights: Mapping[str, Any],
    inputs: Any,
    shapes: Any,
    unevenness: Any,
    maps: Sequence[Any],
) -> list[Any]:
    """Per probability, network x window x step."""
    lines, seasons, years = maps
    hidden = (inputs @ weights["weight0"] + weights["bias0"]).clip(min=0)
    for layer in range(1, LAYERS - 1):
        hidden = hidden + (hidden @ weights[f"weight{layer}"] + weights[f"bias{layer}"]).clip(min=0)
    answer = hidden @ weights[f"weight{LAYERS - 1}"] + weights[f"bias{LAYERS - 1}"]

    knots = len(lines)
    centre, *gaps = (answer[..., at * knots : (at + 1) * knots] @ lines for at in range(5))
    shares, uneven = answer[..., 5 * knots : -1], answer[..., -1:]
    pattern = shapes[..., 0, :] + (shares[..., None] * shapes).sum(-2) / 4
    median = centre * (0.5 + years) + pattern @ seasons
    size = years**0.5 * library.exp((uneven * unevenness).clip(min=-2, max=2) @ seasons / 2)
    far_below, below, above, far_above = (
        size * library.exp(gap.clip(min=-12, max=4)) for gap in gaps
    )
    return [
        median - below - far_below,
        median - below,
        median,
        median + above,
        median + above + far_above,
    ]
