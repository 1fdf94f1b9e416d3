"""The table that every standard is read into, and how its columns get their meanings."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from forecasting.errors import UnreadableError
from forecasting.sources import limits, words
from forecasting.sources.context import listed
from forecasting.sources.periods.stamps import is_part, is_period

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?")
DELETES = "It is an SDMX message that deletes observations. Download the whole data set instead."
# The SDMX attributes that are kept, each under the ids that publishers give it.
KEPT = {
    "unit": ("UNIT_MEASURE", "UNIT"),
    "unit multiplier": ("UNIT_MULT", "POWERCODE"),
    "title": ("TITLE", "TITLE_EN", "TITLE_FR"),
    "flag": ("OBS_STATUS", "OBS_FLAG"),
}

Value = float | str | None
# An SDMX observation's codes by component: those it shares with its series, and its own.
Observation = tuple[dict[str, str], dict[str, str]]


@dataclass(frozen=True)
class Cube:
    """A table with a row for each observation, whose columns' meanings the standard gives."""

    dimensions: dict[str, list[str]]  # without time; labels, or codes if those are not distinct
    attributes: dict[str, list[str]]  # further labels of a series, such as codes and the unit
    periods: list[str]
    values: list[Value]  # text is the file's mark for no value, or is unreadable
    flags: list[str]
    title: str
    area: str | None  # the dimension that the standard marks as geographic


@dataclass(frozen=True)
class Dimension:
    name: str
    roles: set[str]  # in SDMX's terms, such as TIME_PERIOD
    codes: list[str]  # one for each observation
    labels: Mapping[str, str] = field(default_factory=dict)  # by code

    def texts(self) -> list[str]:
        labels = {code: self.labels.get(code) or code for code in set(self.codes)}
        if len(set(labels.values())) < len(labels):
            return self.codes
        return [labels[code] for code in self.codes]


def value_of(text: str) -> Value:
    if _NUMBER.fullmatch(text):
        return float(text)
    return None if text in ("", "NaN") else text


def cube_of(
    dimensions: Sequence[Dimension],
    attributes: Mapping[str, list[str]],
    values: list[Value],
    title: str,
    stated_period: str = "",
) -> Cube:
    """The attribute `flag` gives the flags. `stated_period` stands in for a time dimension."""
    # The periods show the frequency.
    others = [each for each in dimensions if not each.roles & {"FREQ", "FREQUENCY"}]
    is_stated = is_period(stated_period)
    if time := _time_among(others, by_cells=not is_stated):
        others.remove(time)
        periods = time.texts()
    elif is_stated:
        periods = [stated_period] * len(values)
    else:
        among = f" among {listed(each.name for each in others)}" if others else ""
        raise UnreadableError(f"It has no time dimension{among}, and states no single period.")
    part = next(filter(_divides_year, others), None)
    if part and all(len(year) == 4 for year in periods):
        others.remove(part)
        mark = "-Q" if words.is_one_of(part.name, words.QUARTER) else "-"
        periods = [
            f"{year}{mark}{int(text):0{3 - len(mark)}}" if text.isdecimal() else f"{year} {text}"
            for year, text in zip(periods, part.texts(), strict=True)
        ]
    columns: dict[str, list[str]] = {}
    further = {name: cells for name, cells in attributes.items() if any(cells)}
    area = None
    for place, each in enumerate(others, start=1):
        name = f"{each.name} {place}" if each.name in columns else each.name
        columns[name] = each.texts()
        if columns[name] != each.codes:
            further[f"{name} code"] = each.codes
        if not area and each.roles & {"REF_AREA", "GEO"}:
            area = name
    flags = further.pop("flag", [""] * len(values))
    further = {name: cells for name, cells in further.items() if name not in columns}
    return Cube(columns, further, periods, values, flags, title, area)


def _time_among(dimensions: Sequence[Dimension], by_cells: bool) -> Dimension | None:
    """Marking time is optional in PC-Axis and SDMX 2.0. Then its name or its cells show it."""
    found = [each for each in dimensions if each.roles & {"TIME_PERIOD", "TIME"}]
    found = [each for each in found if not _divides_year(each)]
    if not found:
        cells = [(each, set(each.texts())) for each in dimensions]
        found = [
            each
            for each, texts in cells
            if words.names_period(each.name) and any(re.search(r"\d{4}", t) for t in texts)
        ] or [each for each, texts in cells if by_cells and all(map(is_period, texts))]
    if len(found) > 1:
        raise UnreadableError(
            f"Its time dimension could be any of {listed(each.name for each in found)}. "
            "Download it with one of them."
        )
    return found[0] if found else None


def _divides_year(dimension: Dimension) -> bool:
    if len(dimension.name) < 2 or not words.is_one_of(dimension.name, words.MONTH | words.QUARTER):
        return False
    texts = set(dimension.texts())
    parts = sum(is_part(text) or bool(re.fullmatch(r"0?[1-9]|1[012]", text)) for text in texts)
    return parts * 2 >= len(texts)


def column(observations: Sequence[Observation], key: str) -> list[str]:
    return [own.get(key) or shared.get(key, "") for shared, own in observations]


def sdmx_cube(
    observations: Sequence[Observation],
    dimensions: Mapping[str, Dimension],
    groups: Sequence[dict[str, str]],
    title: str = "",
) -> Cube:
    """A group gives its attributes to the observations that have its codes."""
    if not observations:
        raise UnreadableError("It is an SDMX message with no observations. Download the data.")
    limits.check_shape(len(observations), 2 * len(dimensions) + len(KEPT))
    attributes = {name: [""] * len(observations) for name in KEPT}
    for name, keys in KEPT.items():
        for key in (key for key in keys if key not in dimensions):
            cells = column(observations, key)
            given: dict[tuple[str, ...], dict[tuple[str, ...], str]] = defaultdict(dict)
            for group in (group for group in groups if key in group):
                ids = tuple(each for each in dimensions if each in group)
                given[ids][tuple(group[each] for each in ids)] = group[key]
            for ids, texts in given.items():
                rows = zip(cells, *(dimensions[each].codes for each in ids), strict=True)
                cells = [row[0] or texts.get(row[1:], "") for row in rows]
            attributes[name] = [a or b for a, b in zip(attributes[name], cells, strict=True)]
    if not title and len(set(attributes["title"])) == 1:
        title = attributes["title"][0]
    values = list(map(value_of, column(observations, "OBS_VALUE")))
    return cube_of(list(dimensions.values()), attributes, values, title)
