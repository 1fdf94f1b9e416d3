"""PC-Axis: `KEYWORD[language]("subject")=value;` many times, then DATA with the cube's cells."""

import math
import re
from collections import Counter
from contextlib import suppress
from itertools import product
from operator import contains

from forecasting.errors import UnreadableError
from forecasting.sources import limits
from forecasting.sources.context import quoted
from forecasting.sources.periods.stamps import read_stamp
from forecasting.sources.standards.cube import Cube, Dimension, cube_of, value_of

_KEYWORD = re.compile(r'[\s;]*+([\w.-]++)\s*(?:\[([\w-]+)\])?\s*(?:\(((?:"[^"]*"|[^")])*+)\))?\s*=')
_VALUE = re.compile(r'((?:"[^"]*"|[^";])*+);')
_CELL = re.compile(r'"[^"]*"|[^\s,;\x1a]+')
# By the interval in TIMEVAL: periods a year, and how one is written.
_INTERVALS = {"A": (1, "{}"), "H": (2, "{}-H{}"), "Q": (4, "{}-Q{}"), "M": (12, "{}-{:02}")}

Keywords = dict[tuple[str, str], str]  # by keyword and subject


def looks_like_pc_axis(start: str) -> bool:
    telling = r'(?:^|;)\s*(?:CHARSET|AXIS-VERSION|MATRIX|SUBJECT-CODE|STUB|HEADING)\s*=\s*"'
    return bool(_KEYWORD.match(start) and re.search(telling, start))


def read_pc_axis(content: bytes, unicode_encoding: str) -> Cube:
    keywords, data = _split(_decode(content, unicode_encoding))

    def said(keyword: str, subject: str = "") -> list[str]:
        return _items(keywords.get((keyword, subject), ""))

    names = said("STUB") + said("HEADING")
    labels = {name: said("VALUES", name) for name in names}
    if not names or len(labels) < len(names):
        raise UnreadableError("Its STUB and HEADING name no variable, or name one twice.")
    codes = {name: _codes(name, labels[name], said("CODES", name)) for name in names}
    count = math.prod(map(len, labels.values()))
    limits.check_shape(count, 2 * len(names) + 3)
    keys = [
        (codes if said("KEYS", name) == ["CODES"] else labels)[name]
        for name in said("STUB")
        if said("KEYS", name)
    ]
    values = [0.0 if cell == "-" else value_of(cell) for cell in _cells(data, count, keys)]

    dimensions, run = [], count
    unit = "".join(said("UNITS"))
    units = [unit] * count
    for name in names:
        run //= len(codes[name])  # the last variable changes fastest
        cells = [code for code in codes[name] for _ in range(run)]
        cells *= count // len(cells)
        kind = "".join(said("VARIABLE-TYPE", name)).upper()
        roles, texts = {name.upper()} & {"FREQ", "GEO"}, labels[name]
        if ("TIMEVAL", name) in keywords or kind in ("T", "TIME"):
            roles, texts = {"TIME"}, _periods(keywords.get(("TIMEVAL", name), ""), texts)
        elif ("MAP", name) in keywords or kind == "G" or kind.startswith("GEO"):
            roles = {"GEO"}
        if [name] == said("CONTVARIABLE") or all(said("UNITS", text) for text in texts):
            own = zip(codes[name], texts, strict=True)
            unit_of = {code: "".join(said("UNITS", text)) or unit for code, text in own}
            units = [unit_of[code] for code in cells]
        dimensions.append(Dimension(name, roles, cells, dict(zip(codes[name], texts, strict=True))))
    title = "".join(said("CONTENTS"))
    return cube_of(dimensions, {"unit": units}, values, title, ",".join(said("REFPERIOD")))


def _decode(content: bytes, unicode_encoding: str) -> str:
    # An editor that saves a file as Unicode leaves its CODEPAGE as it was.
    with suppress(UnicodeError):
        return content.decode(unicode_encoding)
    declared = re.search(rb'CODEPAGE\s*=\s*"([ -!#-~]+)"', content)
    usual = "cp1252" if re.search(rb'CHARSET\s*=\s*"ANSI"', content) else "cp850"
    encoding = declared[1].decode() if declared else usual
    try:
        return content.decode(encoding)
    except (LookupError, UnicodeError):
        raise UnreadableError(
            f"It is a PC-Axis file that cannot be read in its code page, {quoted(encoding)}."
        ) from None


