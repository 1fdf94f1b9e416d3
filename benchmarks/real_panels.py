"""Every real panel, from three origins each, as tasks that any forecaster can be given."""

import hashlib
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.against_release import RELEASED, released_source
from benchmarks.measures import COLUMNS
from benchmarks.panels import DATA, Panel, cut, wide
from benchmarks.peer import CACHE
from forecasting.periods import Frequency

LONGEST = {12: 120, 4: 120, 1: 40}  # periods of history, by season length
# Of a panel's series, since statsforecast takes over a second for a monthly one.
MOST = {Frequency.MONTHLY: 45, Frequency.QUARTERLY: 60, Frequency.YEARLY: 150}
_WORKER = """
import pickle, sys, forecasting
frame, horizon = pickle.load(sys.stdin.buffer)
pickle.dump(forecasting.forecast(frame, horizon).forecasts, sys.stdout.buffer)
"""


class Source(NamedTuple):
    file: str
    horizon: int
    origins: tuple[str, ...]
    in_quarters: bool = False
    most: int | None = None  # fewer series, where they are so short that AutoCES takes seconds


SOURCES = {
    "Hotel nights": Source("hotel_nights_europe", 12, ("2018-06", "2022-04", "2024-09")),
    "Emergency visits": Source("emergency_visits_scotland", 12, ("2016-03", "2018-10", "2023-01")),
    "US retail sales": Source("retail_sales_us", 12, ("2003-05", "2006-09", "2009-12")),
    "Arrivals in Singapore": Source("arrivals_singapore", 12, ("2007-02", "2012-10", "2018-06")),
    "China's trade": Source("trade_china", 12, ("2002-06", "2007-03", "2012-12")),
    "Gas demand": Source("gas_demand_europe", 12, ("2022-12", "2023-07", "2024-02")),
    "Brazil's fuel sales": Source("fuel_sales_brazil", 12, ("2016-06", "2018-12", "2022-03")),
    "Arrivals, by quarter": Source(
        "arrivals_singapore", 8, ("2005-12", "2011-06", "2016-09"), in_quarters=True
    ),
    "Crime": Source("crime_us_states", 5, ("1987", "1997", "2012")),
    "Eau Claire's schools": Source("enrolment_eau_claire_schools", 3, ("2012", "2016", "2021")),
    "England's grades": Source("enrolment_england_regions", 3, ("2017", "2018", "2019")),
    "New Hampshire's grades": Source(
        "enrolment_new_hampshire_districts", 3, ("2018", "2021", "2022"), most=60
    ),
    "New York's grades": Source(
        "enrolment_new_york_districts", 2, ("2017", "2018", "2019"), most=60
    ),
}  # fmt: skip


class Task(NamedTuple):
    title: str
    origin: str
    panel: Panel

    @property
    def frame(self) -> pd.DataFrame:
        """The histories, as a user would pass them."""
        panel, parts = self.panel, []
        end = panel.frequency.ordinal(pd.Timestamp(self.origin).date())
        for (area, variable), values in zip(panel.names or (), panel.histories, strict=True):
            periods = list(map(panel.frequency.label_at, range(end + 1 - len(values), end + 1)))
            columns = {"area": area, "variable": variable, "period": periods, "value": values}
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    def arranged(self, forecasts: pd.DataFrame) -> NDArray[np.float64]:
        """Series x COLUMNS x step."""
        rows = forecasts.set_index(["area", "variable"]).sort_index(kind="stable")
        return np.array([rows.loc[[name], COLUMNS].to_numpy().T for name in self.panel.names or ()])


@cache
def _table(file: str) -> pd.DataFrame:
    if file != "fuel_sales_brazil":
        return wide(file)
    rows = pd.read_csv(DATA / "panels" / f"{file}.csv.gz")
    rows["variable"] = rows["product"] + ", " + rows["sector"]
    return rows.pivot(index="period", columns=["state", "variable"], values="cubic_metres")


def task(title: str, source: Source, origin: str, most: int | None = None) -> Task:
    """A seeded sample of the series that are complete and vary."""
    table, frequency = _table(source.file), Frequency.MONTHLY if "-" in origin else Frequency.YEARLY
    if source.in_quarters:
        table = table.rolling(3).sum()[table.index.str[-2:].astype(int) % 3 == 0]
        frequency = Frequency.QUARTERLY
    known, lag = table.index.get_loc(origin) + 1, frequency.season
    # From where most of the panel's series have begun.
    counts = table.notna().sum(axis="columns").to_numpy()
    first = max(known - LONGEST[lag], int((counts > 0.7 * counts[known]).argmax()))
    panel = cut(table[first:], frequency, origin, source.horizon)
    order = np.random.default_rng(0).permutation(len(panel.histories))
    chosen = sorted(order[panel.scales()[order] > 0][: most or source.most or MOST[frequency]])
    sample = replace(
        panel,
        histories=[panel.histories[at] for at in chosen],
        futures=panel.futures[chosen],
        names=[(panel.names or [])[at] for at in chosen],
    )
    return Task(title, origin, sample)


def tasks() -> Iterator[Task]:
    for title, source in SOURCES.items():
        yield from (task(title, source, origin) for origin in source.origins)


def released(task: Task) -> NDArray[np.float64]:
    """The release's forecasts. Cached."""
    request: Any = task.frame, task.panel.horizon
    key = hashlib.sha256(f"{task.frame.to_csv()}{task.panel.horizon}".encode()).hexdigest()[:16]
    if not (path := CACHE / f"{RELEASED} {key}.npy").exists():
        answer = subprocess.check_output(
            [sys.executable, "-P", "-c", _WORKER],
            input=pickle.dumps(request),
            env=os.environ | {"PYTHONPATH": str(released_source(RELEASED))},
        )
        np.save(path, task.arranged(pickle.loads(answer)))
    return np.load(path)
