"""What there is to say about a file's rows. Rows with the same fault share one line."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from forecasting.errors import UsageError
from forecasting.sources.context import at_lines, quoted
from forecasting.text.names import printable

_MOST_LINES = 50


class Place(NamedTuple):
    sheet: str | None
    row: int

    def __str__(self) -> str:
        return _where(self.sheet, [self.row])


class Remarks:
    def __init__(self) -> None:
        self._rows: dict[tuple[str | None, str], set[int]] = {}

    def __bool__(self) -> bool:
        return bool(self._rows)

    def add(self, place: Place | None, text: str) -> None:
        rows = self._rows.setdefault((place.sheet if place else None, text), set())
        if place:
            rows.add(place.row)

    @contextmanager
    def catching(self, place: Place) -> Iterator[None]:
        """So that one bad row does not hide the next."""
        try:
            yield
        except UsageError as error:
            self.add(place, str(error))

    def lines(self) -> list[str]:
        lines = [
            printable(f"{_where(sheet, sorted(rows))}: {text}" if rows else text)
            for (sheet, text), rows in self._rows.items()
        ]
        rest = len(lines) - _MOST_LINES
        return lines[:_MOST_LINES] + [f"There are {rest:,} more."] * (rest > 0)


def _where(sheet: str | None, rows: list[int]) -> str:
    numbers = at_lines(rows, most=20).replace("line", "row", 1)
    return numbers if sheet is None else f"sheet {quoted(sheet)}, {numbers}"
