"""Reads a grid in the best of the ways that it can be read: as one table, or as several."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from forecasting.errors import UnreadableError
from forecasting.sources.choice.choosing import choose
from forecasting.sources.choice.proposals import proposals, stated_periods
from forecasting.sources.context import Context, misfit
from forecasting.sources.delivery import Delivery
from forecasting.sources.grid import Grid
from forecasting.sources.interpret import interpret
from forecasting.sources.layout.blocks import block_labels, split_blocks
from forecasting.sources.memory import is_plain
from forecasting.sources.parts import combine, read_part
from forecasting.sources.reading import Reading, overlay
from forecasting.sources.words import Role, role_of, words_of

_CELLS_READ_AGAIN, _READINGS_OF_SHEETS = 10_000_000, 160


def read_grid(grid: Grid, name: str, context: Context, *, sheets: int = 0) -> Delivery:
    """`context` has what decoding found out. `sheets` is their number, in a workbook."""

    def as_table(table: Grid, said: Reading) -> Delivery:
        return interpret(table, name, context.with_options(said))

    def read(said: Reading) -> Delivery:
        own = context.with_options(said)
        role = own.reading.parts_are
        if own.reading.parts == "sheets" and role != "more" and not sheets and not is_plain(grid):
            raise misfit(f"their sheets named each {role}, and this is no workbook")
        if own.reading.parts == "blocks" and not is_plain(grid):
            blocks = split_blocks(grid)
            labels = block_labels(blocks)
            if len(blocks) == 1 and own.bound and role != "more":
                raise misfit("they held several tables, and this holds one")
            parts = [
                read_part(partial(as_table, block), said, label)
                for block, label in zip(blocks, labels, strict=True)
            ]
            first, is_free = parts[0].reading, not (role or said.label_columns[0] or said.area)
            if is_free and first.variable and all(map(_names_a_place, labels)):
                # Each table is one place's, so its rows are not places.
                whole = read(overlay(said, Reading(variable_columns=("#1",), parts_are="area")))
                return replace(
                    whole, reading=overlay(whole.reading, Reading(variable_columns=("#1",)))
                )
            return combine(parts, labels, "blocks", own)
        return as_table(grid, said)

    is_settled = is_plain(grid) or context.with_options(context.said).reading.layout
    budget = min(40, max(8, _CELLS_READ_AGAIN // (grid.cells.size + 1)))
    budget = min(budget, max(3, _READINGS_OF_SHEETS // (sheets or 1)))
    others = tuple if is_settled else partial(proposals, grid)
    return choose(read, context.said, others, budget, partial(stated_periods, grid, name))


def _names_a_place(title: str) -> bool:
    return role_of(title) is Role.AREA and len(words_of(title)) > 1


@contextmanager
def errors_naming(name: str) -> Iterator[None]:
    """Whatever goes wrong becomes one kind of error, which starts with the source's name."""
    try:
        yield
    except UnreadableError as error:
        raise error.reworded(f"{name}: {error}") from None
    except MemoryError:
        raise UnreadableError(f"{name}: It does not fit in memory. Deliver it in parts.") from None
    except Exception as error:
        raise UnreadableError(
            f"{name}: Its layout could not be followed ({type(error).__name__}). Save it with the "
            "columns area, variable, period and value."
        ) from error
