"""Levels of geography in separate columns: a row is about the narrowest place that it names."""

from dataclasses import replace

import numpy as np

from forecasting.sources import words
from forecasting.sources.arrays import count_codes, distinct_pairs, pair_codes
from forecasting.sources.context import Context, listed, misfit
from forecasting.sources.grid import Grid
from forecasting.sources.labels import Labels
from forecasting.sources.layout.columns import Column, pinned_columns
from forecasting.sources.layout.keys import Key
from forecasting.sources.layout.rows import Rows
from forecasting.sources.reading import Choice
from forecasting.sources.words import Role

PLACE = "#place"  # options name it like a column


class Geography:
    def __init__(self, grid: Grid, keys: list[Column], rows: Rows, context: Context) -> None:
        self.context = context
        self.levels = pinned_columns(context, "area_levels", keys)
        self.remedies: tuple[Choice, ...] = ()
        self.totals: dict[str, list[str]] = {}
        if self.levels or context.reading.area_columns or context.bound:
            return
        named = [
            key
            for key in keys
            if key.role in (Role.AREA, Role.UNKNOWN) and key.texts > key.numbers
            if not words.names_code(key.header)
        ]
        filled = {key: grid.cells[rows.data, key.index] > 0 for key in named}
        partial = [key for key in named if 0 < filled[key].sum() < len(rows.data) - 1]
        if not partial:
            return
        wider = [key for key in named if key.role is Role.AREA and key.index < partial[0].index]
        levels = [*wider, *partial]
        self.remedies = (tuple(f"area_levels={key.name}" for key in levels),) * (len(levels) > 1)
        # Nothing is left to guess where another column says which level each row has.
        depth = np.sum([filled[key] for key in levels], axis=0)
        nested = all((filled[key] == (depth > at)).all() for at, key in enumerate(levels))
        others = (grid.cells[rows.data, key.index] for key in keys if key not in levels)
        if nested and len(levels) > 2 and any(_match(depth, cells) for cells in others):
            self.levels, self.remedies = levels, ()

    def merged(self, keys: list[Key]) -> list[Key]:
        """The keys, with the levels as one."""
        if not self.levels:
            return keys
        levels = [next(key.labels for key in keys if key.column is one) for one in self.levels]
        codes = np.zeros(len(levels[0].codes), np.int64)
        for level in levels:
            codes, firsts = distinct_pairs(codes, level.codes)
        paths = [tuple(filter(None, (level.at(row) for level in levels))) for row in firsts]
        reading = self.context.reading
        is_shared = len({path[-1:] for path in paths}) < len(set(paths))
        if is_shared and self.context.bound and not reading.area_paths:
            raise misfit("two of its places have one name, which they did not have")
        if whole := is_shared or reading.area_paths:
            self.context.pin(area_paths=True)
        names = {path: ", ".join(path if whole else path[-1:]) for path in paths}
        for path, name in names.items():
            if len(path) > 1 and path[:-1] in names:
                self.totals.setdefault(names[path[:-1]], []).append(name)
        columns = [column.name for column in self.levels]
        self.context.pin(area_levels=columns)
        self.context.note(
            f"Each row's area is the last of {listed(columns)} that it fills."
            + " They also give a hierarchy, which `forecasting inspect` prints." * bool(self.totals)
        )
        place = Key(PLACE, Role.AREA, Labels.of(codes, [names[path] for path in paths]))

        def is_its_code(key: Key) -> bool:
            alike = count_codes(pair_codes(codes, key.labels.codes)) <= 1.2 * len(paths)
            return alike and key.role in (Role.AREA, Role.UNKNOWN) and words.names_code(key.name)

        rest = (key for key in keys if key.column not in self.levels and not is_its_code(key))
        return [place, *(replace(k, role=Role.UNKNOWN) if k.role is Role.AREA else k for k in rest)]


def _match(one: np.ndarray, other: np.ndarray) -> bool:
    return count_codes(pair_codes(one, other)) == count_codes(one) == count_codes(other)
