"""The states of a whole dataset as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecasting.engine.execution.state import State, Table
from forecasting.engine.settings import LEARNED
from forecasting.models.arrays import Array, Integers, Mask
from forecasting.models.effects import REGRESSION
from forecasting.periods import Frequency


@dataclass(frozen=True)
class Cases:
    """Forecasts to be made or scored: one per series and step, and in backtests per origin too."""

    series: Integers  # position among the states
    step: Integers
    members: Array  # a column for each statistical member, NaN for one that the series lacks
    scale: Array  # the series' recent change, at the origin
    spread: Array  # the standard deviation that its own past suggested


@dataclass(frozen=True)
class Future(Cases):
    """See `state.py`."""

    doubt: Array
    own: Array
    learned_forecast: Array
    learned: Array
    is_due: Mask


@dataclass(frozen=True)
class Backtests(Cases):
    """The learned member is left out: they would flatter it on a series that it was trained on."""

    actual: Array
    back: Integers


@dataclass(frozen=True)
class Kinship:
    """Per series, whom it learns from: first its group, then all series of its kind."""

    kind: Integers  # wandering, trending or regressed on drivers
    group: Integers  # one variable's series of one kind

    def pooled(
        self, values: Array, counts: Array, doubters: Array | float, prior: Array | float
    ) -> Array:
        """Per series, a mean of its kin's `values`, each of which counts as `counts` series.

        Both have a row per series, and each column is pooled by itself.

        Its group's mean is drawn towards its kind's as if by `doubters` more series, and the
        result in the same way towards `prior`.
        """
        (kind, in_kind), (group, in_group) = (
            _means(labels, values, counts) for labels in (self.kind, self.group)
        )
        kin = kind + (group - kind) * in_group / (in_group + doubters)
        return prior + (kin - prior) * in_kind / (in_kind + doubters)


def _means(labels: Integers, values: Array, counts: Array) -> tuple[Array, Array]:
    """Per series, the mean of those with its label, and their number."""
    totals, sizes = (
        np.stack([np.bincount(labels, column) for column in table.T], axis=1, dtype=float)[labels]
        for table in (values * counts, counts)
    )
    return totals / np.maximum(sizes, 1e-300), sizes


@dataclass(frozen=True)
class Stack:
    future: Future
    past: Backtests
    kinship: Kinship
    season: int
    observations: Integers  # per series


WANDERING, TRENDING, REGRESSED = range(3)


def stack(states: Sequence[State]) -> Stack:
    traits = [state.traits for state in states]
    has_learned = np.array([len(t.members) > 1 and t.members[-1] == LEARNED for t in traits])
    widths = np.array([len(t.members) for t in traits])
    futures, backtests = _Joined([s.future for s in states]), _Joined([s.backtests for s in states])
    series = futures.series
    members, earlier = futures.members(), backtests.members()
    learned = np.where(
        has_learned[series], members[np.arange(len(series)), widths[series] - 1], np.nan
    )
    for table, of in ((members, series), (earlier, backtests.series)):
        table[has_learned[of], widths[of][has_learned[of]] - 1] = np.nan
    width = int((widths - has_learned).max())

    kind = np.array(
        [REGRESSED if t.model.startswith(REGRESSION) else t.is_trending for t in traits],
        dtype=np.int64,
    )
    variable = np.unique([t.variable for t in traits], return_inverse=True)[1]
    return Stack(
        Future(
            series=series,
            step=np.arange(len(series)) - np.searchsorted(series, series) + 1,
            members=members[:, :width],
            learned_forecast=learned,
            **{
                name: futures[name]
                for name in ("scale", "spread", "doubt", "own", "learned", "is_due")
            },
        ),
        Backtests(
            series=backtests.series,
            members=earlier[:, :width],
            step=backtests["step"].astype(np.int64),
            back=backtests["back"].astype(np.int64),
            **{name: backtests[name] for name in ("scale", "spread", "actual")},
        ),
        Kinship(kind, 3 * variable + kind),
        Frequency(traits[0].frequency).season,
        np.array([t.observations for t in traits]),
    )


class _Joined:
    """Tables one below another, though their numbers of members differ."""

    def __init__(self, tables: list[Table]) -> None:
        self.series = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        widths = np.array([table.dtype["members"].shape[0] for table in tables])
        self._parts = []
        for width in np.unique(widths):
            alike = [table for table, own in zip(tables, widths == width, strict=True) if own]
            rows = np.frombuffer(b"".join(table.tobytes() for table in alike), alike[0].dtype)
            self._parts.append((widths[self.series] == width, rows))

    def __getitem__(self, name: str) -> np.ndarray:
        field = self._parts[0][1].dtype[name]
        result = np.empty((len(self.series), *field.shape), field.base)
        for where, rows in self._parts:
            result[where] = rows[name]
        return result

    def members(self) -> Array:
        result = np.full((len(self.series), self._parts[-1][1]["members"].shape[1]), np.nan)
        for where, rows in self._parts:
            result[where, : rows["members"].shape[1]] = rows["members"]
        return result
