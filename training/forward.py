"""The networks' arithmetic, in the words that NumPy and PyTorch spell alike.

Forecasts use a compiled form of it, which a test compares with this one.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from forecasting.models.arrays import Array, steps
from forecasting.models.learned.network import KNOTS, LAYERS, knots_to_steps
from forecasting.models.learned.windows import HORIZON


def layout(season: int) -> tuple[Array, Array, Array]:
    """From knots to steps, from seasons to steps, and the years ahead of each step."""
    ahead = steps(HORIZON[season])
    seasons = (np.arange(season)[:, None] == (ahead - 1) % season).astype(float)
    return knots_to_steps(season).T, seasons, ahead / season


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
