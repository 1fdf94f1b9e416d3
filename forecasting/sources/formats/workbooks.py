"""xlsx, xls and ods, a sheet at a time."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from forecasting.errors import UnreadableError
from forecasting.sources import limits
from forecasting.sources.formats.records import cell_text
from forecasting.sources.grid import TYPED, Grid, grid_of_rows
from forecasting.sources.spelling import Kind

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]{0,200}?\br="([A-Z]{1,3})(\d{1,9})"[^>/]{0,200}>')
_CHUNK = 1 << 22


class Workbook:
    def __init__(self, content: bytes) -> None:
        with _damage_explained():
            if content.startswith(b"PK"):
                _check_size(zipfile.ZipFile(io.BytesIO(content)))
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self._numbers: dict[str, int] = {}
        self.sheets = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def numbers_in(self, name: str) -> int:
        """How many numbers the sheet held when it was read."""
        return self._numbers.get(name, 0)

    def grid(self, name: str) -> Grid:
        with _damage_explained():
            sheet = self._book.get_sheet_by_name(name)
            limits.check_shape(sheet.height, sheet.width)
            top, left = sheet.start or (0, 0)
            rows = [list(map(cell_text, row)) for row in sheet.to_python()]
            merged = sheet.merged_cell_ranges or []
        for (first, column), (last, _) in merged:
            _repeat_down(rows, first - top, last - top, column - left)
        cells = pa.array(rows, pa.large_list(pa.large_string()))

        def raw_text(wanted: Sequence[int]) -> list[str]:
            found = cells.take(np.asarray(wanted, np.int64) - top - 1).to_pylist()
            return [",".join(row).replace(TYPED, "") for row in found]

        grid = grid_of_rows(cells, np.arange(len(rows)) + top + 1, raw_text)
        self._numbers[name] = int(np.count_nonzero(grid.kinds == Kind.NUMBER))
        return grid


def _repeat_down(rows: list[list[str]], first: int, last: int, column: int) -> None:
    """A label or year merged over several rows belongs to each. A value counts once."""
    if not (0 <= first < len(rows) and 0 <= column < len(rows[first])):
        return
    text = rows[first][column]
    leads_row = not any(cell.startswith(TYPED) for cell in rows[first][:column])
    if not text.startswith(TYPED) or (leads_row and re.fullmatch(r".(19|20)\d\d", text)):
        for row in rows[first + 1 : last + 1]:
            row[column] = text if any(row) else ""


def _check_size(archive: zipfile.ZipFile) -> None:
    """The library lays a sheet out in full, so one far-away cell could take all the memory."""
    limits.UNPACKED_BYTES.check(sum(member.file_size for member in archive.infolist()))
    for name in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            continue
        height, width, tail = 0, 0, b""
        with archive.open(name) as sheet:
            while chunk := sheet.read(_CHUNK):
                if found := _FILLED_CELL.findall(tail + chunk):
                    letters, numbers = map(set, zip(*found, strict=True))
                    height = max(height, *map(int, numbers))
                    width = max(width, *map(_column_number, letters))
                    limits.check_shape(height, width)
                tail = chunk[-500:]


def _column_number(letters: bytes) -> int:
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
