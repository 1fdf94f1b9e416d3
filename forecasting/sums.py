"""Applies a declared hierarchy to the series that exist."""

import pandas as pd

from forecasting.hierarchy import Hierarchy, by_key
from forecasting.names import name_key

SERIES = ["area", "variable"]
TOTAL = ["total_area", "total_variable"]


def part_links(series: pd.DataFrame, hierarchy: Hierarchy, dimension: str) -> pd.DataFrame:
    """One row per series that is a direct part of a total: SERIES, then TOTAL."""
    declared = hierarchy.areas if dimension == "area" else hierarchy.variables
    series = series[SERIES].drop_duplicates()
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
    rates = {name_key(name) for name in hierarchy.rates}
    summable = [name for name in links["variable"].unique() if name_key(name) not in rates]
    return links.loc[links["variable"].isin(summable), SERIES + TOTAL]


def add_up(cells: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """Each total's sum (`area, variable, period, value`) in the periods where all parts are in."""
    needed = links.groupby(TOTAL).size().rename("needed")
    sums = cells.merge(links, on=SERIES).groupby([*TOTAL, "period"])["value"].agg(["sum", "size"])
    sums = sums.reset_index().join(needed, on=TOTAL)
    complete = sums.loc[sums["size"] == sums["needed"], [*TOTAL, "period", "sum"]]
    return complete.set_axis([*SERIES, "period", "value"], axis="columns")
