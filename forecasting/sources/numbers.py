"""Value cells to numbers. The decimal mark is decided from all of them together."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import UnreadableError
from forecasting.names import name_key
from forecasting.sources import spelling
from forecasting.sources.arrays import as_numpy, matches, replace_where
from forecasting.sources.context import Context, misfit, quoted
from forecasting.sources.grid import Grid
from forecasting.sources.labels import Labels
from forecasting.sources.reading import option
from forecasting.sources.spelling import Kind

_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Values:
    """One entry for each cell, row by row."""

    value: np.ndarray
    missing: np.ndarray
    flag: Labels


@dataclass(frozen=True)
class _Numbers:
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


def read_values(grid: Grid, cells: np.ndarray, lines: np.ndarray, context: Context) -> Values:
    """`cells` is rows x value columns, and `lines` has the line of each row."""
    used = np.zeros(len(grid.texts), bool)
    used[cells] = True
    missing = used & np.isin(grid.text_kinds, [Kind.EMPTY, Kind.MISSING])
    if context.reading.missing:
        marks = pa.array([name_key(mark) for mark in context.reading.missing], grid.texts.type)
        missing |= as_numpy(pc.is_in(pc.utf8_lower(grid.texts), marks))
    value = np.full(len(grid.texts), np.nan)
    numeric = np.flatnonzero(used & ~missing & (grid.text_kinds == Kind.NUMBER))
    numbers = _take_apart(grid, numeric)
    mark = _decimal_mark(numbers, grid, cells, lines, context)
    value[numeric] = _to_floats(numbers, mark, context)
    if context.reading.missing:  # -999 also stands for -999.0
        codes = [m for m in context.reading.missing if matches(pa.array([m]), spelling.PLAIN)[0]]
        missing |= np.isin(value, [float(code) for code in codes])
        value[missing] = np.nan

    # A mark for "no value" is kept as the flag, since it says why there is none.
    flagged = as_numpy(pc.binary_length(numbers.flag)) > 0
    marked = np.flatnonzero(missing)
    flags = ["", *numbers.flag.filter(flagged).to_pylist(), *grid.texts_of(marked)]
    flag_of = np.zeros(len(grid.texts), np.int32)
    flag_of[np.concatenate([numeric[flagged], marked])] = np.arange(1, len(flags))
    flat = cells.ravel()
    return Values(value[flat], missing[flat], Labels.exact(flag_of[flat], flags))


def _take_apart(grid: Grid, ids: np.ndarray) -> _Numbers:
    written = grid.texts.take(ids)
    count = len(ids)
    # Most files hold only bare digits, which need none of the slower matching.
    dressed = ~matches(written, r"-?(?:\d+\.?\d*|\.\d+)")
    rest = spelling.with_plain_marks(written.filter(dressed))
    rest = pc.replace_substring_regex(rest, r"(?i:inf|infinity|∞)$", "1e999")
    parts = pc.extract_regex(rest, f"^{spelling.DRESSED}$")
    nothing = pa.repeat(pa.scalar("", written.type), count)

    def part(name: str, otherwise: pa.Array = nothing) -> pa.Array:
        found = pc.utf8_trim_whitespace(parts.field(name)).cast(written.type)
        return replace_where(otherwise, dressed, found)

    def has(name: str, mark: str) -> np.ndarray:
        where = np.zeros(count, bool)
        where[dressed] = as_numpy(pc.equal(parts.field(name), mark))
        return where

    digits = part("digits", pc.ascii_ltrim(written, "-"))
    exponent = part("exponent")
    fits_point = np.ones(count, bool)
    fits_point[dressed] = matches(parts.field("digits"), spelling.WITH_POINT)
    certain = grid.typed[ids] | as_numpy(pc.match_substring(written, "٫"))
    certain |= fits_point & (as_numpy(pc.binary_length(exponent)) > 0) & ~_holds(digits, ",")
    return _Numbers(
        ids,
        digits,
        exponent,
        as_numpy(pc.starts_with(written, "-")) | has("sign", "-") | has("inner_sign", "-"),
        has("open", "("),
        has("close", ")"),
        part("flag"),
        certain,
        {".": fits_point, ",": matches(digits, spelling.WITH_COMMA)},
    )


def _holds(digits: pa.Array, mark: str) -> np.ndarray:
    return as_numpy(pc.match_substring(digits, mark))


def _to_floats(numbers: _Numbers, mark: str, context: Context) -> np.ndarray:
    digits = numbers.digits
    if mark == ",":
        changed = pc.replace_substring(pc.replace_substring(digits, ".", ""), ",", ".")
        digits = pc.if_else(numbers.certain, digits, changed)
    for thousands in ", '":
        digits = pc.replace_substring(digits, thousands, "")
    readable = np.where(numbers.certain, numbers.fits["."], numbers.fits[mark])
    readable &= numbers.opened == numbers.closed
    negative = numbers.negative
    if context.reading.parentheses == "negative":
        negative = negative | numbers.opened
    elif context.reading.parentheses is None and (readable & numbers.opened).any():
        readable &= ~numbers.opened
        context.note(
            "Numbers in parentheses were not read: they may be negative, or only uncertain. "
            f"Say which with {option('parentheses', 'negative')} or {option('parentheses', 'flag')}."
        )
    whole = pc.binary_join_element_wise(digits, numbers.exponent, pa.scalar("", digits.type))
    value = np.full(len(digits), np.nan)
    value[readable] = as_numpy(whole.filter(readable).cast(pa.float64()))
    return np.where(negative, -value, value)


def _decimal_mark(
    numbers: _Numbers, grid: Grid, cells: np.ndarray, lines: np.ndarray, context: Context
) -> str:
    if context.said.decimal:
        return context.said.decimal
    fits, open_to_doubt = numbers.fits, ~numbers.certain
    proves = {mark: open_to_doubt & fits[mark] & ~fits[_OTHER[mark]] for mark in ".,"}
    either = open_to_doubt & fits["."] & fits[","]
    doubtful = {mark: either & _holds(numbers.digits, mark) for mark in ".,"}
    in_doubt = doubtful["."] | doubtful[","]
    votes = {mark: int(proves[mark].sum()) for mark in ".,"}
    known = context.remembered.decimal
    best = max(votes, key=lambda mark: (votes[mark], mark == known))
    against = votes[_OTHER[best]]

    def example(where: np.ndarray) -> str:
        row, column = np.argwhere(np.isin(cells, numbers.ids[where]))[0]
        return f"{quoted(grid.texts[cells[row, column]].as_py())} on line {lines[row]}"

    choice = f"{option('decimal', 'point')} or {option('decimal', 'comma')}"
    if known and (best == known or not votes[best] or in_doubt.sum() > 3 * votes[best]):
        return known
    if against > 1 and against * 4 > votes[best]:
        raise UnreadableError(
            f"It has both decimal marks: {example(proves['.'])} and {example(proves[','])}. "
            f"Make them alike, or say which is right with {choice}."
        )
    if known and in_doubt.any():
        raise misfit(
            f"their decimal mark was a {_NAME[known]}, but here stands {example(proves[best])}",
            f"If the mark has changed, add {option('decimal', _NAME[best])}",
        )
    grouping = [mark for mark in ".," if _groups_thousands(numbers, doubtful[mark], cells)]
    # One mistyped cell must not divide all the others by a thousand.
    outvoted = best in grouping and votes[best] * 20 < in_doubt.sum()
    lone = votes[best] == against or (votes[best] == 1 and doubtful[best].sum() > 3)
    points_are_usual = grid.separator == "," or grid.named
    if not in_doubt.any():
        mark = best
        if not votes[best]:
            return mark
    elif votes[best] and not outvoted and not lone:
        mark = best
    elif grouping == [","] or (grouping == ["."] and not points_are_usual):
        mark = _OTHER[grouping[0]]
        context.note(
            f"Took the {_NAME[grouping[0]]} in {example(doubtful[grouping[0]])} for a thousands "
            f"mark: three digits always follow it, and smaller numbers have none "
            f"({option('decimal', _NAME[grouping[0]])} if it is the decimal mark)."
        )
    elif points_are_usual and not grouping and not doubtful[","].any() and not votes[","]:
        mark = "."
    else:
        raise UnreadableError(
            f"Nothing shows whether the mark in {example(in_doubt)} stands before decimals or "
            f"between thousands. Name the decimal mark with {choice}."
        )
    context.pin(decimal=mark)
    return mark


def _groups_thousands(numbers: _Numbers, doubtful: np.ndarray, cells: np.ndarray) -> bool:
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
