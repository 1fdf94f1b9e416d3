"""SDMX-ML data messages, generic and structure-specific, read without their structure file."""

import re
from collections.abc import Iterator
from sys import intern
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from forecasting.errors import UnreadableError
from forecasting.sources import limits, words
from forecasting.sources.context import quoted
from forecasting.sources.standards.cube import (
    DELETES,
    Cube,
    Dimension,
    Observation,
    column,
    sdmx_cube,
)

_NAMESPACE = re.compile(r"""(?i)xmlns[:\w.-]*\s*=\s*["']https?://www\.sdmx\.org/resources/sdmxml""")
_CUT_OFF = ("130", "413", "510")  # the codes of a footer that says the answer was too large
_NEVER_A_KEY = re.compile(r"OBS_(?:VALUE|STATUS|FLAG|CONF|COM|PRE_BREAK)|CONF_STATUS|TIME_FORMAT")
_SELDOM_A_KEY = re.compile(
    r"TITLE|UNIT$|UNIT_(?!TYPE)|POWERCODE|SCALE|BASE_|COLL(?:ECTION|_)|COMPILATION|COVERAGE|BREAKS"
    r"|TIME_PER_COLLECT|REFERENCEPERIOD|AVAILABILITY|PUBL_|DISS_ORG|OBS_|EMBARGO"
)


def looks_like_sdmx_ml(start: str) -> bool:
    return start.startswith("<") and bool(_NAMESPACE.search(start))


def read_sdmx_ml(content: bytes) -> Cube:
    root = _parse(content)
    for note in (*root.iter("ErrorMessage"), *root.iterfind(".//Footer/Message")):
        is_error = note.tag == "ErrorMessage" or note.get("SEVERITY") == "Error"
        if is_error or note.get("CODE") in _CUT_OFF:
            cause = quoted(" ".join(" ".join(note.itertext()).split()), 200)
            raise UnreadableError(f"It is an SDMX error message: {cause}.")
    if root.tag in ("CrossSectionalData", "UtilityData"):
        raise UnreadableError(f"It is SDMX-ML {root.tag}. Download it as generic or compact data.")
    sets = list(root.iter("DataSet"))
    actions = {node.get("ACTION") for node in root.iter()}
    if "Delete" in actions | {_text(node) for node in root.iter("DataSetAction")}:
        raise UnreadableError(DELETES)
    if len({each.get("STRUCTUREREF") for each in sets}) > 1:
        raise UnreadableError("Its data sets differ in structure. Deliver each in its own file.")
    limits.ROWS.check(sum(1 for _ in root.iter("Obs")))
    header = root.find(".//Header/Structure[@DIMENSIONATOBSERVATION]")
    inner = "TIME_PERIOD" if header is None else header.attrib["DIMENSIONATOBSERVATION"].upper()
    groups: list[dict[str, str]] = []
    observations = [row for each in sets for row in _walk(each, {}, inner, groups)]
    if observations and not any("OBS_VALUE" in own for _, own in observations):
        raise UnreadableError("None of its SDMX observations has a value (OBS_VALUE).")
    is_named = header is not None and inner != "ALLDIMENSIONS"
    if is_named and not all(column(observations, inner)):
        raise UnreadableError(f"Some of its SDMX observations lack the dimension {quoted(inner)}.")
    stated = (value for key in ("SeriesKey", "ObsKey") for n in root.iter(key) for value in n)
    if keys := list(dict.fromkeys(map(_id, stated))):  # only the generic form states them
        keys += [inner] if inner not in ("ALLDIMENSIONS", *keys) else []
    elif observations:
        keys = _keys(root, observations, inner)
    limits.check_shape(len(observations), len(keys))
    dimensions = {key: Dimension(key, {key}, column(observations, key)) for key in keys}
    return sdmx_cube(observations, dimensions, groups)


def _parse(content: bytes) -> Element:
    """Without prefixes, which differ by version, and with attributes' names in upper case."""
    builder, parser = TreeBuilder(), expat.ParserCreate()

    def start(tag: str, given: dict[str, str]) -> None:
        named = ((key.rpartition(":"), text) for key, text in given.items())
        own = {
            intern(name.upper()): text.strip()
            for (prefix, _, name), text in named
            if (not prefix and name != "xmlns") or name in ("action", "structureRef")
        }
        builder.start(tag.rpartition(":")[2], own)

    def refuse(*_: object) -> None:
        raise UnreadableError("It is XML with a DOCTYPE, which SDMX-ML does not have.")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(content.lstrip(), True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise UnreadableError(f"It is SDMX-ML that is damaged or cut short ({error}).") from None
    return builder.close()


def _walk(
    node: Element, outer: dict[str, str], inner: str, groups: list[dict[str, str]]
) -> Iterator[Observation]:
    """The observations of a data set, group or series. Groups that hold none join `groups`."""
    shared = outer | _codes(node, inner)
    if node.tag != "Series" and node.find("Series") is None and node.find("Obs") is None:
        groups.append(shared)
    for child in node:
        if child.tag == "Obs":
            yield shared, _codes(child, inner)
        elif child.tag == "Series" or node.tag == "DataSet":
            yield from _walk(child, shared, inner, groups)


def _codes(node: Element, inner: str) -> dict[str, str]:
    codes = dict(node.attrib) if len(node) else node.attrib
    for child in node:
        if child.tag in ("SeriesKey", "GroupKey", "ObsKey", "Attributes"):
            codes |= {_id(value): value.get("VALUE", "") for value in child}
        elif child.tag in ("ObsDimension", "Time"):
            codes[inner] = child.get("VALUE") or _text(child)
        elif child.tag == "ObsValue":
            codes["OBS_VALUE"] = child.get("VALUE", "")
        elif child.tag == "Comp":
            codes[_id(child)] = "; ".join(map(_text, child.iterfind("Value")))
    return codes


def _keys(root: Element, observations: list[Observation], inner: str) -> list[str]:
    """The structure-specific form writes dimensions and attributes alike.

    One that is sometimes absent, or has an attribute's name, is a dimension only if it is needed
    to tell observations apart.
    """
    holders = list(root.iter("Series")) or list(root.iter("Obs"))
    names = dict.fromkeys(name for each in holders for name in each.attrib)
    if inner in observations[0][1]:
        names[inner] = None
    else:  # version 2.0 does not name it, and gives time any name
        names |= dict.fromkeys(observations[0][1])
    limits.check_shape(len(observations), len(names))
    cells = {name: column(observations, name) for name in names if not _NEVER_A_KEY.match(name)}
    keys = [
        name
        for name in cells
        if name in (inner, "TIME_PERIOD", "FREQ", "FREQUENCY")
        or (all(cells[name]) and not _SELDOM_A_KEY.match(name) and not _is_remark(name))
    ]

    def distinct(chosen: list[str]) -> int:
        return len(set(zip(*(cells[name] for name in chosen), strict=True)))

    count = distinct(keys)
    # A title also tells series apart, but a code does so more lastingly.
    for name in sorted(cells, key=lambda name: name.startswith("TITLE")):
        if count < len(observations) and (finer := distinct([*keys, name])) > count:
            keys, count = [*keys, name], finer
    return [name for name in cells if name in keys]


def _is_remark(name: str) -> bool:
    return words.role_of(name) is words.Role.REMARK


def _id(node: Element) -> str:
    return (node.get("ID") or node.get("CONCEPT", "")).upper()


def _text(node: Element) -> str:
    """The first text within, where there is one for each language."""
    return next(filter(None, map(str.strip, node.itertext())), "")
