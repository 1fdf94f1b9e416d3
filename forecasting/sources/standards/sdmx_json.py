"""SDMX-JSON data messages, whose observations point by number into lists in their structure."""

import json
import math
import re
from collections.abc import Sequence
from typing import Any

from forecasting.errors import UnreadableError
from forecasting.sources import limits
from forecasting.sources.context import quoted
from forecasting.sources.standards.cube import (
    DELETES,
    KEPT,
    Cube,
    Dimension,
    Observation,
    column,
    sdmx_cube,
)

_PARTS = ("dataSets", "structure", "structures", "dataStructures", "dataflows", "codelists")
_PART = re.compile(rf'"(?:{"|".join(_PARTS)}|errors)"\s*:\s*[\[{{]')
_SIGN = re.compile(r'"(?:prepared|keyPosition)"\s*:|"sender"\s*:\s*\{|"observations"\s*:\s*\{|sdmx')
_KEPT_IDS = {key for keys in KEPT.values() for key in keys}

Node = dict[str, Any]


def looks_like_sdmx_json(start: str) -> bool:
    return start.startswith("{") and bool(_PART.search(start) and _SIGN.search(start))


def read_sdmx_json(content: bytes) -> Cube | None:
    """None if it proves to be other JSON."""
    try:
        message = json.loads(content)
    except (RecursionError, ValueError) as error:
        if getattr(error, "msg", "") == "Extra data":  # JSON Lines
            return None
        raise UnreadableError(f"It is SDMX-JSON that is damaged or cut short ({error}).") from None
    data = message.get("data") or message  # the draft has no wrapper
    is_bare = message.get("errors") and message.keys() <= {"$schema", "meta", "errors"}
    if not is_bare and not (isinstance(data, dict) and data.keys() & _PARTS):
        return None
    try:
        for fault in message.get("errors") or []:
            if not str(fault.get("code")).startswith("2"):  # as in HTTP, these are no failures
                cause = quoted(_text(fault.get("title") or fault.get("message")), 200)
                raise UnreadableError(f"It is an SDMX error message: {cause}.")
        return _read(data)
    except (AttributeError, LookupError, TypeError, ValueError):
        raise UnreadableError("Its SDMX-JSON observations do not fit their structure.") from None


def _read(data: Node) -> Cube:
    sets = data.get("dataSets")
    if not sets:
        raise UnreadableError("It is an SDMX message with no data set. Download the data.")
    if any(each.get("action") == "Delete" for each in sets):
        raise UnreadableError(DELETES)
    if not data.get("structure") and not data.get("structures"):
        raise UnreadableError("It is SDMX-JSON without the structure that names its codes.")
    if len({each.get("structure", 0) for each in sets}) > 1:
        raise UnreadableError("Its data sets differ in structure. Deliver each in its own file.")
    structure = data.get("structure") or data["structures"][sets[0].get("structure", 0)]
    keys, notes, measured = (
        {level.lower(): found or [] for level, found in (structure.get(kind) or {}).items()}
        for kind in ("dimensions", "attributes", "measures")
    )
    whole, outer, inner = (keys.get(level, []) for level in ("dataset", "series", "observation"))
    every = whole + outer + inner
    measures = measured.get("observation") or [{"id": "OBS_VALUE"}]
    observations: list[Observation] = []
    groups = []
    for each in sets:
        common = _key(whole, ":".join("0" * len(whole)))
        common |= _attributes(notes.get("dataset"), each.get("attributes"))
        for key, cells in (each.get("dimensionGroupAttributes") or {}).items():
            if group := _attributes(notes.get("dimensiongroup"), cells):
                places = zip(every, key.split(":"), strict=True)
                groups.append(group | {d["id"]: _cell(d, int(n)) for d, n in places if n})
        flat = {"": {"observations": each.get("observations")}}
        for key, series in (each.get("series") or flat).items():
            shared = common | _attributes(notes.get("series"), series.get("attributes"))
            found = series.get("observations") or {}
            shared |= _key(outer, key) if found else {}
            limits.check_shape(len(observations) + len(found) * len(measures), len(every))
            for place, cells in found.items():
                own = _key(inner, place)
                own |= _attributes(notes.get("observation"), cells[len(measures) :])
                for measure, cell in zip(measures, [*cells, *[None] * len(measures)], strict=False):
                    value = {"": measure["id"], "OBS_VALUE": _cell(measure, cell)}
                    observations.append((shared, own | value))
    every.sort(key=lambda dimension: dimension.get("keyPosition", math.inf))
    if len(measures) > 1:
        every.append({"id": "", "name": "Measure", "values": measures})
    dimensions = {each["id"]: _dimension(each, observations) for each in every}
    return sdmx_cube(observations, dimensions, groups, _name(structure))


def _dimension(about: Node, observations: Sequence[Observation]) -> Dimension:
    said = about.get("roles") or about.get("role") or []
    roles = {role.upper() for role in (about["id"], *([said] if isinstance(said, str) else said))}
    labels = {_cell(about, place): _name(each) for place, each in enumerate(about["values"])}
    if roles & {"TIME_PERIOD", "TIME"}:
        labels = {}  # the standard says how to write the code of a period, but not its name
    return Dimension(_name(about) or about["id"], roles, column(observations, about["id"]), labels)


def _key(dimensions: Sequence[Node], key: str) -> dict[str, str]:
    places = zip(dimensions, key.split(":") if key else [], strict=True)
    return {each["id"]: _cell(each, int(place)) for each, place in places}


def _attributes(attributes: Sequence[Node] | None, cells: Sequence[Any] | None) -> dict[str, str]:
    """Cells may be left off the end, and numbers of annotations may follow them."""
    found = {}
    for place, each in enumerate(attributes or []):
        if each["id"] in _KEPT_IDS:
            cell = cells[place] if cells and place < len(cells) else None
            by_name = each["id"] not in KEPT["flag"]
            found[each["id"]] = _cell(each, cell, by_name) or _default(each, by_name)
    return found


def _default(attribute: Node, by_name: bool) -> str:
    code = _text(attribute.get("default"))
    named = (
        _name(each) for each in attribute.get("values") or [] if each and each.get("id") == code
    )
    return (by_name and next(named, "")) or code


def _cell(component: Node, cell: Any, by_name: bool = False) -> str:
    """A cell is a place in the component's list of values, if there is such a list."""
    if cell is None or not component.get("values"):
        return _text(cell)
    if cell < 0:
        raise IndexError(cell)
    value = component["values"][cell] or {}
    code = _text(value.get("id", value.get("value", value.get("values"))))
    return (_name(value) or code) if by_name else (code or _name(value))


def _name(node: Node) -> str:
    return _text(node.get("name") or node.get("names"))


def _text(value: Any) -> str:
    if isinstance(value, dict):  # by language
        return _text(value.get("en") or next(iter(value.values()), None))
    if isinstance(value, list):
        return "; ".join(map(_text, value))
    return "" if value is None else str(value).strip()
