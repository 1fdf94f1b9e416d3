"""The area and variable of each value cell."""

import re

import numpy as np

from forecasting.sources import words
from forecasting.sources.arrays import distinct_pairs
from forecasting.sources.context import Context, misfit
from forecasting.sources.grid import Grid
from forecasting.sources.labels import Labels
from forecasting.sources.layout.keys import PARENT, SECTION, Key, are_territories
from forecasting.sources.layout.roles import Roles
from forecasting.sources.layout.table import Table
from forecasting.sources.reading import option
from forecasting.sources.words import Role
from forecasting.text.keys import ALL

_UNHEADED = {"area": "place", "variable": "measure"}  # the keys of labels that no column holds


class Namer:
    """Cells are counted row by row, `width` of them to a row."""

    def __init__(self, grid: Grid, table: Table, rows: int, width: int, context: Context) -> None:
        self.grid, self.table, self.context = grid, table, context
        self.row_of = np.repeat(np.arange(rows), width)
        self.column_of = np.tile(np.arange(width), rows)
        self.width = width
        above_main = range(table.top, table.main or 0)
        self.area_in_header = bool(above_main and self._stated(Role.AREA, above_main))

    def names(
        self, roles: Roles, levels: list[list[str]], stem: str, *, down: bool
    ) -> tuple[Labels, Labels]:
        reading = self.context.reading
        has_variable = any(key.role is Role.VARIABLE for key in roles.variable)
        if down and self.width == 1 and not reading.headers_are:
            header = levels[-1][0]
            generic = not header or words.role_of(header) is Role.VALUE
            # Beside a column of variables, a header such as Mali can only be the area.
            is_place = not (roles.area or reading.area) and _may_be_place(header)
            taken = reading.variable or self.context.bound or (has_variable and not is_place)
            if generic or taken:
                levels = []
        headers_are = self._headers_are(roles, levels, has_variable)
        if levels:
            self.context.pin(
                headers_are=headers_are, header_levels=len(levels) if len(levels) > 1 else None
            )
        area_parts = [self._of_keys(roles.area, down)] if roles.area else []
        self.naming = {"area": list(roles.area), "variable": []}
        if headers_are == "area":
            place = next((i for i, level in enumerate(levels) if _are_places(level)), 0)
            area_parts.append(self._of_level("area", levels[place]))
            levels = levels[:place] + levels[place + 1 :]
        variable_parts = [self._of_level("variable", level) for level in levels]
        if reading.variable and not levels and not has_variable and roles.variable:
            variable_parts = [self._default("variable", stem)]
        if roles.variable:
            keyed = self._of_keys(roles.variable, down)
            faulty = keyed.blank & self._blank_is_fault(roles.variable, down)
            if not levels and (roles.area or [key.name for key in roles.variable] == [SECTION]):
                # Totals have no code, and the rows above the first heading have no heading.
                keyed = Labels.of(keyed.codes, [name or ALL for name in keyed.names])
                faulty &= [key.name for key in roles.variable] != [SECTION]
            at = 0 if has_variable else len(variable_parts)
            variable_parts.insert(at, keyed)
            self.naming["variable"][at:at] = roles.variable
            variable = _joined(variable_parts).blanked(faulty)
        else:
            variable = _joined(variable_parts or [self._default("variable", stem)])
        area = _joined(area_parts or [self._default("area", ALL)])
        if roles.code:
            area = _told_apart(area, roles.code.labels.take(self.row_of))
        return area.renamed(reading.aliases), variable.renamed(reading.aliases)

    def _headers_are(self, roles: Roles, levels: list[list[str]], has_variable: bool) -> str | None:
        reading = self.context.reading
        if not levels:
            return None
        if reading.headers_are:
            return reading.headers_are
        named = roles.area or reading.area or self.area_in_header
        if named or (self.width == 1 and not has_variable):
            return "variable"
        are_areas = has_variable or reading.variable or any(map(_are_places, levels))
        guess, other = ("area", "variable") if are_areas else ("variable", "area")
        self.context.note(
            f"Took the headers for {guess}s ({option('headers_are', other)} if they are {other}s)."
        )
        return guess

    def _of_keys(self, keys: list[Key], down: bool) -> Labels:
        joined = _joined([key.labels for key in keys])
        for key in keys:
            joined = joined.blanked(key.labels.blank) if _rarely_blank(key, down) else joined
        return joined.take(self.row_of)

    def _blank_is_fault(self, keys: list[Key], down: bool) -> bool:
        return any(key.role is Role.VARIABLE or _rarely_blank(key, down) for key in keys)

    def _of_level(self, kind: str, level: list[str]) -> Labels:
        labels = Labels.of_texts(level).take(self.column_of)
        self.naming[kind].append(Key(_UNHEADED[kind], Role[kind.upper()], labels))
        return labels

    def _default(self, kind: str, fallback: str) -> Labels:
        """The name given, else one from a line like `Area: Kent` above the table."""
        name = getattr(self.context.reading, kind)
        in_header = kind == "area" and self.area_in_header
        above = range((self.table.main or 0) if in_header else self.table.top)
        stated = None if name else self._stated(Role[kind.upper()], above)
        if not name and not stated:
            if self.context.bound:
                raise misfit(
                    f"they named their {kind}, and this does not",
                    f"{kind}=NAME",
                )
            self.context.note(
                f"It names no {kind}, so that is called {fallback!r} ({option(kind, 'NAME')} for "
                "another name)."
            )
        if not stated:
            self.context.pin(**{kind: name or fallback})
        if kind == "area" and not (name or stated):
            return Labels.constant(fallback, len(self.row_of))
        return self._of_level(kind, [name or stated or fallback] * self.width)

    def _stated(self, role: Role, rows: range) -> str | None:
        for row in rows:
            cells = [text for text in self.grid.row(row) if text]
            pair = cells if len(cells) != 1 else cells[0].lstrip("# ").split(":", 1)
            is_pair = len(pair) == 2 and len(words.words_of(pair[0])) == 1 and pair[1].strip()
            if is_pair and words.role_of(pair[0]) is role:
                return pair[1].strip()
        return None


