"""Delivered totals against the sums of their declared parts."""

import pandas as pd

from forecasting.hierarchy import Hierarchy
from forecasting.quality.evidence import CELL, Context
from forecasting.quality.thresholds import threshold_for
from forecasting.sums import add_up, part_links

_NAMES = ["area", "variable", "period"]


def compare_totals(
    changed: pd.DataFrame, hierarchy: Hierarchy, context: Context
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
        links = part_links(series, hierarchy, dimension)
        sums = add_up(cells, links).rename(columns={"value": "parts"})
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