def _split(text: str) -> tuple[Keywords, str]:
    """The keywords in the default language, and the text of DATA."""
    keywords: Keywords = {}
    place = 0
    while key := _KEYWORD.match(text, place):
        if key[1] == "DATA":
            return keywords, text[key.end() :]
        if not (value := _VALUE.match(text, key.end())):
            break
        if not key[2] or [key[2]] == _items(keywords.get(("LANGUAGE", ""), "")):
            keywords[key[1].upper(), ",".join(_items(key[3] or ""))] = value[1]
        place = value.end()
    line = text.count("\n", 0, place) + 1
    raise UnreadableError(
        f"It is a PC-Axis file that is damaged or cut short after line {line}, before its DATA."
    )


def _items(value: str) -> list[str]:
    """Strings with no comma between them are the lines of one string."""
    items = re.findall(r'(?:"[^"]*"\s*)++|[^\s",]+', value)
    return ["".join(item.split('"')[1::2] or item).strip() for item in items]


def _codes(name: str, labels: list[str], codes: list[str]) -> list[str]:
    if not labels:
        raise UnreadableError(f"It has no VALUES for the variable {quoted(name)}.")
    if len(set(codes)) == len(codes) == len(labels):
        return codes
    counts = Counter(labels)
    return [text if counts[text] == 1 else f"{text} ({n})" for n, text in enumerate(labels, 1)]


def _cells(data: str, count: int, keys: list[list[str]]) -> list[str]:
    cells = [cell.strip('"').strip() for cell in _CELL.findall(data)]
    rows = math.prod(map(len, keys))
    width = len(keys) + count // rows
    # Some writers leave out the last semicolon, which is safe if no cell can be lost or cut.
    is_whole = len(cells) == rows * width and data[-1].isspace()
    if not is_whole and not data.rstrip("\x1a \t\r\n").endswith(";"):
        raise UnreadableError("It is a PC-Axis file whose DATA is cut short.")
    if not keys:
        if len(cells) != count:
            raise UnreadableError(
                f"Its DATA has {len(cells):,} values, but its variables call for {count:,}."
            )
        return cells
    known = [{key for key, times in Counter(each).items() if times == 1} for each in keys]
    given: dict[tuple[str, ...], list[str]] = {}
    for start in range(0, len(cells), width):
        row = cells[start : start + width]
        key = tuple(row[: len(keys)])
        if len(row) < width or key in given or not all(map(contains, known, key)):
            raise UnreadableError(
                f"Row {len(given) + 1} of its DATA, {quoted(' '.join(row))}, does not fit its "
                "KEYS and variables, or is there twice."
            )
        given[key] = row[len(keys) :]
    zeros = ["0"] * (count // rows)  # what the standard means by a row that is left out
    return [cell for key in product(*keys) for cell in given.get(key, zeros)]


def _periods(timeval: str, labels: list[str]) -> list[str]:
    """TIMEVAL's list or range. The labels head the data, so they win where the two differ."""
    interval = re.search(r"TLIST\s*\(\s*([AHQM])1", timeval)
    if not interval:
        return labels
    a_year, form = _INTERVALS[interval[1]]
    stamps = re.findall(r'"(\d{4})[A-Z]?(\d{0,2})[-"]', timeval)
    counts = [int(year) * a_year + int(part or 1) - 1 for year, part in stamps]
    if len(counts) == 2 and re.search(r'"\s*-\s*"', timeval):
        counts = list(range(counts[0], counts[1] + 1))
    periods = [form.format(count // a_year, count % a_year + 1) for count in counts]
    if len(periods) != len(labels):
        return labels
    for label, period in zip(labels, periods, strict=True):
        for written, meant in product(read_stamp(label).values(), read_stamp(period).values()):
            if written.year and written.unit == meant.unit and written != meant:
                return labels
    return periods
