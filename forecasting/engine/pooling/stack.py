"""The states of a whole dataset as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from forecasting.engine.execution import state as columns
from forecasting.engine.execution.state import State
from forecasting.models.arrays import Array, Integers
from forecasting.periods import Frequency


@dataclass(frozen=True)
class Cases:
    """Forecasts to be made or scored: one per series and step, and in backtests per origin too."""

    series: Integers  # position among the states
    step: Integers
    members: Array  # a column each, NaN for one that the series lacks
    scale: Array  # the series' recent change, at the origin
    spread: Array  # the models' own standard deviation


@dataclass(frozen=True)
class Stack:
    future: Cases
    past: Cases
    actual: Array  # per past case
    back: Integers  # per past case, periods from its origin to the series' end
    own_bounds: Array  # per future case, as distances from the forecast
    season: Integers  # per series
    observations: Integers  # per series


@dataclass(frozen=True)
class Outlook:
    """One entry per future case."""

    forecast: Array
    distances: Array  # of the four bounds from the forecast
    methods: np.ndarray
    unreconciled: Array
    derived: NDArray[np.bool_]


def stack(states: Sequence[State]) -> Stack:
    width = max(len(state.members) for state in states)
    future, future_series = _joined([s.future for s in states], columns.FUTURE_MEMBERS + width)
    past, past_series = _joined([s.backtests for s in states], columns.PAST_MEMBERS + width)
    seasons = {frequency.value: frequency.season for frequency in Frequency}
    first_rows = np.searchsorted(future_series, np.arange(len(states)))
    return Stack(
        future=Cases(
            future_series,
            np.arange(len(future)) - first_rows[future_series] + 1,
            future[:, columns.FUTURE_MEMBERS :],
            np.array([state.scale for state in states], dtype=float)[future_series],
            future[:, columns.OWN_SPREAD],
        ),
        past=Cases(
            past_series,
            past[:, columns.STEP].astype(np.int64),
            past[:, columns.PAST_MEMBERS :],
            past[:, columns.SCALE],
            past[:, columns.SPREAD],
        ),
        actual=past[:, columns.ACTUAL],
        back=past[:, columns.BACK].astype(np.int64),
        own_bounds=future[:, columns.OWN_BOUNDS],
        season=np.array([seasons[state.frequency] for state in states]),
        observations=np.array([state.observations for state in states]),
    )


def _joined(blocks: list[Array], width: int) -> tuple[Array, Integers]:
    """The blocks one below another, padded with NaN, and the block that each row came from."""
    lengths = [len(block) for block in blocks]
    joined, row = np.full((sum(lengths), width), np.nan), 0
    for block, length in zip(blocks, lengths, strict=True):
        joined[row : row + length, : block.shape[1]] = block
        row += length
    return joined, np.repeat(np.arange(len(blocks)), lengths)
