"""What the dataset as a whole says of each series: how far it goes on, and when many jumped.

It is taken when a run is planned, so that a shard loads only its own series. The dates of the jumps
depend on no later value, so backtests may use them.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from forecasting.engine.settings.records import Series
from forecasting.models.arrays import Array, row_medians

# Per season length, the periods that a series may miss before it has ended. Late is not ended.
_ENDED_AFTER = {1: 3, 4: 6, 12: 18}
_JUMP = 3.0  # standard deviations, the usual limit of a control chart
_COMMON_SHARE, _COMMON_COUNT = 0.4, 4  # of series that jump together: far more than by chance
_SERIES_AT_ONCE, _LATEST_PERIODS = 2000, 600  # these bound a table of values to 10 MB


@dataclass(frozen=True)
class Survey:
    latest: int = 0  # the period that the dataset has reached
    # The periods in which many series jumped: of each variable, and under "" of them all.
    moves: dict[str, list[int]] = field(default_factory=dict)

    def moves_of(self, series: Series) -> tuple[int, ...]:
        moves = {*self.moves.get("", ()), *self.moves.get(series.variable, ())}
        return tuple(sorted(at for at in moves if series.start < at <= series.end))


def latest_period(series: Sequence[Series]) -> int:
    """The last that a tenth of the series reach, so that one stray date ends no other series.

    A series that runs into the future is a plan or a target, and sets no pace for the others.
    """
    ends = sorted(one.end for one in series if len(one.values))
    if ends:
        today = series[0].frequency.ordinal(date.today())
        ends = [end for end in ends if end <= today] or ends
    return ends[-1 - len(ends) // 10] if ends else 0


def has_ended(series: Series, latest: int, after: int | None) -> bool:
    """Unless told, it must also have been silent for longer than between any two of its values."""
    missed = latest - series.end
    if not len(series.values) or missed < (after or _ENDED_AFTER[series.frequency.season]):
        return False
    return bool(after or missed >= np.diff(np.flatnonzero(~np.isnan(series.values))).max(initial=0))


@np.errstate(all="ignore")
def survey(series: Sequence[Series]) -> Survey:
    """Whether a period is listed depends on no later value, so backtests may use the list."""
    series = [one for one in series if len(one.values)]
    latest = latest_period(series)
    if len(series) < _COMMON_COUNT:
        return Survey(latest)
    end = max(one.end for one in series) + 1
    start = max(min(one.start for one in series), end - _LATEST_PERIODS)
    counts: dict[str, Array] = defaultdict(lambda: np.zeros((3, end - start)))
    for first in range(0, len(series), _SERIES_AT_ONCE):
        part = series[first : first + _SERIES_AT_ONCE]
        table = np.full((len(part), end - start), np.nan)
        for row, one in zip(table, part, strict=True):
            if one.end >= start:
                skipped = max(start - one.start, 0)
                row[one.start + skipped - start : one.end + 1 - start] = one.values[skipped:]
        jumps = _jumps(table, series[0].frequency.season)
        flags = np.stack([~np.isnan(jumps), jumps > _JUMP, jumps < -_JUMP], axis=1)
        counts[""] += flags.sum(axis=0)
        for one, row in zip(part, flags, strict=True):
            counts[one.variable] += row
    moves = {}
    for name, (judged, rose, fell) in counts.items():
        common = np.maximum(rose, fell) >= np.maximum(_COMMON_SHARE * judged, _COMMON_COUNT)
        if common.any():
            moves[name] = (start + np.flatnonzero(common)).tolist()
    return Survey(latest, moves)


def _jumps(table: Array, season: int) -> Array:
    """Each change less the usual one for its season, in standard deviations of earlier ones."""
    before, after = table[:, :-1], table[:, 1:]
    # In proportion where both values allow it, and bounded, so that one fall hides no later one.
    changes = np.pad((after - before) / (np.abs(after) + np.abs(before)), ((0, 0), (1, 0)))
    changes[:, 0] = np.nan
    earlier = np.full((*changes.shape, 3), np.nan)
    for years in range(3):
        lag = (years + 1) * season
        earlier[:, lag:, years] = changes[:, :-lag]
    surprises = changes - row_medians(earlier.reshape(-1, 3)).reshape(changes.shape)
    sizes, present = np.nan_to_num(np.abs(surprises)), ~np.isnan(surprises)
    count = present.cumsum(axis=1) - present
    deviation = 1.25 * (sizes.cumsum(axis=1) - sizes) / count
    return np.where(count >= 4, surprises / deviation, np.nan)
