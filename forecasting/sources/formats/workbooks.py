"""xlsx, xls and ods, a sheet at a time."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from forecasting.errors import UnreadableError
from forecasting.sources import limits
from forecasting.sources.formats.records import cell_text
from forecasting.sources.grid import TYPED, Grid, grid_of_rows
from forecasting.sources.spelling import Kind

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]{0,200}?\br="([A-Z]{1,3})(\d{1,9})"[^>/]{0,200}>')
_ERROR_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>]{0,200} t="e"[^>/]{0,200}>'
    rb"(?:<f[^>]{0,200}>(?:[^<]{0,1500}</f>)?)?<v>([^<]{1,20})</v>"
)
_FORMULA_CELL = re.compile(
    rb'<(?:\w+:)?c ([^>]{0,200}?\br="([A-Z]{1,3})(\d{1,9})"[^>/]{0,200})>\s*'
    rb"<(?:\w+:)?f\b[^>]{0,200}?(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_CHUNK = 1 << 22
UNCALCULATED = "#UNCALCULATED"

_ErrorCell = tuple[int, int, str]  # row, column and text


class Workbook:
    def __init__(self, content: bytes, *, mark_formulas: bool = False) -> None:
        """With `mark_formulas`, a formula that was saved with no result reads as UNCALCULATED."""
        self._content = content
        self._errors: dict[str, list[_ErrorCell]] = {}
        with _damage_explained():
            if content.startswith(b"PK"):
                archive = zipfile.ZipFile(io.BytesIO(content))
                limits.UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()))
                self._errors = {name: _scan(archive, part) for name, part in _sheet_parts(archive)}
                for name, part in _sheet_parts(archive) if mark_formulas else ():
                    self._errors[name] += _uncalculated(archive, part)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.grid = cache(self._grid)
        self.sheets = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def numbers_in(self, name: str) -> int:
        try:
            return int(np.count_nonzero(self.grid(name).kinds == Kind.NUMBER))
        except UnreadableError:
            return 0

    def _grid(self, name: str) -> Grid:
        with _damage_explained():
            sheet = self._book.get_sheet_by_name(name)
            limits.check_shape(sheet.height, sheet.width)
            top, left = sheet.start or (0, 0)
            rows = [list(map(cell_text, row)) for row in sheet.to_python()]
            merged = sheet.merged_cell_ranges or []
        for row, column, text in self._errors.get(name, ()):
            if 0 <= row - top < len(rows) and 0 <= column - left < len(rows[0]):
                rows[row - top][column - left] = text
        for (first, column), (last, _) in merged:
            _repeat_down(rows, first - top, last - top, column - left)
        cells = pa.array(rows, pa.large_list(pa.large_string()))

        def raw_text(wanted: Sequence[int]) -> list[str]:
            found = cells.take(np.asarray(wanted, np.int64) - top - 1).to_pylist()
            return [",".join(row).replace(TYPED, "") for row in found]

        grid = grid_of_rows(cells, np.arange(len(rows)) + top + 1, raw_text)
        indents = cache(partial(_indents, self._content, name, grid.left + left + 1))
        return replace(grid, left=grid.left + left, styled_indents=indents)


def _repeat_down(rows: list[list[str]], first: int, last: int, column: int) -> None:
    """A label or year merged over several rows belongs to each. A value counts once."""
    if not (0 <= first < len(rows) and 0 <= column < len(rows[first])):
        return
    text = rows[first][column]
    leads_row = not any(cell.startswith(TYPED) for cell in rows[first][:column])
    if not text.startswith(TYPED) or (leads_row and re.fullmatch(r".(19|20)\d\d", text)):
        for row in rows[first + 1 : last + 1]:
            row[column] = text if any(row) else ""


def _sheet_parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """For an xlsx file, each sheet's name and its member of the archive."""
    if "xl/_rels/workbook.xml.rels" not in archive.namelist():
        return
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        part = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
        if part in archive.namelist():
            yield sheet.get("name", ""), part


def _scan(archive: zipfile.ZipFile, part: str) -> list[_ErrorCell]:
    """Checks a sheet's extent, and finds its error cells.

    The library lays a sheet out in full, so one far-away cell could take all the memory, and it
    gives #DIV/0! as an empty cell.
    """
    height, width, tail, errors = 0, 0, b"", []
    with archive.open(part) as sheet:
        while chunk := sheet.read(_CHUNK):
            xml, tail = tail + chunk, chunk[-2000:]
            if found := _FILLED_CELL.findall(xml):
                letters, numbers = map(set, zip(*found, strict=True))
                height = max(height, *map(int, numbers))
                width = max(width, *map(column_number, letters))
                limits.check_shape(height, width)
            errors += [
                (int(number) - 1, column_number(letters) - 1, text.decode(errors="replace"))
                for letters, number, text in (_ERROR_CELL.findall(xml) if b't="e"' in xml else ())
            ]
    return errors


def _indents(content: bytes, name: str, column: int) -> dict[int, int]:
    """Of an xlsx sheet's column, by row. The library gives no formats."""
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    if not archive or "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml")).iterfind("{*}cellXfs/{*}xf")
    indents = [sum(int(each.get("indent", 0)) for each in style) for style in styles]
    return {
        int(cell[2]): indents[int(style[1])]
        for cell in _FILLED_CELL.finditer(archive.read(dict(_sheet_parts(archive))[name]))
        if column_number(cell[1]) == column and (style := re.search(rb' s="(\d+)"', cell[0]))
    }


def _uncalculated(archive: zipfile.ZipFile, part: str) -> Iterator[_ErrorCell]:
    """Libraries that write formulas leave the result out, or put 0 and ask for a calculation."""
    is_pending = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    for attributes, letters, number, result in _FORMULA_CELL.findall(archive.read(part)):
        if (not result and b't="str"' not in attributes) or (is_pending and result == b"0"):
            yield int(number) - 1, column_number(letters) - 1, UNCALCULATED


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except (UnreadableError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise UnreadableError("The workbook has a password. Save a copy without one.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise UnreadableError("The workbook is damaged or incomplete. Save it again.") from None
    except BaseException as error:  # a panic in the library's Rust code is no Exception
        raise UnreadableError(
            f"It cannot be opened as a workbook ({error}). Save it again, without a password."
        ) from None
