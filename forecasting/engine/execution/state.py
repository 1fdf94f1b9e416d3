"""What a fit leaves for `assemble` and for the series' next fit, and its layout as bytes."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from forecasting.engine.settings import ENGINE_VERSION
from forecasting.models.arrays import Array

# Columns of `State.future`: the models' own standard deviation, their own bounds as distances
# from the forecast, then a forecast per member.
OWN_SPREAD, OWN_BOUNDS, FUTURE_MEMBERS = 0, slice(1, 5), 5
# Columns of `State.backtests`. BACK counts the periods from the origin to the series' end.
# SCALE and SPREAD are as they were known at that origin.
BACK, STEP, ACTUAL, SCALE, SPREAD, PAST_MEMBERS = range(6)

# Version, lengths of the two texts, members, steps, backtest rows.
_PREFIX = struct.Struct("<6I")


@dataclass(slots=True)
class State:
    variable: str
    frequency: str
    end: int  # ordinal of the last observation
    observations: int
    never_negative: bool
    model: str
    members: list[str | None]  # None where a member of the combination could not be fitted
    scale: float
    future: Array  # one row per step
    backtests: Array  # one row per origin and step whose actual value is known
    memory: bytes  # JSON that only the next fit reads

    def to_bytes(self) -> bytes:
        head = orjson.dumps(
            [
                self.variable, self.frequency, self.end, self.observations,
                self.never_negative, self.model, self.members, self.scale,
            ]
        )  # fmt: skip
        sizes = len(head), len(self.memory), len(self.members), len(self.future)
        numbers = np.concatenate([self.future.ravel(), self.backtests.ravel()]).astype("<f8")
        prefix = _PREFIX.pack(ENGINE_VERSION, *sizes, len(self.backtests))
        return prefix + numbers.tobytes() + head + self.memory


def read_state(data: bytes | None) -> State | None:
    """None for a failed fit, and for a state that this engine version did not write."""
    if not data or len(data) < _PREFIX.size:
        return None
    version, head_size, memory_size, members, steps, rows = _PREFIX.unpack_from(data)
    split = steps * (FUTURE_MEMBERS + members)
    count = split + rows * (PAST_MEMBERS + members)
    text = _PREFIX.size + 8 * count
    if version != ENGINE_VERSION or len(data) != text + head_size + memory_size:
        return None
    numbers = np.frombuffer(data, "<f8", count, _PREFIX.size)
    fields: list[Any] = orjson.loads(data[text : text + head_size])
    fields.append(numbers[:split].reshape(steps, -1))
    fields.append(numbers[split:].reshape(rows, PAST_MEMBERS + members))
    fields.append(bytes(data[text + head_size :]))
    return State(*fields)
