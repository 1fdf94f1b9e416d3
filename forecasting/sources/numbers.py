"""Value cells to numbers, marks for "no value" and flags."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.sources import spelling
from forecasting.sources.arrays import as_numpy, holds, matches, replace_where, text_array
from forecasting.sources.context import Context
from forecasting.sources.decimal_mark import Numbers, decimal_mark
from forecasting.sources.grid import Grid
from forecasting.sources.labels import Labels
from forecasting.sources.reading import option
from forecasting.sources.spelling import Kind

_CODES = [float(f"-{'9' * whole}.{'9' * part}") for whole in range(2, 8) for part in range(4)]


@dataclass(frozen=True)
class Values:
    """One entry for each cell, row by row."""

    value: np.ndarray
    missing: np.ndarray
    flag: Labels


def read_values(grid: Grid, cells: np.ndarray, lines: np.ndarray, context: Context) -> Values:
    """`cells` is rows x value columns, and `lines` has the line of each row."""
    flat = cells.ravel()
    used = np.zeros(len(grid.texts), bool)
    used[flat] = True
    missing = used & ((grid.text_kinds == Kind.EMPTY) | (grid.text_kinds == Kind.MISSING))
    if marks := context.reading.missing:
        missing |= used & as_numpy(
            pc.is_in(pc.utf8_lower(grid.texts), text_array(map(str.lower, marks)))
        )
    value = np.full(len(grid.texts), np.nan)
    numeric = used & ~missing & (grid.text_kinds == Kind.NUMBER)
    bare = grid.texts.filter(numeric & grid.bare)
    if _points_are_decimal(grid, bare, numeric, context):
        value[numeric & grid.bare] = bare.cast(pa.float64()).to_numpy()
        numbers, mark = _take_apart(grid, np.flatnonzero(numeric & ~grid.bare)), "."
    else:
        numbers = _take_apart(grid, np.flatnonzero(numeric))
        mark = decimal_mark(numbers, grid, cells, lines, context)
    value[numbers.ids] = _to_floats(numbers, mark, context)
    marks = marks if "none" in marks else (*marks, *_codes_for_none(value, flat, context))
    if codes := [float(code) for code in marks if re.fullmatch(spelling.PLAIN, code)]:
        missing |= np.isin(value, codes)  # -999 also stands for -999.0
        value[missing] = np.nan

    # A mark for "no value" is kept as the flag, since it says why there is none.
    flagged = as_numpy(pc.binary_length(numbers.flag)) > 0
    marked = np.flatnonzero(missing)
    flags = ["", *numbers.flag.filter(flagged).to_pylist(), *grid.texts_of(marked)]
    flag_of = np.zeros(len(grid.texts), np.int32)
    flag_of[np.concatenate([numbers.ids[flagged], marked])] = np.arange(1, len(flags))
    return Values(value[flat], missing[flat], Labels.exact(flag_of[flat], flags))


def _codes_for_none(value: np.ndarray, flat: np.ndarray, context: Context) -> list[str]:
    """Numbers such as -999, far below all the others. A fall of 99.9% happens, but not twice."""
    is_code = value <= max(_CODES)
    is_code[is_code] = np.isin(value[is_code], _CODES)
    if not is_code.any():
        return []
    lowest = np.nanmin(value[~is_code], initial=0)
    codes = [
        f"{code:.10g}"
        for code in np.unique(value[is_code])
        if code < 2 * lowest and (code < -99.9 or (value[flat] == code).sum() > 1)
    ]
    if found := [code for code in codes if code not in context.reading.missing]:
        context.note(f"Took {', '.join(found)} for no value ({option('missing', 'none')} if not).")
    return codes


def _points_are_decimal(grid: Grid, bare: pa.Array, numeric: np.ndarray, context: Context) -> bool:
    """Settles the usual large file without taking each of its numbers apart."""
    if context.said.decimal or context.remembered.decimal == "," or len(bare) < 1000:
        return context.said.decimal == "."
    if matches(grid.texts.filter(numeric & ~grid.bare), r".*(?:[,，]|\..*\.).*").any():
        return False
    sample = bare.take(np.linspace(0, len(bare) - 1, 1000, dtype=int))
    if matches(sample, r".*\.(?:\d\d?|\d{4,})").sum() >= 100:
        context.pin(decimal=".")
        return True
    return not pc.any(pc.match_substring(grid.texts.filter(numeric), ".")).as_py()


def _take_apart(grid: Grid, ids: np.ndarray) -> Numbers:
    written = grid.texts.take(ids)
    count = len(ids)
    # Most files hold only bare digits, which need none of the slower matching.
    dressed = ~grid.bare[ids]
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
    certain |= fits_point & (as_numpy(pc.binary_length(exponent)) > 0) & ~holds(digits, ",")
    return Numbers(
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


def _to_floats(numbers: Numbers, mark: str, context: Context) -> np.ndarray:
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
            f"Say which with {option('parentheses', 'negative')} or "
            f"{option('parentheses', 'flag')}."
        )
    whole = pc.binary_join_element_wise(digits, numbers.exponent, pa.scalar("", digits.type))
    value = np.full(len(digits), np.nan)
    value[readable] = as_numpy(whole.filter(readable).cast(pa.float64()))
    return np.where(negative, -value, value)
