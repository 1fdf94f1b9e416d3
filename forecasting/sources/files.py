"""Reads a file of any supported format. The format is told from the content, not the name."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from forecasting.errors import UnreadableError
from forecasting.names import name_key
from forecasting.sources.context import Context, NoTableError, listed, misfit, quoted
from forecasting.sources.delivery import Delivery
from forecasting.sources.formats.decoding import to_utf8
from forecasting.sources.formats.delimited import read_delimited
from forecasting.sources.formats.packing import read_content
from forecasting.sources.formats.records import looks_like_json, read_json, read_parquet
from forecasting.sources.formats.workbooks import Workbook
from forecasting.sources.interpret import errors_naming, interpret
from forecasting.sources.reading import NO_OPTIONS, Reading, option

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_file(
    path: Path, options: Reading = NO_OPTIONS, remembered: Reading | None = None
) -> Delivery:
    """`options` always win. `remembered` is the reading of the dataset's last delivery.

    Raises UnreadableError if the file cannot be understood as a whole. A faulty row is returned.
    """
    context = Context(options, remembered or NO_OPTIONS)
    name = path.name.encode(errors="replace").decode()
    with errors_naming(name):
        content = read_content(path)
        if content.startswith(_WORKBOOK_STARTS):
            return _read_workbook(Workbook(content), name, context)
        if content.startswith(b"PAR1"):
            return interpret(read_parquet(content), name, context)
        if content.startswith(b"%PDF"):
            raise UnreadableError("It is a PDF. Save its table as CSV or xlsx.")
        text = to_utf8(content, context)
        del content
        if text[:200].lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml", b"<table")):
            raise UnreadableError(
                "It is a web page or XML, whatever its name says. Open it in a spreadsheet program "
                "and save it as CSV or xlsx."
            )
        grid = read_json(text, context) if looks_like_json(text) else read_delimited(text, context)
        return interpret(grid, name, context)


def _read_workbook(book: Workbook, name: str, context: Context) -> Delivery:
    by_key = {name_key(sheet): sheet for sheet in book.sheets}
    wanted = context.said.sheet or (None if context.said.afresh else context.remembered.sheet)
    if wanted and name_key(wanted) in by_key:
        sheet = by_key[name_key(wanted)]
        return _with_sheet_noted(_read_sheet(book, sheet, name, context), book, sheet)
    if context.said.sheet:
        raise UnreadableError(
            f"There is no sheet {quoted(context.said.sheet)} among {listed(book.sheets, most=20)}."
        )
    # Each sheet is weighed by its numbers, so that notes and contents pages count for little.
    found: dict[str, Delivery | UnreadableError] = {}
    weights = {}
    for sheet in book.visible or book.sheets:
        try:
            found[sheet] = delivery = _read_sheet(book, sheet, name, context)
            weights[sheet] = int(np.isfinite(delivery.rows["value"]).sum())
        except UnreadableError as error:
            found[sheet] = error
            weights[sheet] = -1 if isinstance(error, NoTableError) else book.numbers_in(sheet)
    if not found:
        raise UnreadableError("The workbook has no sheet with cells.")
    best = max(weights, key=lambda sheet: (weights[sheet], book.numbers_in(sheet)))
    chosen = found[best]
    rivals = [
        s for s in found if s != best and _is_rival(found[s], weights[s], chosen, weights[best])
    ]
    if rivals:
        sheets = [sheet for sheet in found if sheet == best or sheet in rivals]
        raise UnreadableError(
            f"Several sheets hold data: {listed(sheets, most=20)}. Choose one with an option such "
            f"as {option('sheet', sheets[0])}."
        )
    if isinstance(chosen, UnreadableError):
        raise UnreadableError(f"Sheet {quoted(best)}: {chosen}" if len(found) > 1 else str(chosen))
    return _with_sheet_noted(chosen, book, best)


def _with_sheet_noted(delivery: Delivery, book: Workbook, sheet: str) -> Delivery:
    if others := [other for other in book.sheets if other != sheet]:
        note = f"Read the sheet {quoted(sheet)}, and passed over {listed(others)}."
        return replace(delivery, notes=(note, *delivery.notes))
    return delivery


def _is_rival(
    other: Delivery | UnreadableError, weight: int, best: Delivery | UnreadableError, most: int
) -> bool:
    if weight <= 0:
        return False
    if isinstance(other, Delivery) and isinstance(best, Delivery):
        layouts = {
            (d.reading.layout, d.reading.period_columns, d.reading.area_columns)
            for d in (other, best)
        }
        if len(layouts) == 1:
            return True
    return weight > 2 and weight * 5 > most


def _read_sheet(book: Workbook, sheet: str, name: str, context: Context) -> Delivery:
    before, said = context.remembered, context.said
    is_other = said.sheet and before.sheet and name_key(before.sheet) != name_key(sheet)
    renamed = said.area or said.variable or said.afresh
    if is_other and (before.area or before.variable) and not renamed:
        raise misfit(
            f"they came from the sheet {quoted(before.sheet or '')}, and this sheet's values would "
            "get the same names",
            f"Name them with {option('area', 'NAME')} or {option('variable', 'NAME')}",
        )
    return interpret(book.grid(sheet), name, context)
