"""Years of the Japanese eras, of the Republic of China and of the Buddhist era, as Gregorian."""

import re
from collections.abc import Iterator
from datetime import date

import numpy as np

from forecasting.sources.grid import Grid
from forecasting.sources.reading import NO_OPTIONS, Reading
from forecasting.sources.words import fold, header_key, header_keys

CALENDARS = {
    "japanese": "Japanese eras",
    "roc": "calendar of the Republic of China",
    "buddhist": "Buddhist era",
}
# What to add to a year of each era.
_ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
OFFSETS = (*_ERAS.values(), -543)  # the Republic of China counts as Taishō does
_YEAR = {
    "japanese": rf"({'|'.join(_ERAS)})?[ .]*(\d\d?|元)(?!\d| *[-月])\s*(?:年度|年)?(.*)",
    "roc": r"(民國)?\s*0?(1[0-3]\d|[3-9]\d)\s*(?:學年度?|年度?)?((?:[01]\d)?|\D.*)",
    "buddhist": r"(\D*|\d\d?\D+)(2[45]\d\d)((?:[01]\d)?|\D.*)",
}
_LINES = 30  # of the first rows, and of the first columns


def in_gregorian(grid: Grid, calendar: str, reading: Reading = NO_OPTIONS) -> Grid:
    """The same grid if no row or column holds a run of such years."""
    height, width = grid.cells.shape
    rows = (row * width + np.arange(width) for row in range(min(height, _LINES)))
    columns = (np.arange(height) * width + column for column in range(min(width, _LINES)))
    sure = reading.layout is not None
    if sure:  # where the periods stand is known, so a single one will do
        wanted = header_keys(reading.period_columns)
        top = [grid.row(row) for row in range(min(height, _LINES))]
        named = {at for row in top for at, text in enumerate(row) if header_key(text) in wanted}
        named |= {at for at in range(width) if f"#{at + 1}" in wanted}
        sure = bool(named) or reading.layout == "across"
        columns = (line for at, line in enumerate(columns) if at in named or not sure)
    # Down a column, such years have values beside them, which must not be taken for more years.
    for lines in (columns, rows):
        changes: dict[int, str] = {}
        for line in lines:
            line = line[grid.cells.flat[line] > 0]
            is_sure = sure and (lines is columns or reading.layout == "across")
            if _years(grid.texts_of(grid.cells.flat[line[:300]]), calendar, is_sure):
                found = _years(grid.texts_of(grid.cells.flat[line]), calendar, is_sure)
                changes |= {int(line[at]): text for at, text in found.items()}
                if is_sure and lines is rows:
                    break
        if changes:
            return grid.with_texts(changes)
    return grid


def _years(texts: list[str], calendar: str, sure: bool) -> dict[int, str]:
    """The new texts by place. Values may look like such years too, but do not follow each other."""
    found = list(_converted(texts, calendar))
    years = np.unique([year for _, year, _ in found])
    if sure and len(years) and np.ptp(years) <= len(years):
        return {at: text for at, _, text in found}
    if len(found) < 2 or np.count_nonzero(np.diff(years) > 5) > len(years) / 5:
        return {}
    if calendar != "japanese":
        is_most = len(found) >= 0.6 * sum(any(map(str.isdigit, text)) for text in texts)
        # 87年 may as well be 1987, unless the years run past 99.
        is_marked = calendar == "buddhist" or re.search("[年國]", "".join(texts[: found[0][0] + 1]))
        is_recent = 2010 < years[-1] <= date.today().year + 1 or "民國" in "".join(texts)
        if not (is_most and is_marked and is_recent) or (np.diff(years) > 1).sum() > len(years) / 5:
            return {}
    return {at: text for at, _, text in found}


def _converted(texts: list[str], calendar: str) -> Iterator[tuple[int, int, str]]:
    offset = {"roc": 1911, "buddhist": -543}.get(calendar)
    year, pattern = 0, re.compile(_YEAR[calendar], re.DOTALL)
    for at, text in enumerate(texts):
        if not (match := pattern.fullmatch(fold(text).strip())):
            continue
        before, number, after = match[1] or "", match[2].replace("元", "1"), match[3]
        if calendar == "japanese":  # a bare year is in the era that puts it next to the one before
            nearest = min((abs(int(number) + era - year), era) for era in _ERAS.values())[1]
            offset = _ERAS.get(before, nearest if year else None)
            after = re.sub(r"^\(\d{4}\)?年?\)?", "", after)
        if offset and not re.match(r"\.\d{3}|[,%]" if before else r"[.,]\d|%", after):
            year = int(number) + offset
            kept = before.replace("พ.ศ.", "") if calendar == "buddhist" else ""
            yield at, year, f"{kept}{year}{'-' if after.isdigit() else ' '}{after}".strip()