def _told_apart(areas: Labels, codes: Labels) -> Labels:
    """The code is added to a name that stands for several."""
    firsts = distinct_pairs(areas.codes, codes.codes)[1]
    uses = np.bincount(areas.codes[firsts], ~codes.blank[firsts], len(areas.names))
    return areas.joined(codes.blanked((uses < 2)[areas.codes] | areas.blank))


def _rarely_blank(key: Key, down: bool) -> bool:
    """An empty key is a slip where it is rare, and stands for "all" where it is usual."""
    if not down or key.name in (PARENT, SECTION):
        return False
    blanks = int(key.labels.blank.sum())
    return 0 < blanks <= max(1, len(key.labels.codes) / 100)


def _joined(parts: list[Labels]) -> Labels:
    labels = parts[0]
    for part in parts[1:]:
        labels = labels.joined(part)
    return labels


def _may_be_place(header: str) -> bool:
    measure = words.names_measure(header) or words.mentions(header, words.TOTAL)
    return not measure and not header[:1].islower()


def _are_places(headers: list[str]) -> bool:
    """Countries, or several proper names that speak of no measure."""
    names = [re.sub(r" \(.*\d{4}.*\)$", "", name) for name in dict.fromkeys(headers) if name]
    proper = all(re.fullmatch(r"[^\W\d_]+([ .'-]+[^\W\d_]+)*", n) and n[0].isupper() for n in names)
    plain = not any(map(words.names_measure, names)) and not all(map(str.isupper, names))
    short = all(len(name) <= 24 for name in names)
    return are_territories(names) or (len(names) > 2 and proper and plain and short)
