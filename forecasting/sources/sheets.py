"""Which of a workbook's sheets to read: the one with the data, or several alike as one."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forecasting.errors import UnreadableError
from forecasting.sources.choice.proposals import stated_periods
from forecasting.sources.context import Context, Doubt, NoTableError, listed, misfit, quoted
from forecasting.sources.declared import sheets_matching
from forecasting.sources.delivery import Delivery
from forecasting.sources.formats.workbooks import Workbook
from forecasting.sources.layout.blocks import block_labels
from forecasting.sources.parts import combine, is_numbered, read_part
from forecasting.sources.periods.stamps import is_part, period_in, read_stamp, year_of
from forecasting.sources.reading import Reading
from forecasting.sources.tables import read_grid
from forecasting.text.names import name_key

Outcome = Delivery | UnreadableError


def read_workbook(book: Workbook, name: str, context: Context) -> Delivery:
    said, context = context.said, context.with_options(context.said)
    as_one, labels = context.reading.parts == "sheets", _labels(book, context.reading)
    by_key = {name_key(sheet): sheet for sheet in book.sheets}
    if (wanted := context.reading.sheet) and name_key(wanted) in by_key:
        sheet = by_key[name_key(wanted)]
        only = _read_sheet(book, sheet, labels.get(sheet, sheet), name, context)
        if as_one:
            only = _as_one({labels.get(sheet, sheet): only}, context)
        return _noting_others(only, book, [sheet])
    if wanted and (several := sheets_matching(labels, wanted)):
        parts = {labels[one]: _read_sheet(book, one, labels[one], name, context) for one in several}
        return _noting_others(_as_one(parts, context), book, several)
    if said.sheet:
        raise UnreadableError(
            f"There is no sheet {quoted(said.sheet)} among {listed(book.sheets, most=20)}."
        )
    # Each sheet is weighed by its numbers, so that notes and contents pages count for little.
    found: dict[str, Outcome] = {}
    weights = {}
    for sheet in book.visible or book.sheets:
        try:
            found[sheet] = delivery = _read_sheet(book, sheet, labels[sheet], name, context)
            weights[sheet] = int(np.isfinite(delivery.rows["value"]).sum())
        except UnreadableError as error:
            found[sheet] = error
            weights[sheet] = -1 if isinstance(error, NoTableError) else book.numbers_in(sheet)
    if not found:
        raise UnreadableError("The workbook has no sheet with cells.")
    best = max(weights, key=lambda sheet: (weights[sheet], book.numbers_in(sheet)))
    chosen, most = found[best], weights[best]
    dated = {sheet for sheet in found if period_in(labels[sheet]) and period_in(labels[best])}

    def is_rival(sheet: str) -> bool:
        """A small sheet counts too, if it looks like one more of the best one's kind."""
        is_kin = sheet in dated or () != _layout(found[sheet]) == _layout(chosen)
        lacks_year = best in dated and most > 0 and _has_header_of(book, sheet, best)
        return weights[sheet] > (0 if is_kin else max(2, most / 5)) or lacks_year

    rivals = [sheet for sheet in found if sheet == best or is_rival(sheet)]
    alike = {
        sheet: one
        for sheet in rivals
        if isinstance(one := found[sheet], Delivery) and isinstance(chosen, Delivery)
        if _are_alike(one, chosen, sheet in dated)
    }
    # A dataset that had one sheet would get other names from several.
    may_join = said.parts or (len(alike) == len(rivals) and (as_one or not context.bound))
    if len(rivals) > 1 and not may_join:
        raise Doubt(
            f"Several sheets hold data: {listed(rivals, most=20)}.",
            *(f"sheet={sheet}" for sheet in rivals[:6]),
        )
    if isinstance(chosen, UnreadableError):
        raise chosen.reworded(f"Sheet {quoted(best)}: " * (len(found) > 1) + str(chosen))
    if len(alike) > 1 or as_one:
        chosen = _as_one({labels[sheet]: one for sheet, one in alike.items()}, context)
    return _noting_others(chosen, book, list(alike))


