"""Delivered totals against the sums of their declared parts."""

import pandas as pd

from forecasting.engine.settings import Settings
from forecasting.engine.settings.kinds import Kinds
from forecasting.engine.settings.relations import by_key
from forecasting.quality.evidence import CELL, Context
from forecasting.quality.thresholds import threshold_for
from forecasting.text.names import name_key

_SERIES = ["area", "variable"]
_TOTAL = ["total_area", "total_variable"]
_NAMES = [*_SERIES, "period"]


def compare_totals(
    changed: pd.DataFrame, settings: Settings, context: Context
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row per total that `changed` touches, and (`total`, `row`) pairs of rows to blame.

    The total's own row takes the blame if it is among the changes; otherwise its parts' rows do.
    """
    stored = context.stored[context.stored["ordinal"].isin(changed["ordinal"])]
    delivered = stored.merge(context.series, on="series")
    cells = pd.concat([changed.assign(row=changed.index), delivered], ignore_index=True)
    cells = cells.drop_duplicates(CELL)[[*_NAMES, "value", "line", "row"]]
    known = context.series[context.series["series"].isin(context.stored["series"])]
    series = pd.concat([known, changed[["area", "variable"]]])
    compared, parts = [], []
    for dimension in ("area", "variable"):
        links = _part_links(series, settings, dimension)
        sums = _add_up(cells, links).rename(columns={"value": "parts"})
        compared.append(cells.merge(sums, on=_NAMES).assign(dimension=f"{dimension}s"))
        members = cells[cells["row"].notna()].merge(links, on=["area", "variable"])
        members = members.assign(area=members["total_area"], variable=members["total_variable"])
        parts.append(members[[*_NAMES, "row"]].assign(dimension=f"{dimension}s"))

    totals = pd.concat(compared, ignore_index=True).rename_axis("total").reset_index()
    by_parts = totals[totals["row"].isna()].drop(columns="row")
    by_parts = by_parts.merge(pd.concat(parts), on=[*_NAMES, "dimension"])
    blame = pd.concat([totals.dropna(subset="row"), by_parts])[["total", "row"]].astype("int64")
    totals = totals[totals["total"].isin(blame["total"])]
    difference = totals["value"] - totals["parts"]
    share = threshold_for(totals["variable"], "total_tolerance", context.quality)
    return totals.assign(
        difference=difference, distance=difference.abs(), tolerance=share * totals["value"].abs()
    ), blame


def _part_links(series: pd.DataFrame, settings: Settings, dimension: str) -> pd.DataFrame:
    """One row per series that is a direct part of a total: _SERIES, then _TOTAL."""
    hierarchy, kinds = settings.hierarchy, Kinds(settings)
    declared = hierarchy.areas if dimension == "area" else hierarchy.variables
    series = series[_SERIES].drop_duplicates()
    keys = {name: name_key(name) for name in series[dimension].unique()}
    spelling = {name_key(name): name for name in declared} | {k: name for name, k in keys.items()}
    pairs = pd.DataFrame(
        [(part, spelling[total]) for total, parts in by_key(declared).items() for part in parts],
        columns=["key", "total"],
        dtype="str",
    )
    links = series.assign(key=series[dimension].map(keys).astype("str")).merge(pairs, on="key")
    links = links.assign(total_area=links["area"], total_variable=links["variable"])
    links[f"total_{dimension}"] = links["total"]
    summable = [
        name
        for name in links["variable"].unique()
        if dimension == "variable" or kinds[name] != "rate"
    ]
    return links.loc[links["variable"].isin(summable), _SERIES + _TOTAL]


def _add_up(cells: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """Each total's sum (`area, variable, period, value`) in the periods where all parts are in."""
    needed = links.groupby(_TOTAL).size().rename("needed")
    sums = cells.merge(links, on=_SERIES).groupby([*_TOTAL, "period"])["value"].agg(["sum", "size"])
    sums = sums.reset_index().join(needed, on=_TOTAL)
    complete = sums.loc[sums["size"] == sums["needed"], [*_TOTAL, "period", "sum"]]
    return complete.set_axis([*_SERIES, "period", "value"], axis="columns")
