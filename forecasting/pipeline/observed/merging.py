"""Merged series are worked out from their members, which stay as they were delivered.

So the members can go on being delivered and revised under their own names, and a merger undone.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd


class Cell(NamedTuple):
    version: int
    value: float


Cells = dict[pd.Timestamp, Cell]
_NOTICEABLE = 0.1  # of a merged series


@dataclass
class Merger:
    """`history` is every delivered value, in order. `adds_up` is false of a rate, by series id."""

    history: pd.DataFrame
    links: Sequence[Any]
    adds_up: Callable[[int], bool]
    short: list[tuple[int, pd.Timestamp]] = field(default_factory=list)  # may lack a late member

    def __post_init__(self) -> None:
        self._members: dict[int, list[Any]] = defaultdict(list)
        for link in self.links:
            self._members[link.merged_into].append(link)
        self.hidden = {link.id for link in self.links}
        self.involved = self.hidden | set(self._members)
        self._own: dict[int, Cells] = defaultdict(dict)
        self._replaced: dict[int, dict[pd.Timestamp, float]] = defaultdict(dict)
        rows = self.history[self.history["series"].isin(self.involved)]
        for series, period, version, value in zip(
            rows["series"], rows["period"], rows["version"], rows["value"], strict=True
        ):
            before = self._own[series].pop(period, None)
            if before and before.value != value:
                self._replaced[series].setdefault(period, before.value)
            if not pd.isna(value):
                self._own[series][period] = Cell(version, value)

    def values(self) -> pd.DataFrame:
        """`series`, `period` and `value` of each series that others were merged into."""
        rows = [
            (top, period, cell.value)
            for top in sorted(self.involved - self.hidden)
            for period, cell in sorted(self._cells(top).items())
        ]
        types = {"series": "int64", "period": "datetime64[s]", "value": "float64"}
        return pd.DataFrame(rows, columns=list(types)).astype(types)

    def _cells(self, series: int) -> Cells:
        own, parts = dict(self._own[series]), []
        for link in self._members.get(series, []):
            cells = self._cells(link.id)
            if link.merged_as == "same":  # the later delivery wins
                own |= {
                    at: cell for at, cell in cells.items() if cell.version > own.get(at, (0,))[0]
                }
            elif cells and self.adds_up(series):
                parts.append(cells)
        if not parts:
            return own
        members = [own, *parts] if own else parts
        merged = _add(members) | self._restated(series, own, _add(parts))
        self._note_if_short(series, merged, members)
        return merged

    def _restated(self, series: int, own: Cells, others: Cells) -> Cells:
        """The series' own values, where the publisher has put the others into them already."""
        for before in (dict.fromkeys(own, 0.0), self._replaced[series]):
            shared = [at for at in before if at in own and at in others and others[at].value]
            matching = [
                at
                for at in shared
                if abs(own[at].value - before[at] - others[at].value) <= abs(others[at].value) / 500
            ]
            # Two schools with one head teacher each also match, but by no changing figure.
            if len({own[at].value for at in matching}) >= 3 and len(matching) >= 0.8 * len(shared):
                return {at: own[at] for at in (matching if any(before.values()) else shared)}
        return {}

    def _note_if_short(self, series: int, merged: Cells, members: list[Cells]) -> None:
        if len(merged) < 2:
            return
        before, last = sorted(merged)[-2:]
        absent = sum(member[before].value for member in members if max(member) == before)
        fall = merged[before].value - merged[last].value
        if absent > _NOTICEABLE * abs(merged[before].value) and fall > absent / 2:
            self.short.append((series, last))


def _add(members: list[Cells]) -> Cells:
    """A member counts as nothing before its first value and after its last. A gap stays a gap."""
    spans = [(min(member), max(member), member) for member in members]
    total = {}
    for at in set().union(*members):
        living = [member for first, last, member in spans if first <= at <= last]
        if all(at in member for member in living):
            cells = [member[at] for member in living]
            total[at] = Cell(max(c.version for c in cells), sum(c.value for c in cells))
    return total
