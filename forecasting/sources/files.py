"""Reads a file of any supported format. The format is told from the content, not the name."""

from pathlib import Path

from forecasting.errors import UnreadableError
from forecasting.heap import hand_back
from forecasting.sources.choice.choosing import choose
from forecasting.sources.context import Context
from forecasting.sources.delivery import Delivery
from forecasting.sources.formats.decoding import to_utf8
from forecasting.sources.formats.delimited import read_delimited
from forecasting.sources.formats.packing import read_content
from forecasting.sources.formats.records import looks_like_json, read_json, read_parquet
from forecasting.sources.formats.workbooks import Workbook
from forecasting.sources.reading import NO_OPTIONS, Reading
from forecasting.sources.sheets import read_workbook
from forecasting.sources.tables import errors_naming, read_grid

WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_file(
    path: Path, options: Reading = NO_OPTIONS, remembered: Reading | None = None
) -> Delivery:
    """`options` always win. `remembered` is the reading of the dataset's last delivery.

    Raises UnreadableError if the file cannot be understood as a whole. A faulty row is returned.
    """
    name = path.name.encode(errors="replace").decode()
    with errors_naming(name):
        content = read_content(path)
        book = Workbook(content) if content.startswith(WORKBOOK_STARTS) else None

        def read(said: Reading) -> Delivery:
            context = Context(said, remembered or NO_OPTIONS)
            return read_workbook(book, name, context) if book else _read(content, name, context)

        return choose(read, options)  # among code pages and sheets; a grid has its own choices


def _read(content: bytes, name: str, context: Context) -> Delivery:
    if content.startswith(b"PAR1"):
        return read_grid(read_parquet(content), name, context)
    if content.startswith(b"%PDF"):
        raise UnreadableError("It is a PDF. Save its table as CSV or xlsx.")
    text = to_utf8(content, context)
    if text[:200].lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml", b"<table")):
        raise UnreadableError(
            "It is a web page or XML, whatever its name says. Open it in a spreadsheet program "
            "and save it as CSV or xlsx."
        )
    grid = read_json(text, context) if looks_like_json(text) else read_delimited(text, context)
    hand_back()
    return read_grid(grid, name, context)
