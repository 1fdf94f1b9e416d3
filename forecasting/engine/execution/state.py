"""What a fit leaves for `assemble` and for the series' next fit, and its layout as bytes."""

import struct
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from forecasting.engine.settings import ENGINE_VERSION

Table = NDArray[np.void]  # rows with named fields

# Version, lengths of the two texts, members, steps, backtest rows.
_PREFIX = struct.Struct("<6I")


@cache
def _future_type(members: int) -> np.dtype:
    return np.dtype(
        [
            ("members", "<f8", (members,)),  # their forecasts, NaN for one that the series lacks
            ("scale", "<f8"),  # the series' recent change; 0 where the forecast is a certain zero
            ("spread", "<f8"),  # the standard deviation that the series' own past suggests
            ("doubt", "<f8", (2,)),  # further ones below and above, such as from a shock
            ("own", "<f8", (4,)),  # the models' own bounds, as distances from the forecast
            ("learned", "<f8", (4,)),  # the same of the learned member of a combination, or NaN
            ("is_due", "?"),  # false in a season that is never observed
        ]
    )


@cache
def _backtest_type(members: int) -> np.dtype:
    return np.dtype(
        [
            ("members", "<f8", (members,)),
            ("scale", "<f8"),  # this and the spread are as they were known at the origin
            ("spread", "<f8"),
            ("actual", "<f8"),
            ("back", "<i2"),  # periods from the origin to the series' end
            ("step", "<i2"),
        ]
    )


def future_rows(count: int, members: int) -> Table:
    return np.zeros(count, _future_type(members))


def backtest_rows(count: int, members: int) -> Table:
    return np.zeros(count, _backtest_type(members))


class Traits(NamedTuple):
    """What pooling needs to know of a series."""

    variable: str
    frequency: str
    end: int  # ordinal of the last observation
    observations: int
    model: str
    members: list[str | None]  # None where a member of the combination could not be fitted
    floor: float | None
    ceiling: float | None
    reaches_floor: bool  # whether a value at the floor would surprise nobody
    reaches_ceiling: bool
    is_trending: bool  # whether its changes mostly go one way
    restlessness: float  # the share by which its own past jumps widen its bands
    noise: float  # the share of a one-step error that the next period forgets


@dataclass(slots=True)
class State:
    traits: Traits
    future: Table  # a row per step
    backtests: Table  # a row per origin and step that is scored
    choice: bytes  # JSON of a `Choice`

    def to_bytes(self) -> bytes:
        head = orjson.dumps(tuple(self.traits))
        sizes = len(head), len(self.choice), len(self.traits.members), len(self.future)
        prefix = _PREFIX.pack(ENGINE_VERSION, *sizes, len(self.backtests))
        return prefix + self.future.tobytes() + self.backtests.tobytes() + head + self.choice


def read_state(data: bytes | None) -> State | None:
    """None for a fit with no forecast, and for a state that this engine version did not write."""
    if not data or len(data) < _PREFIX.size:
        return None
    version, head_size, choice_size, members, steps, rows = _PREFIX.unpack_from(data)
    if version != ENGINE_VERSION:
        return None
    future, backtests = _future_type(members), _backtest_type(members)
    middle = _PREFIX.size + steps * future.itemsize
    text = middle + rows * backtests.itemsize
    if len(data) != text + head_size + choice_size:
        return None
    return State(
        Traits(*orjson.loads(data[text : text + head_size])),
        np.frombuffer(data, future, steps, _PREFIX.size),
        np.frombuffer(data, backtests, rows, middle),
        bytes(data[text + head_size :]),
    )
