"""Merged series are worked out from their members, which stay as they were delivered.

So the members can go on being delivered and revised under their own names, and a merger undone.
A member is the `same` series under another name, a `part` to add to the series' own values, or a
`predecessor`, whose sum stands only where the series has no value of its own.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

_ALIKE = 0.02
_SMALL_COUNT = 30  # such counts add up to one another by chance


class Cell(NamedTuple):
    version: int
    value: float  # NaN if it is known to be lacking


Cells = dict[pd.Timestamp, Cell]
_LACKING = Cell(0, float("nan"))


@dataclass
class Merger:
    history: pd.DataFrame  # every delivered value, in order
    links: Sequence[Any]
    adds_up: Callable[[int], bool]  # false of a rate, by series id
    unknown: Collection[tuple[int, pd.Timestamp]] = ()  # cells that are held or were dropped
    short: list[tuple[int, pd.Timestamp]] = field(default_factory=list)  # may lack a late member

    def __post_init__(self) -> None:
        self._members: dict[int, list[Any]] = defaultdict(list)
        for link in self.links:
            self._members[link.merged_into].append(link)
        self.hidden = {link.id for link in self.links}
        self.involved = self.hidden | set(self._members)
        self._said: dict[int, dict[pd.Timestamp, list[Cell]]] = defaultdict(dict)
        self._unknown: dict[int, list[pd.Timestamp]] = defaultdict(list)
        for series, period in self.unknown:
            self._unknown[series].append(period)
        rows = self.history[self.history["series"].isin(self.involved)]
        for series, period, version, value in zip(
            rows["series"], rows["period"], rows["version"], rows["value"], strict=True
        ):
            self._said[series].setdefault(period, []).append(Cell(version, value))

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
        own = {at: said[-1] for at, said in self._said[series].items() if _known(said[-1])}
        members: dict[str, list[Cells]] = {"part": [], "predecessor": []}
        awaited = []
        for link in self._members.get(series, []):
            cells = self._cells(link.id)
            if link.merged_as == "same":  # the later delivery wins
                own |= {at: c for at, c in cells.items() if c.version > own.get(at, (-1,))[0]}
            elif cells and self.adds_up(series):
                members[link.merged_as].append(cells)
                awaited += [] if link.is_retired else [cells]
        known = {at: cell for at, cell in own.items() if _known(cell)}
        own = dict.fromkeys(self._unknown[series], _LACKING) | own
        merged = own | _add(members["predecessor"]) | known
        if parts := members["part"]:
            awaited += [merged] if merged else []
            merged = _add([*filter(None, [merged]), *parts]) | self._restated(
                series, known, _add(parts)
            )
        self._note_if_short(series, merged, awaited)
        return merged

    def _restated(self, series: int, own: Cells, others: Cells) -> Cells:
        """The series' own values, where the publisher has revised them to include the others."""
        found, goes_on = {}, False
        for at in sorted(own.keys() & others.keys()):
            said = [cell.value for cell in self._said[series].get(at, []) if _known(cell)]
            alone, added, is_in = next(iter(said), 0.0), others[at].value, goes_on and len(said) < 2
            for value in said[1:]:
                off = abs(value - alone - added)
                is_in = off <= _ALIKE * abs(added) or (is_in and off < abs(value - alone))
                alone = alone if is_in else value
            if goes_on := is_in:
                found[at] = own[at]
        convincing = len(found) >= 3 or any(abs(others[at].value) > _SMALL_COUNT for at in found)
        return found if convincing else {}

    def _note_if_short(self, series: int, merged: Cells, members: list[Cells]) -> None:
        if len(merged) >= 2:
            before, last = sorted(merged)[-2:]
            absent = sum(member[before].value for member in members if max(member) == before)
            if merged[before].value - merged[last].value > absent / 2 > 0:
                self.short.append((series, last))


def is_successor(own: pd.Series, members: pd.DataFrame) -> bool:
    """Whether a series is its members' sum already. Both are by period; a member is a column."""
    if own.empty or members.empty or own.index.min() > members.index.max():
        return True
    sums = members.sum(axis="columns").reindex(own.index).dropna()
    alike = (own[sums.index] - sums).abs() <= sums.abs() * _ALIKE / (
        1 if members.shape[1] > 1 else 10
    )
    # Two schools with one head teacher each are alike too, but by no changing figure.
    telling = sums[alike].nunique() >= 3 or (members.shape[1] > 1 and (sums > _SMALL_COUNT).all())
    return bool(telling and alike.mean() >= 0.8)


def _known(cell: Cell) -> bool:
    return not pd.isna(cell.value)


def _add(members: list[Cells]) -> Cells:
    """A member counts as nothing before its first value and after its last. A gap stays a gap."""
    spans = [(min(member), max(member), member) for member in members]
    total = {}
    for at in set[pd.Timestamp]().union(*members):
        cells = [member.get(at, _LACKING) for a, b, member in spans if a <= at <= b]
        total[at] = Cell(max(cell.version for cell in cells), sum(cell.value for cell in cells))
    return total
