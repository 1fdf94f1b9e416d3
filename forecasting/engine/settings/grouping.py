"""Spells out `hierarchy.by` as totals of areas and of variables. Imports nothing heavy.

The notation is that of fable (O'Hara-Wild, Hyndman and Wang): `/` nests and `*` crosses. All areas
add up. Variables add up only over the keys that are named, since another may tell pupils from
teachers.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product, takewhile
from typing import NamedTuple

from forecasting.engine.settings.relations import Dependencies
from forecasting.text.keys import TOTAL, Keys, folded, says_total, shared

Chains = Sequence[Sequence[str]]  # each runs from its widest key to its narrowest
Labels = tuple[str, ...]


class _Group(NamedTuple):
    apart: Labels  # a variable's labels that are not added over
    path: tuple[Labels, ...]  # along each chain, as far as it is not summed

    def cut(self, depths: Sequence[int]) -> "_Group":
        return _Group(self.apart, tuple(own[:n] for own, n in zip(self.path, depths, strict=True)))


class Grouping:
    """Of the delivered areas, or variables. No total gets a name that is `taken`."""

    def __init__(
        self, side: str, members: Mapping[str, Keys], chains: Chains, taken: set[str]
    ) -> None:
        self.sums: Dependencies = {}
        self.keys: dict[str, dict[str, str]] = {}  # of each total
        self.levels: dict[str, list[str]] = {}  # the keys that each total is not summed over
        self._side, self._members, self._chains = side, members, chains
        self._named = {folded(key) for chain in chains for key in chain}
        self._lowest = {
            name: self._group(keys) for name, keys in members.items() if not self._is_total(keys)
        }
        self._delivered = self._delivered_totals()
        self._taken = taken | set(map(folded, members))
        self._names: dict[_Group, str | None] = {}
        self._inside: dict[_Group, list[str]] = defaultdict(list)
        self._groups = self._lowest | {name: group for group, name in self._delivered.items()}
        for depths in product(*(range(len(chain) + 1) for chain in chains)) if chains else ():
            for name, group in self._groups.items():
                if all(len(own) >= n for own, n in zip(group.path, depths, strict=True)):
                    self._inside[group.cut(depths)].append(name)
        self._uses = Counter(folded(self._short_name(group)) for group in self._inside)
        for group in sorted(self._inside):
            self._total(group)

    def _is_total(self, keys: Keys) -> bool:
        return any(self._side == "area" or folded(key) in self._named for key in keys.summed)

    def _others(self, keys: Keys) -> list[str]:
        return [key for key in getattr(keys, self._side) if folded(key) not in self._named]

    def _group(self, keys: Keys) -> _Group:
        summed = set(map(folded, keys.summed))

        def is_kept(key: str) -> bool:
            label = keys.get(key)
            return folded(key) not in summed and not (summed and (not label or says_total(label)))

        path = tuple(
            tuple(keys.get(key) or "" for key in takewhile(is_kept, chain))
            for chain in self._chains
        )
        apart = [keys.get(key) or "" for key in self._others(keys) if self._side == "variable"]
        return _Group(tuple(apart), path)

    def _delivered_totals(self) -> dict[_Group, str]:
        """One that fits no group, or the same as another, stays out of all the sums."""
        claims = defaultdict(list)
        for name, keys in self._members.items():
            others = [key for key in self._others(keys) if key not in keys.summed and keys.get(key)]
            if self._is_total(keys) and (self._side == "variable" or not others):
                claims[self._group(keys)].append(name)
        return {group: names[0] for group, names in claims.items() if len(names) == 1}

    def _total(self, group: _Group) -> str | None:
        """Its name, once it is among the sums. None if its parts must count by themselves."""
        if group in self._names:
            return self._names[group]
        delivered = self._delivered.get(group)
        inside = [name for name in self._inside[group] if name != delivered]
        parts = list(dict.fromkeys(self._parts(group, inside)))
        is_unlabelled = any("" in own for own in group.path)
        units = {self._members[name].unit for name in inside} - {None}
        name = None if is_unlabelled or len(units) > 1 else delivered
        if not (is_unlabelled or len(units) > 1 or delivered or self._repeats(group, parts)):
            name = self._new_name(group, self._members[inside[0]])
        if name and parts:
            kept = dict(self._kept(group))
            common = shared(self._members[each].values for each in inside)
            gone = self._named - set(map(folded, kept))
            self.keys[name] = {k: v for k, v in common.items() if folded(k) not in gone}
            self.sums[name], self.levels[name] = parts, list(kept)
        self._names[group] = name
        return name

    def _parts(self, group: _Group, inside: list[str]) -> Iterator[str]:
        """A step down the first chain that has one left."""
        depths = [len(own) for own in group.path]
        step = next((at for at, own in enumerate(self._chains) if depths[at] < len(own)), None)
        if step is None:
            yield from sorted(inside)
            return
        depths[step] += 1
        below = {self._groups[name].cut(depths) for name in inside}
        for part in sorted(each for each in below if len(each.path[step]) == depths[step]):
            name = self._total(part)
            yield from [name] if name else self._parts(part, self._inside[part])

    def _repeats(self, group: _Group, parts: list[str]) -> bool:
        """Whether it would only be its one part again, for good."""
        if len(parts) != 1:
            return not parts
        is_lowest = all(len(a) == len(b) for a, b in zip(group.path, self._chains, strict=True))
        is_alone = self._side == "variable" or not self._others(self._members.get(parts[0], Keys()))
        is_same = folded(parts[0]) == folded(self._short_name(group))
        return (is_lowest and (is_alone or is_same)) or not any(group.path)

    def _kept(self, group: _Group) -> list[tuple[str, str]]:
        pairs = zip(self._chains, group.path, strict=True)
        return [pair for chain, own in pairs for pair in zip(chain, own, strict=False)]

    def _short_name(self, group: _Group) -> str:
        return ", ".join(own[-1] for own in group.path if own) or TOTAL

    def _new_name(self, group: _Group, part: Keys) -> str:
        kept = {folded(key): label for key, label in self._kept(group)}
        if self._side == "area":
            name = self._short_name(group)
            name = ", ".join(kept.values()) if kept and self._uses[folded(name)] > 1 else name
        else:  # as its parts are named, with Total for what is summed
            naming = list(map(folded, part.variable))
            labels = [label for key, label in kept.items() if key not in naming] + [
                kept.get(key, TOTAL) if key in self._named else part.get(key) for key in naming
            ]
            name = TOTAL if set(labels) == {TOTAL} else ", ".join(filter(None, labels))
        while folded(name) in self._taken:
            name += f", {TOTAL}"
        self._taken.add(folded(name))
        return name