def _labels(book: Workbook, reading: Reading) -> dict[str, str]:
    """Each sheet's name, with the year that a month lacks, or its title if it is only numbered."""
    sheets = book.visible or book.sheets
    labels = {sheet: sheet for sheet in sheets}
    # 2009-10 and 09-10 are school years, unless other such names show them to be months or ages.
    pairs = [sheet for sheet in sheets if re.match(r"\d+ ?[-/_] ?\d+", sheet)]
    spans = [s.year or 0 for p in pairs for s in read_stamp(p, True).values() if s.spans_years]
    if len(spans) == len(pairs) and (2 not in np.diff(sorted(spans)) or pairs[0][:4].isdigit()):
        labels |= {sheet: f"{year}/{year + 1}" for sheet, year in zip(pairs, spans, strict=True)}
    if reading.sheet and reading.parts != "sheets":
        return labels
    for sheet in filter(book.numbers_in, filter(is_part, sheets)):
        if years := [reading.period] if reading.period else stated_periods(book.grid(sheet), ""):
            labels[sheet] = f"{sheet} {year_of(years[0])}"
    numbered = [sheet for sheet in sheets if is_numbered(sheet) and book.numbers_in(sheet)]
    if len(numbered) > 1:
        labels |= zip(numbered, block_labels(list(map(book.grid, numbered))), strict=True)
    return labels


def _layout(one: Outcome) -> tuple[object, ...]:
    if isinstance(one, UnreadableError):
        return ()
    return one.reading.layout, one.reading.period_columns, one.reading.area_columns


def _has_header_of(book: Workbook, sheet: str, other: str) -> bool:
    return bool(book.numbers_in(sheet)) and book.grid(sheet).row(0) == book.grid(other).row(0)


def _are_alike(one: Delivery, other: Delivery, both_are_periods: bool) -> bool:
    """The same layout, and many of the same names."""
    shapes, names = set(), []
    for rows, reading in ((one.rows, one.reading), (other.rows, other.reading)):
        shapes.add((reading.layout, len(reading.period_columns), len(reading.area_columns)))
        used = {*rows["area"].unique(), *rows["variable"].unique()}
        names.append(used - {reading.area, reading.variable})
    related = len(shapes) == 1 and len(names[0] & names[1]) * 3 >= min(map(len, names))
    return one.frequency == other.frequency and (related or both_are_periods)


def _as_one(sheets: dict[str, Delivery], context: Context) -> Delivery:
    """Lines are counted on through the sheets, so that each has a number of its own."""
    parts = list(sheets.values())
    starts = np.cumsum([0, *(int(part.rows["line"].to_numpy().max(initial=0)) for part in parts)])

    def raw_text(lines: Sequence[int]) -> list[str]:
        places = np.searchsorted(starts, lines) - 1
        return [
            parts[at].raw_text([n - starts[at]])[0] for at, n in zip(places, lines, strict=True)
        ]

    moved = [
        replace(part, rows=part.rows.assign(line=part.rows["line"] + start))
        for part, start in zip(parts, starts, strict=False)
    ]
    whole = combine(moved, list(sheets), "sheets", context)
    counted = [f"{quoted(sheet)} after {n}" for sheet, n in zip(sheets, starts, strict=False)][1:4]
    notes = [f"Lines are counted on through the sheets: {', '.join(counted)}."] if counted else []
    return replace(whole, raw_text=raw_text, notes=(*whole.notes, *notes))


def _noting_others(delivery: Delivery, book: Workbook, sheets: list[str]) -> Delivery:
    if others := [other for other in book.sheets if other not in sheets]:
        note = f"Read the sheet {listed(sheets, most=3)}, and passed over {listed(others)}."
        return replace(delivery, notes=(note, *delivery.notes))
    return delivery


def _read_sheet(book: Workbook, sheet: str, label: str, name: str, context: Context) -> Delivery:
    before, said = context.remembered, context.said
    is_other = said.sheet and before.sheet and name_key(before.sheet) != name_key(sheet)
    is_renamed = said.area or said.variable or said.afresh
    if is_other and (before.area or before.variable) and not is_renamed:
        raise misfit(
            f"they came from the sheet {quoted(before.sheet or '')}, and this sheet's values would "
            "get the same names",
            *(f"{kind}=NAME" for kind in ("area", "variable") if getattr(before, kind)),
        )

    def read(options: Reading) -> Delivery:
        return read_grid(book.grid(sheet), name, Context(options, before), sheets=len(book.sheets))

    return read_part(read, said, label)
