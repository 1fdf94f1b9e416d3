"""A column of names, held as codes into its few distinct texts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecasting.sources.arrays import count_codes, distinct_pairs, factorize_runs
from forecasting.sources.grid import Grid
from forecasting.text.names import name_key, tidy_name, without_leaders


@dataclass(frozen=True)
class Labels:
    codes: np.ndarray
    names: list[str]  # distinct

    @classmethod
    def exact(cls, codes: np.ndarray, texts: Sequence[str]) -> "Labels":
        """Merges equal texts only."""
        place: dict[str, int] = {}
        merged = np.array([place.setdefault(text, len(place)) for text in texts], np.int32)
        return cls(codes if len(place) == len(texts) else merged[codes], list(place))

    @classmethod
    def of(cls, codes: np.ndarray, texts: Sequence[str]) -> "Labels":
        """Merges the spellings of a name into its commonest one, whatever the order of rows."""
        tidy = cls.exact(codes, [_tidy(text) for text in texts])
        keys = [name.lower() if name.isascii() else name_key(name) for name in tidy.names]
        if len(set(keys)) == len(keys):
            return tidy
        uses = np.bincount(tidy.codes, minlength=len(tidy.names)).tolist()
        ranked = sorted(zip(uses, tidy.names, keys, strict=True), key=_spelling_rank)
        spelling = {key: name for _, name, key in ranked}
        return cls.exact(tidy.codes, [spelling[key] for key in keys])

    @classmethod
    def of_cells(cls, grid: Grid, cells: np.ndarray) -> "Labels":
        codes, distinct = factorize_runs(cells)
        return cls.of(codes, grid.texts_of(distinct))

    @classmethod
    def of_texts(cls, texts: Sequence[str]) -> "Labels":
        return cls.of(np.arange(len(texts)), texts)

    @classmethod
    def constant(cls, name: str, length: int) -> "Labels":
        return cls(np.zeros(length, np.int32), [name])

    @cached_property
    def blank(self) -> np.ndarray:
        if "" not in self.names:
            return np.zeros(len(self.codes), bool)
        return self.codes == self.names.index("")

    @cached_property
    def count(self) -> int:
        """How many different names are in use, the empty one aside."""
        return count_codes(self.codes) - bool(self.blank.any())

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        return np.array([bool(test(name)) for name in self.names], bool)[self.codes]

    def at(self, place: int) -> str:
        return self.names[self.codes[place]]

    def take(self, places: np.ndarray) -> "Labels":
        return Labels(self.codes[places], self.names)

    def blanked(self, where: np.ndarray) -> "Labels":
        if not where.any():
            return self
        return Labels.exact(np.where(where, len(self.names), self.codes), [*self.names, ""])

    def renamed(self, aliases: Mapping[str, str]) -> "Labels":
        new = {name_key(old): name for old, name in aliases.items()}
        new = {name_key(name): name for name in new.values()} | new
        names = [new.get(name_key(name), name) for name in self.names] if new else self.names
        return Labels.of(self.codes, names)

    def joined(self, other: "Labels", between: str = ", ") -> "Labels":
        codes, firsts = distinct_pairs(self.codes, other.codes)
        pairs = ((self.at(place), other.at(place)) for place in firsts)
        return Labels.exact(codes, [between.join(filter(None, pair)) for pair in pairs])

    def categorical(self) -> pd.Categorical:
        if len(self.names) == 1 and len(self.codes):
            only = pd.Index(self.names, dtype="str")
            return pd.Categorical.from_codes(np.zeros(len(self.codes), np.int8), only)
        used = np.zeros(len(self.names), bool)
        used[self.codes] = True
        codes = self.codes if used.all() else (used.cumsum() - 1)[self.codes]
        names = pd.Index(self.names, dtype="str")[used]
        return pd.Categorical.from_codes(codes, names, validate=False)


def _tidy(name: str) -> str:
    return without_leaders(" ".join(name.split()) if name.isascii() else tidy_name(name))


def _spelling_rank(entry: tuple[int, str, str]) -> tuple[int, bool, str]:
    uses, name, _ = entry
    return uses, not (name.islower() or name.isupper()), name
