"""One delivery from several tables: the blocks of a sheet, or the sheets of a workbook."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import pandas as pd

from forecasting.errors import UnreadableError
from forecasting.sources import words
from forecasting.sources.choice.judging import Weight, signs_in
from forecasting.sources.context import Context, Doubt, listed, misfit
from forecasting.sources.delivery import Delivery
from forecasting.sources.labels import Labels
from forecasting.sources.layout.time_columns import are_parts
from forecasting.sources.periods.stamps import is_part, is_period, period_in, split_header, year_of
from forecasting.sources.reading import LAYOUT, POSITION, Reading, overlay, without
from forecasting.text.keys import SIDES, Keys, Name

_CELL = ["area", "variable", "period"]
_NUMBERED = re.compile(r"(?i)(?:sheet|table|tabelle|tableau|feuil|hoja|cuadro|t)[ .]?\d+")
_TEXTS = ["area", "variable", "period_text", "frequency", "value_text", "flag"]


def read_part(read: Callable[[Reading], Delivery], said: Reading, label: str) -> Delivery:
    """A table with no year, or with none near the one in its label, takes the label's."""
    period = period_in(label)
    if not period:
        return read(said)
    dated = overlay(said, Reading(period=period))
    if said.period:
        return read(dated if said.period == str(year_of(period)) else said)
    try:
        found = read(said)
    except UnreadableError:
        return read(dated)
    is_near = (found.rows["period"].dt.year - (year_of(period) or 0)).abs() <= 1
    if is_near.any() and all(sign.weight < Weight.POOR for sign in found.signs):
        return found
    try:
        return read(dated)
    except UnreadableError:
        return found


def is_numbered(label: str) -> bool:
    """Such a label says where a table stands, which the next delivery may change."""
    return bool(_NUMBERED.fullmatch(label.strip()))


def _name_in(label: str) -> str:
    """What stays the same from year to year."""
    label = re.sub(
        r"(?i)\(?\bcont(?:inued|'?d|\.)\)?|\b\d{4}(?: ?(?:[-–/,]|to) ?\d{2,4})+\b", "", label
    )
    name = "" if is_period(label) else (split_header(label) or ["", label])[1]
    return re.sub(r"\(\s*\)", "", name).strip(" ,:-")


def combine(
    parts: Sequence[Delivery], labels: Sequence[str], kind: str, context: Context
) -> Delivery:
    """The labels join the names only if the tables would otherwise share series."""
    if len({part.frequency for part in parts}) > 1:
        raise UnreadableError("Its tables have periods of different frequencies.")
    frames = [part.rows.astype(dict.fromkeys(_TEXTS, "str")) for part in parts]
    reading = reduce(_common, (part.reading for part in parts))
    names = list(map(_name_in, labels))
    role = context.reading.parts_are or _role(frames, names, reading)
    if context.bound and role != "more" and len(parts) == 1 and is_numbered(labels[0]):
        raise misfit(f"their {kind} named each {role}, and this has only {listed(labels)}")
    keyed: dict[Name, Keys] = {}
    for part, frame, name, label in zip(parts, frames, names, labels, strict=True):
        if role == "more":
            keyed |= part.keys
            continue
        is_unnamed, name = getattr(reading, role) is not None, name or label
        own, key = frame[role], {"sheets": "sheet", "blocks": "table"}[kind]
        frame[role] = own.mask(own != "", name if is_unnamed else own + f", {name}")
        for old, keys in part.keys.items():
            new = dict(zip(SIDES, old, strict=True))
            new[role] = name if is_unnamed else f"{new[role]}, {name}"
            dropped = getattr(keys, role) * is_unnamed
            values = {k: v for k, v in keys.values.items() if k not in dropped} | {key: name}
            area, variable = (reading.aliases.get(each, each) for each in new.values())
            keyed[area, variable] = keys._replace(
                values=values, **{role: (*getattr(keys, role)[len(dropped) :], key)}
            )
    rows = pd.concat(frames, ignore_index=True)
    for column in _TEXTS:
        codes, texts = pd.factorize(rows[column])
        found = Labels.exact(codes, list(texts))
        rows[column] = (found.renamed(reading.aliases) if column in _CELL else found).categorical()
    how = "as more of the same series" if role == "more" else f"with their labels in each {role}"
    notes = dict.fromkeys(n for part in parts[:3] for n in part.notes if f"no {role}" not in n)
    signs = [sign for part in parts for sign in part.signs if sign.weight > Weight.SLIGHT]
    return replace(
        parts[0],
        rows=rows,
        keys=keyed,
        reading=reading.model_copy(update={"parts": kind, "parts_are": role, "period": None}),
        notes=(f"Read the {kind} {listed(labels, most=4)} {how}.", *notes),
        signs=(*signs, *signs_in(rows, parts[0].frequency)),
    )


def _role(frames: list[pd.DataFrame], names: Sequence[str], reading: Reading) -> str:
    def overlap(keys: list[str]) -> bool:
        found = pd.concat([frame[~frame["missing"]][keys].drop_duplicates() for frame in frames])
        return bool(found.duplicated().mean() > 0.01)

    if len(set(names)) == 1 or not overlap(_CELL[:2]):
        return "more"
    if all(map(is_part, names)) and are_parts(list(names)):
        raise UnreadableError(
            f"Its tables are named {listed(names, most=3)}. Add the year to each."
        )
    if all(map(is_numbered, names)):
        if not overlap(_CELL):
            return "more"
        raise Doubt("Its tables have the same series, and no titles.", "parts_are=variable")
    has_no_area = reading.area is not None and not any(map(words.names_measure, names))
    return "area" if has_no_area else "variable"


def _common(first: Reading, second: Reading) -> Reading:
    """What the next delivery's tables can all be held to."""
    differing = [key for key, value in first if getattr(second, key) != value]
    if set(differing) & (set(LAYOUT) - {*POSITION, "fill_down", "value_columns"}):
        differing += set(LAYOUT) - {"area", "variable"}
    return without(first, *differing)
