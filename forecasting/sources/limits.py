"""How large a delivery may be. Each limit is checked before the memory is taken."""

from dataclasses import dataclass

from forecasting.errors import UnreadableError


@dataclass(frozen=True)
class Limit:
    most: int
    unit: str

    def check(self, count: int) -> None:
        if count > self.most:
            raise UnreadableError(
                f"It is past the limit of {self.most:,} {self.unit}. Deliver it in several parts."
            )


FILE_BYTES = Limit(2_000_000_000, "bytes")
UNPACKED_BYTES = Limit(2_000_000_000, "bytes when unpacked")
ROWS = Limit(25_000_000, "rows")
COLUMNS = Limit(20_000, "columns")
CELLS = Limit(200_000_000, "cells (rows times columns)")


def check_shape(rows: int, columns: int) -> None:
    ROWS.check(rows)
    COLUMNS.check(columns)
    CELLS.check(rows * columns)
