"""Whether 1,234 is a thousand or one: decided from all of a table's numbers together."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.sources.arrays import as_numpy, holds, matches
from forecasting.sources.context import Context, Doubt, misfit, quoted
from forecasting.sources.grid import Grid
from forecasting.sources.reading import option

_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Numbers:
    """The distinct numbers of a table, taken apart."""

    ids: np.ndarray  # their places in the grid's texts
    digits: pa.Array  # with both kinds of mark, as written
    exponent: pa.Array
    negative: np.ndarray
    opened: np.ndarray  # after a parenthesis
    closed: np.ndarray
    flag: pa.Array
    certain: np.ndarray  # a point is the decimal mark, whatever the other cells use
    fits: dict[str, np.ndarray]  # for each decimal mark, whether it is a number under that mark


def decimal_mark(
    numbers: Numbers, grid: Grid, cells: np.ndarray, lines: np.ndarray, context: Context
) -> str:
    if context.said.decimal:
        return context.said.decimal
    fits, in_question = numbers.fits, ~numbers.certain
    proves = {mark: in_question & fits[mark] & ~fits[_OTHER[mark]] for mark in ".,"}
    either = in_question & fits["."] & fits[","]
    doubtful = {mark: either & holds(numbers.digits, mark) for mark in ".,"}
    in_doubt = doubtful["."] | doubtful[","]
    votes = {mark: int(proves[mark].sum()) for mark in ".,"}
    known = context.remembered.decimal
    best = max(votes, key=lambda mark: (votes[mark], mark == known))
    against = votes[_OTHER[best]]

    def example(where: np.ndarray) -> str:
        row, column = np.argwhere(np.isin(cells, numbers.ids[where]))[0]
        return f"{quoted(grid.texts[cells[row, column]].as_py())} on line {lines[row]}"

    choices = ("decimal=point", "decimal=comma")
    if known and (best == known or not votes[best]):
        return known
    if against > 1 and against * 4 > votes[best]:
        raise Doubt(
            f"It has both decimal marks: {example(proves['.'])} and {example(proves[','])}.",
            *choices,
        )
    if not in_doubt.any():
        if votes[best] > against:
            context.pin(decimal=best)
        return best
    if known:
        raise misfit(
            f"their decimal mark was a {_NAME[known]}, but here stands {example(proves[best])}",
            *choices,
        )
    # One mistyped cell must not divide all the others by a thousand.
    proven = votes[best] > against and (votes[best] > 1 or doubtful[best].sum() <= 3)
    beyond_doubt = proven and votes[best] * 20 >= doubtful[best].sum()
    grouping = (
        [] if beyond_doubt else [m for m in ".," if _groups_thousands(numbers, doubtful[m], cells)]
    )
    points_are_usual = grid.separator == "," or grid.named
    if proven and best not in grouping:
        mark = best
    elif grouping == [","] or (grouping == ["."] and not points_are_usual):
        mark = _OTHER[grouping[0]]
        context.note(
            f"Took the {_NAME[grouping[0]]} in {example(doubtful[grouping[0]])} for a thousands "
            "mark: three digits always follow it, and smaller numbers have none "
            f"({option('decimal', _NAME[grouping[0]])} if it is the decimal mark)."
        )
    elif points_are_usual and not grouping and not doubtful[","].any() and not votes[","]:
        mark = "."
    else:
        raise Doubt(
            f"Nothing shows whether the mark in {example(in_doubt)} stands before decimals or "
            "between thousands.",
            *choices,
        )
    context.pin(decimal=mark)
    return mark


def _groups_thousands(numbers: Numbers, doubtful: np.ndarray, cells: np.ndarray) -> bool:
    """Whether some column can only be whole numbers, such as 529 among 5,161 and 14,400.

    Decimals are either padded, and then 529 would be 529,000, or trimmed, and then none ends
    in 0 and one in ten is shorter.
    """
    if not doubtful.any():
        return False
    small = numbers.ids[matches(numbers.digits, r"[1-9]\d{0,2}") & ~numbers.certain]
    large = numbers.ids[matches(numbers.digits, r"\d{4,}") & ~numbers.certain]
    rounded = numbers.ids[doubtful & as_numpy(pc.ends_with(numbers.digits, "0"))]
    if len(large) * 10 > doubtful.sum():
        return False
    marked = np.isin(cells, numbers.ids[doubtful])
    has_small = np.isin(cells, small)
    # In a table with periods across, a row is the series.
    axis = 0 if cells.shape[0] >= cells.shape[1] else 1
    mixed = np.expand_dims(has_small.any(axis=axis), axis) & marked
    among_small = np.unique(cells[mixed])
    return len(among_small) >= 60 or bool(np.isin(among_small, rounded).any())
