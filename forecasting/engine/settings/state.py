"""What a fit leaves for `assemble` and for the series' next fit, and its layout as bytes."""

import math
import struct
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from forecasting.engine.settings import ENGINE_VERSION

Table = NDArray[np.void]  # rows with named fields

# Version, lengths of the two texts; members, global ones and steps; origins, and the steps of each;
# the unit of the stored `BANDS`, or 0 if they are stored as they are.
_PREFIX = struct.Struct("<8Id")
BANDS = ("change", "spread", "extra", "own", "bounds")


@cache
def _future_type(members: int, global_places: int, is_stored: bool = False) -> np.dtype:
    """A combination's bands are blended and calibrated, so single precision is ample for them."""
    band = "<f4" if is_stored and members > 1 else "<f8"
    return np.dtype(
        [
            ("members", "<f8", (members,)),  # their forecasts, NaN for one that the series lacks
            ("scale", "<f8"),  # the series' recent change; 0 where the forecast is a certain zero
            ("change", band),  # the forecast less the last value of its season
            ("spread", band),  # the standard deviation that the series' own past suggests
            ("extra", band, (2,)),  # further ones below and above, such as from a shock
            ("own", band, (4,)),  # the models' own bounds, as distances from the forecast
            ("bounds", band, (global_places, 4)),  # the same of each global member, or NaN
            ("is_due", "?"),  # false in a season that is never observed
        ]
    )


@cache
def _origin_type(members: int, steps: int) -> np.dtype:
    """Single precision is ample for distances from `anchor`, measured in `unit`."""
    return np.dtype(
        [
            ("key", "<u8"),  # of all that the forecasts were made from
            ("back", "<i8"),  # periods from the origin to the series' end
            ("anchor", "<f8"),
            ("unit", "<f8"),
            ("members", "<f4", (steps, members)),
            ("scale", "<f4", (steps,)),  # this and the spread are as they were known at the origin
            ("spread", "<f4", (steps,)),
            ("actual", "<f8", (steps,)),  # in the series' own units; NaN where not scored
        ]
    )


@cache
def _backtest_type(members: int) -> np.dtype:
    numbers = [(name, "<f8") for name in ("scale", "spread", "actual")]
    return np.dtype([("members", "<f8", (members,)), *numbers, ("back", "<i2"), ("step", "<i2")])


def future_rows(count: int, members: int, global_places: int = 0) -> Table:
    return np.zeros(count, _future_type(members, global_places))


def origin_rows(rows: list[tuple[Any, ...]], members: int, steps: int) -> Table:
    """A step beyond single precision is not scored: it would spoil what all series pool."""
    origins = np.array(rows, _origin_type(members, steps))
    overflows = np.isinf(origins["members"]).any(axis=2) | np.isinf(origins["spread"])
    origins["actual"][overflows] = np.nan
    return origins


def backtest_rows(origins: Table) -> Table:
    """A row per origin and step that is scored."""
    origin, step = (~np.isnan(origins["actual"])).nonzero()
    forecasts, unit = origins["members"][origin, step], origins["unit"][origin]
    rows = np.empty(len(step), _backtest_type(forecasts.shape[1]))
    rows["members"] = forecasts * unit[:, None] + origins["anchor"][origin, None]
    for name in ("scale", "spread"):
        rows[name] = origins[name][origin, step] * unit
    rows["actual"] = origins["actual"][origin, step]
    rows["back"], rows["step"] = origins["back"][origin], step + 1
    return rows


class Doubt(NamedTuple):
    """A reason to look at a forecast."""

    kind: str
    stake: float  # how far off it may be in a period of the coming year
    reason: str
    shared_period: int | None = None  # of its cause, if many series jumped then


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
    jump_inflation: float  # the share by which its own past jumps widen its bands
    noise: float  # the share of a one-step error that the next period forgets
    span: float | None = None  # from its lowest value to its highest, if it has enough to tell
    growth: tuple[float, float | None] | None = None  # see `growth_record`
    global_places: int = 0  # the last of `members`
    rival: tuple[str, float, str] | None = None  # its model, its share and why it has that
    doubt: tuple[str, float, str, int | None] | None = None  # the fields of a `Doubt`


@dataclass(slots=True)
class State:
    traits: Traits
    stored: Table  # a row per step, with its `BANDS` in `unit`
    origins: Table  # a row per origin of a backtest
    choice: bytes  # JSON of a `Choice`
    unit: float = 1.0

    @property
    def future(self) -> Table:
        places = len(self.traits.members), self.traits.global_places
        return _in_unit(self.stored.astype(_future_type(*places)), self.unit)

    @property
    def backtests(self) -> Table:
        return backtest_rows(self.origins)

    def to_bytes(self) -> bytes:
        head = orjson.dumps(tuple(self.traits))
        places = len(self.traits.members), self.traits.global_places
        sizes = len(head), len(self.choice), *places, len(self.stored)
        count, steps = self.origins["actual"].shape
        future, unit = _narrowed(self.future, places)
        prefix = _PREFIX.pack(ENGINE_VERSION, *sizes, count, steps, unit)
        return prefix + future.tobytes() + self.origins.tobytes() + head + self.choice


def _narrowed(future: Table, places: tuple[int, int]) -> tuple[Table, float]:
    """As it is stored, with its unit. Compound growth or decay can leave the range of singles."""
    # A power of two, which costs no precision.
    unit = 2.0 ** max(math.frexp(future["scale"].max())[1] - 1, -1000)
    try:
        with np.errstate(over="raise", under="raise"):
            return _in_unit(future.copy(), 1 / unit).astype(_future_type(*places, True)), unit
    except FloatingPointError:
        return future, 0.0


def _in_unit(future: Table, factor: float) -> Table:
    for name in BANDS:
        future[name] *= factor
    return future


def read_state(data: bytes | None) -> State | None:
    """None for a fit with no forecast, and for a state that this engine version did not write."""
    if not data or len(data) < _PREFIX.size:
        return None
    version, head_size, choice_size, *places, steps, rows, tested, unit = _PREFIX.unpack_from(data)
    if version != ENGINE_VERSION:
        return None
    future, origins = _future_type(*places, unit > 0), _origin_type(places[0], tested)
    middle = _PREFIX.size + steps * future.itemsize
    text = middle + rows * origins.itemsize
    if len(data) != text + head_size + choice_size:
        return None
    return State(
        Traits(*orjson.loads(data[text : text + head_size])),
        np.frombuffer(data, future, steps, _PREFIX.size),
        np.frombuffer(data, origins, rows, middle),
        bytes(data[text + head_size :]),
        unit or 1.0,
    )
