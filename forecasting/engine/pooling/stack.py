"""The states of many series as flat arrays."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np

from forecasting.engine.settings.state import BANDS, State, Table, Traits, backtest_rows
from forecasting.models.arrays import Array, Integers, Mask
from forecasting.models.effects import REGRESSION

REGRESSED = 2  # the kind after the two that `is_trending` gives


@dataclass(frozen=True)
class Cases:
    """Forecasts to be made or scored: one per series and step, and in backtests per origin too."""

    series: Integers  # position among the states
    step: Integers
    scale: Array  # the series' recent change, at the origin
    spread: Array  # the standard deviation that its own past suggested


@dataclass(frozen=True)
class Future(Cases):
    """See `state.py`."""

    change: Array
    extra: Array
    own: Array
    global_forecasts: Array  # a column for each global member, NaN if the series lacks it
    bounds: Array
    is_due: Mask


@dataclass(frozen=True)
class Backtests(Cases):
    actual: Array
    back: Integers
    global_forecasts: Array


@dataclass(frozen=True)
class PoolingGroups:
    """Per series, whom it learns from: first its group, then all series of its kind."""

    kind: Integers  # wandering, trending or regressed on drivers
    group: Integers  # one variable's series of one kind

    @classmethod
    def of(cls, traits: Sequence[Traits]) -> Self:
        kinds = [REGRESSED if t.model.startswith(REGRESSION) else t.is_trending for t in traits]
        kind = np.array(kinds, dtype=np.int64)
        number = {name: at for at, name in enumerate(sorted({t.variable for t in traits}))}
        return cls(kind, 3 * np.array([number[t.variable] for t in traits]) + kind)

    def pooled(self, values: Array, prior_size: Array | float, prior: Array | float) -> Array:
        """Per series and column, a mean of its pooling group's known `values`.

        Its group's mean is drawn towards its kind's as if by `prior_size` more series, and the
        result in the same way towards `prior`.
        """
        (kind, in_kind), (group, in_group) = _means(self.kind, values), _means(self.group, values)
        mean = kind + (group - kind) * in_group / (in_group + prior_size)
        return prior + (mean - prior) * in_kind / (in_kind + prior_size)


def _means(labels: Integers, values: Array) -> tuple[Array, Array]:
    """Per series, the mean of the known values of those with its label, and their number."""
    totals, sizes = (
        np.stack([np.bincount(labels, column) for column in table.T], axis=1, dtype=float)[labels]
        for table in (np.nan_to_num(values), ~np.isnan(values))
    )
    return totals / np.maximum(sizes, 1), sizes


@dataclass(frozen=True)
class Stack:
    future: Future
    past: Backtests
    # A row per case and a column for each statistical member, NaN for one that the series lacks.
    future_members: Array
    past_members: Array
    count: int  # of series


def stack(states: Sequence[State], names: Sequence[str], width: int = 0) -> Stack:
    """`names` are the global members'. `width` is the least number of columns for the others."""
    traits, positions = [state.traits for state in states], np.arange(len(states))
    widths = np.array([len(own.members) - own.global_places for own in traits])
    width = max(int(widths.max()), width)
    # A stale fit may have other global members than the settings now name.
    places = np.array([_places(own, names) for own in traits], dtype=int).reshape(len(traits), -1)
    most = max(own.global_places for own in traits)
    future = _joined([state.stored for state in states], members=width + most + 1, bounds=most + 1)
    past = _joined([state.origins for state in states], backtest_rows, members=width + most + 1)
    series = positions.repeat([len(state.stored) for state in states])
    units = np.array([state.unit for state in states])[series]
    for name in BANDS:
        future[name] = (future[name].T * units).T
    tested = positions.repeat([np.count_nonzero(~np.isnan(s.origins["actual"])) for s in states])
    statistical = []
    for columns, of in ((future, series), (past, tested)):
        members, rows = columns.pop("members"), np.arange(len(of))[:, None]
        columns["global_forecasts"] = members[
            rows, np.where(places < 0, -1, widths[:, None] + places)[of]
        ]
        statistical.append(
            np.where(np.arange(width) < widths[of, None], members[:, :width], np.nan)
        )
    future["bounds"] = future["bounds"][np.arange(len(series))[:, None], places[series]]
    step = np.arange(len(series)) - np.searchsorted(series, series) + 1
    past |= {name: past[name].astype(np.int64) for name in ("step", "back")}
    cases = Future(series, step, **future), Backtests(tested, **past)
    return Stack(*cases, statistical[0], statistical[1], len(states))


def _places(traits: Traits, names: Sequence[str]) -> list[int]:
    own = traits.members[len(traits.members) - traits.global_places :]
    return [own.index(name) if name in own else -1 for name in names]


def _joined(
    tables: list[Table], unfold: Callable[[Table], Table] = np.asarray, **widths: int
) -> dict[str, np.ndarray]:
    """The columns of tables one below another. Those with `widths` are padded to them by NaN."""
    parts = defaultdict(list)
    for dtype, alike in groupby(tables, lambda table: table.dtype):
        # Joining their bytes is many times faster than `concatenate` on rows with named fields.
        rows = unfold(np.frombuffer(b"".join(t.tobytes() for t in alike), dtype))
        for name in rows.dtype.names or ():
            column = rows[name]
            if name in widths:
                column = np.full((len(rows), widths[name], *column.shape[2:]), np.nan)
                column[:, : rows[name].shape[1]] = rows[name]
            parts[name].append(column)
    return {name: np.concatenate(own) for name, own in parts.items()}
