"""One delivery from several tables: the blocks of a sheet, or the sheets of a workbook."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import pandas as pd

from forecasting.errors import UnreadableError
from forecasting.sources import words
from forecasting.sources.choice.judging import Weight, signs_in
from forecasting.sources.context import Context, listed
from forecasting.sources.delivery import Delivery
from forecasting.sources.labels import Labels
from forecasting.sources.periods.stamps import is_period, split_header
from forecasting.sources.reading import LAYOUT, POSITION, Reading, overlay, without

_CELL = ["area", "variable", "period"]
_TEXTS = ["area", "variable", "period_text", "frequency", "value_text", "flag"]


def read_part(read: Callable[[Reading], Delivery], said: Reading, label: str) -> Delivery:
    """A table that has no periods, or no year, takes the one in its label."""
    period = label if is_period(label) else (split_header(label) or [""])[0]
    try:
        return read(said)
    except UnreadableError:
        if not period or said.period:
            raise
    return read(overlay(said, Reading(period=period)))


def combine(
    parts: Sequence[Delivery], labels: Sequence[str], kind: str, context: Context
) -> Delivery:
    """The labels join the names only if the tables have values for the same cells."""
    if len({part.frequency for part in parts}) > 1:
        raise UnreadableError("Its tables have periods of different frequencies.")
    frames = [part.rows.astype(dict.fromkeys(_TEXTS, "str")) for part in parts]
    reading = reduce(_common, (part.reading for part in parts))
    role = context.reading.parts_are or _role(frames, labels, reading)
    if role != "more":
        is_unnamed = getattr(reading, role) is not None
        for frame, label in zip(frames, labels, strict=True):
            names = frame[role]
            frame[role] = names.mask(names != "", label if is_unnamed else names + f", {label}")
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
        reading=reading.model_copy(update={"parts": kind, "parts_are": role, "period": None}),
        notes=(f"Read the {kind} {listed(labels, most=4)} {how}.", *notes),
        signs=(*signs, *signs_in(rows, parts[0].frequency)),
    )


def _role(frames: list[pd.DataFrame], labels: Sequence[str], reading: Reading) -> str:
    cells = pd.concat([frame[~frame["missing"]].drop_duplicates(_CELL)[_CELL] for frame in frames])
    # A table for a year may repeat some of the year before.
    if cells.duplicated().mean() <= (0.5 if all(map(is_period, labels)) else 0.01):
        return "more"
    has_no_area = reading.area is not None and not any(map(words.names_measure, labels))
    return "area" if has_no_area else "variable"


def _common(first: Reading, second: Reading) -> Reading:
    """What the next delivery's tables can all be held to."""
    differing = [key for key, value in first if getattr(second, key) != value]
    if set(differing) & (set(LAYOUT) - {*POSITION, "fill_down", "value_columns"}):
        differing += set(LAYOUT) - {"area", "variable"}
    return without(first, *differing)
