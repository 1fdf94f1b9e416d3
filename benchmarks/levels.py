"""Bands at each level of five real hierarchies, beside those of release 5c9c42a.

python -m benchmarks.levels

It needs the repository's history. The release's forecasts are cached.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import forecasting
from benchmarks.against_release import RELEASED, released_source
from benchmarks.measures import COLUMNS, Scores, print_heading, print_row, score
from benchmarks.panels import DATA, PUBLIC, Panel, wide
from benchmarks.peer import CACHE
from forecasting.periods import Frequency

ALL, LEVELS = "All", ("Parts", "Groups", "Grand total")
HISTORY = 144  # periods at most
Forecaster = Callable[[str, pd.DataFrame, dict[str, Any]], pd.DataFrame]
_WORKER = """
import pickle, sys, forecasting
frame, settings = pickle.load(sys.stdin.buffer)
pickle.dump(forecasting.forecast(frame, **settings).forecasts, sys.stdout.buffer)
"""


class Hierarchy(NamedTuple):
    """Its groups are each area's total, and each variable's."""

    table: Callable[[], pd.DataFrame]  # as `panels.wide` gives it
    origins: tuple[str, ...]


def _pivoted(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.pivot(index="period", columns=["area", "variable"], values="value").sort_index()


def _enrolment() -> pd.DataFrame:
    rows = pd.concat(pd.read_csv(file) for file in sorted(PUBLIC.glob("nces_*")))
    rows = rows[rows["variable"].str.fullmatch(r"Grade (1[0-2]|\d) Students")]
    return _pivoted(
        rows[rows["area"] != "Totals:"].assign(period=lambda own: own["period"].str[:4])
    )


def _fuel() -> pd.DataFrame:
    rows = pd.read_csv(DATA / "panels" / "fuel_sales_brazil.csv.gz")
    rows["variable"] = rows["product"] + ", " + rows["sector"]
    return _pivoted(rows.rename(columns={"state": "area", "cubic_metres": "value"}))


def _gas() -> pd.DataFrame:
    return wide("gas_demand_europe").drop(columns=["hdd", "total"], level=1)["2019-01":]


# No origin looks ahead into 2020, which `benchmarks.shocks` deals with.
HIERARCHIES = {
    "US enrolment": Hierarchy(_enrolment, ("2000", "2004", "2008", "2012")),
    "Brazil's fuel sales": Hierarchy(_fuel, ("2016-06", "2017-09", "2018-12", "2022-03")),
    "Europe's gas": Hierarchy(_gas, ("2022-12", "2023-08", "2024-04", "2024-11")),
    "Hotel nights": Hierarchy(
        lambda: wide("hotel_nights_europe"), ("2016-06", "2017-09", "2018-12", "2023-12")
    ),
    "Crime": Hierarchy(lambda: wide("crime_us_states"), ("1987", "1997", "2007", "2014")),
}


def ours(_: str, frame: pd.DataFrame, settings: dict[str, Any]) -> pd.DataFrame:
    return forecasting.forecast(frame, **settings).forecasts


def released(key: str, frame: pd.DataFrame, settings: dict[str, Any]) -> pd.DataFrame:
    if not (path := CACHE / f"levels {RELEASED} {key}.parquet").exists():
        answer = subprocess.check_output(
            [sys.executable, "-P", "-c", _WORKER],
            input=pickle.dumps((frame, settings)),
            env=os.environ | {"PYTHONPATH": str(released_source(RELEASED))},
        )
        pickle.loads(answer).to_parquet(path)
    return pd.read_parquet(path)


def scored(title: str, forecaster: Forecaster) -> Iterator[list[Scores]]:
    """For each origin, by level. The series that are complete take part."""
    whole = HIERARCHIES[title].table()
    for origin in HIERARCHIES[title].origins:
        frequency, horizon = (Frequency.MONTHLY, 12) if "-" in origin else (Frequency.YEARLY, 5)
        known = whole.index.get_loc(origin) + 1
        parts = whole[max(known - HISTORY, 0) : known + horizon].dropna(axis="columns")
        areas, variables = (sorted(set(parts.columns.get_level_values(n))) for n in (0, 1))
        frame = parts[:-horizon].melt(ignore_index=False).reset_index()
        sums = {"areas": {ALL: areas}, "variables": {ALL: variables}}
        rows = forecaster(f"{title} {origin}", frame, {"horizon": horizon, "hierarchy": sums})
        rows = rows.set_index(["area", "variable"]).sort_index(kind="stable")
        groups = {(area, ALL): parts[area].sum(axis=1) for area in areas}
        groups |= {(ALL, name): parts.xs(name, axis=1, level=1).sum(axis=1) for name in variables}
        levels = parts, pd.DataFrame(groups), pd.DataFrame({(ALL, ALL): parts.sum(axis=1)})
        yield [_score(table, rows, frequency, horizon) for table in levels]


def _score(table: pd.DataFrame, rows: pd.DataFrame, frequency: Frequency, horizon: int) -> Scores:
    table = table.loc[:, table[:-horizon].nunique() > 1]
    values = table.to_numpy(float).T
    forecasts = np.array([rows.loc[name, COLUMNS].to_numpy().T for name in table])
    return score(Panel(frequency, list(values[:, :-horizon]), values[:, -horizon:]), forecasts)


def main(forecaster: Forecaster = ours) -> None:
    print_heading(
        "Panel", "Level", "80% / 95% cover", "MSIS", "Over the release's", "MASE, likewise"
    )
    found = []
    for title in HIERARCHIES:
        now, before = (np.mean(list(scored(title, one)), axis=0) for one in (forecaster, released))
        found.append(np.column_stack([now[:, 2:], now[:, 1], (now / before)[:, 1::-1]]))
        _print(title, found[-1])
    _print("Mean", np.mean(found, axis=0))


def _print(title: str, table: np.ndarray) -> None:
    for level, (inner, outer, msis, *ratios) in zip(LEVELS, table, strict=True):
        cover = f"{inner:.1f} / {outer:.1f}"
        print_row(title, level, cover, f"{msis:.2f}", *(f"{each:.3f}" for each in ratios))


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("../shared/data is absent.")
    main()
