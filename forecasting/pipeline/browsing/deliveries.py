"""A file's cells beside what is understood of them, before anything is loaded."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from forecasting.errors import UnreadableError
from forecasting.sources.delivery import Delivery
from forecasting.sources.files import cells_of
from forecasting.sources.periods.stamps import is_part, is_period
from forecasting.sources.reading import Reading, overlay
from forecasting.sources.summary import summary
from forecasting.sources.words import header_key
from forecasting.text.keys import SIDES

if TYPE_CHECKING:
    from forecasting.pipeline.service import Service

_ROWS, _COLUMNS, _VALUES, _SERIES = 25, 40, 12, 5000
_ROLES = ("period", "area", "variable", "value", "flag", "ignore")


def understood(service: "Service", name: str, path: Path, typed: Reading) -> dict[str, Any]:
    """With a `problem` and no `summary` if it cannot be read."""
    from forecasting.pipeline.intake.layouts import preview

    options = overlay(service.config.dataset(name).reading, typed)
    found: dict[str, Any] = {"file": path.name, "sheets": [], "cells": [], "offers": []}
    keys: list[str] = []
    try:
        delivery = preview(service, name, path, options, typed)
    except UnreadableError as error:
        found["problem"] = str(error).partition("\n")[0] if error.offers else str(error)
        found["offers"] = [{"read": choice, "gives": gives} for choice, gives in error.offers]
    else:
        found, options = found | _facts(delivery), overlay(delivery.reading, options)
        keys = [*{key: None for own in delivery.keys.values() for key in own.values}]
    with suppress(UnreadableError):
        found["sheets"], found["sheet"], grid = cells_of(path, options)
        rows = range(min(len(grid.lines), _ROWS))
        found["cells"] = [[int(grid.lines[at]), *grid.row(at)[:_COLUMNS]] for at in rows]
        found["first_column"] = grid.left
    return found | {"columns": _columns(found["cells"], options, keys)}


def _facts(delivery: Delivery) -> dict[str, Any]:
    faults = faults_of(delivery)
    good = delivery.rows[(faults == "") & ~delivery.rows["missing"]]
    if good.empty:
        return {"problem": f"{delivery.name} has no value that could be stored."}
    bad = delivery.rows.assign(fault=faults)[faults != ""]
    names = good[list(SIDES)].drop_duplicates()[:_SERIES].itertuples(index=False, name=None)
    return {
        "summary": summary(delivery),
        "frequency": delivery.frequency,
        "notes": delivery.notes,
        "count": len(good),
        "values": good[["line", *SIDES, "period", "value"]][:_VALUES]
        .astype({"period": str})
        .to_dict("records"),
        "faulty": len(bad),
        "faults": bad[["line", "fault", "value_text"]][:_VALUES].to_dict("records"),
        "series": [
            dict(zip(SIDES, own, strict=True)) | {"keys": keys and keys.values}
            for own in names
            for keys in [delivery.keys.get(own)]
        ],
    }


def _columns(cells: list[list[Any]], reading: Reading, keys: list[str]) -> list[dict[str, str]]:
    """Each with its role, which is empty for one that is only kept as a key, or was not read."""
    roles = {name: role for role in _ROLES for name in getattr(reading, f"{role}_columns")}
    known = {header_key(name): name for name in (*keys, *roles)}

    def fit(row: list[Any]) -> tuple[bool, int, int]:
        named = sum(header_key(text) in known for text in row[1:])
        return row[0] == reading.header_row, named, sum(map(bool, row))

    header: list[str] = max(cells, key=fit)[1:] if cells else []
    titles = [text for text in header if text and not (is_period(text) or is_part(text))]
    names = dict.fromkeys([*(known.get(header_key(text), text) for text in titles), *roles])
    return [{"name": name, "role": roles.get(name, "")} for name in names]


def faults_of(delivery: Delivery) -> pd.Series:
    """For each row, why it could not be stored; "" if it could."""
    rows = delivery.rows
    key = ["area", "variable", "period"]
    valued = rows[np.isfinite(rows["value"]) & (rows["frequency"] == delivery.frequency)]
    distinct = valued.drop_duplicates([*key, "value"])
    disputed = pd.MultiIndex.from_frame(distinct.loc[distinct.duplicated(key), key])
    conflicting = pd.MultiIndex.from_frame(rows[key]).isin(disputed) & ~rows["missing"]
    checks = {
        "unreadable value": rows["value"].isna() & ~rows["missing"],
        "no area": rows["area"] == "",
        "no variable": rows["variable"] == "",
        "unreadable period": rows["period"].isna(),
        f"a period that is not {delivery.frequency}": rows["frequency"] != delivery.frequency,
        "infinite value": np.isinf(rows["value"]),
        "another value for the same period": conflicting,
    }
    places = np.select(list(checks.values()), range(1, len(checks) + 1), 0)
    return pd.Series(pd.Categorical.from_codes(places, ["", *checks]), index=rows.index)
