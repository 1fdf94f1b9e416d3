"""Reads a file of any supported format. The format is told from the content, not the name."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from forecasting.errors import UnreadableError
from forecasting.sources.choice.choosing import choose
from forecasting.sources.choice.drafting import draft
from forecasting.sources.context import Context
from forecasting.sources.declared import declared_table
from forecasting.sources.delivery import Delivery
from forecasting.sources.formats.decoding import to_utf8
from forecasting.sources.formats.delimited import read_delimited
from forecasting.sources.formats.packing import read_content
from forecasting.sources.formats.records import looks_like_json, read_json, read_parquet
from forecasting.sources.formats.workbooks import Workbook
from forecasting.sources.grid import Grid
from forecasting.sources.interpret import interpret
from forecasting.sources.memory import is_plain
from forecasting.sources.reading import NO_OPTIONS, SPELLING, Reading, overlay, without
from forecasting.sources.sheets import read_workbook
from forecasting.sources.standards import read_standard
from forecasting.sources.standards.table import cube_table
from forecasting.sources.tables import errors_naming, read_grid

WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LONG = Reading(layout="down", fill_down=False, split="none", footnote_marks="keep")
_NOT_OF_LAYOUT = {*SPELLING, "encoding", "aggregate", "frequency", "afresh"}
_BYTES_READ_AGAIN = 2_000_000


def read_file(
    path: Path,
    options: Reading = NO_OPTIONS,
    remembered: Reading | None = None,
    typed: Collection[str] = (),
) -> Delivery:
    """`options` always win. `remembered` is the reading of an earlier delivery of this layout.

    A note says if one of the `typed` options changes nothing. Raises UnreadableError if the file
    cannot be understood as a whole. A faulty row is returned.
    """
    name, before = path.name.encode(errors="replace").decode(), remembered or NO_OPTIONS
    with errors_naming(name):
        content = read_content(path)
        book = Workbook(content) if content.startswith(WORKBOOK_STARTS) else None
        cube = read_standard(content)

        def grids(context: Context) -> dict[str, Grid]:
            sheets = book and {sheet: book.grid(sheet) for sheet in book.visible or book.sheets}
            return sheets or {"": _grid(content, context)}

        def read(said: Reading) -> Delivery:
            context = Context(said, before).with_options(said)
            if cube:
                table, meanings = cube_table(cube, context)
            elif context.reading.cells and not any(
                map(is_plain, (found := grids(context)).values())
            ):
                table, meanings = declared_table(found, context)
            elif book:
                return read_workbook(book, name, Context(said, before))
            else:
                context = Context(said, before)
                return read_grid(_grid(content, context), name, context)
            return interpret(
                table, name, context.with_options(overlay(overlay(_LONG, meanings), said))
            )

        try:
            delivery = choose(read, options)  # among code pages and sheets
        except UnreadableError as error:
            asked = {pair.partition("=")[0] for choice, _ in error.offers for pair in choice}
            drafted = ""
            if not (cube or options.cells or asked & _NOT_OF_LAYOUT):
                with suppress(UnreadableError):
                    drafted = draft(grids(Context(options)))
            raise error.reworded(f"{error}{drafted}") from None

        def is_idle(*keys: str) -> bool:
            with suppress(UnreadableError):
                return choose(read, without(options, *keys)).rows.equals(delivery.rows)
            return False

        tried = typed if len(content) < _BYTES_READ_AGAIN else ()
        idle = [key for key in tried if key not in ("cells", "labels") and is_idle(key)]
        idle = idle if len(idle) < 2 or is_idle(*idle) else []  # each may only repeat another
        idle += [key for key in ("area", "variable") if _is_unused(key, options, delivery)]
        notes = [f"The option {key} changes nothing in this file." for key in dict.fromkeys(idle)]
        return replace(delivery, notes=(*delivery.notes, *notes))


def cells_of(path: Path, reading: Reading) -> tuple[list[str], str, Grid]:
    """Its sheets, the one that is read or else the fullest, and that one's cells."""
    with errors_naming(path.name):
        if not (content := read_content(path)).startswith(WORKBOOK_STARTS):
            return [], "", _grid(content, Context(reading))
        book = Workbook(content)
        ranked = sorted(book.sheets, key=lambda own: (own != reading.sheet, -book.numbers_in(own)))
        if not ranked:
            raise UnreadableError("It has no sheet.")
        return book.sheets, ranked[0], book.grid(ranked[0])


def _is_unused(key: str, options: Reading, delivery: Delivery) -> bool:
    name = getattr(options, key)
    return bool(name) and not any(name in each for each in delivery.rows[key].unique())


def _grid(content: bytes, context: Context) -> Grid:
    if content.startswith(b"PAR1"):
        return read_parquet(content)
    if content.startswith(b"%PDF"):
        raise UnreadableError("It is a PDF. Save its table as CSV or xlsx.")
    text = to_utf8(content, context)
    if text[:200].lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml", b"<table")):
        raise UnreadableError(
            "It is a web page or XML, whatever its name says. Open it in a spreadsheet program "
            "and save it as CSV or xlsx."
        )
    return read_json(text, context) if looks_like_json(text) else read_delimited(text, context)
