"""How well the chances of ending above a budget hold, and what plans cost.

python -m benchmarks.plans [chances] [cost]
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import forecasting
from benchmarks.measures import COLUMNS, print_heading, print_row
from benchmarks.real_panels import SOURCES, task
from forecasting.config import load_config
from forecasting.pipeline.plans.changes import compare
from forecasting.pipeline.plans.keeping import save_plan
from forecasting.pipeline.refresh import refresh
from forecasting.pipeline.service import Service, open_service
from forecasting.store.decisions import Decision
from forecasting.store.server.embedded import temporary_server

_GROWTH = (0.9, 0.97, 1, 1.03, 1.1)  # a budget is last year's outcome times one of these
_GROUPS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
_SERIES = 10_000


def budgets() -> Iterator[pd.DataFrame]:
    """For the year of the first forecast, however much of it has been observed."""
    for title, source in SOURCES.items():
        for own in (task(title, source, origin) for origin in source.origins):
            panel, season = own.panel, own.panel.frequency.season
            years = forecasting.forecast(own.frame, season).forecast_years
            years = years.drop_duplicates(["area", "variable"]).set_index(["area", "variable"])
            for name, past, future in zip(
                panel.names or (), panel.histories, panel.futures, strict=True
            ):
                if name in years.index and (year := years.loc[name])["over_year"] not in (
                    "mean",
                    "last",
                ):
                    start = len(past) - year["periods_observed"]
                    last, outcome = (
                        np.r_[past, future][start - season : start + season]
                        .reshape(2, -1)
                        .sum(axis=1)
                    )
                    columns = {
                        "budget": last * np.array(_GROWTH),
                        "outcome": outcome,
                        **year[COLUMNS],
                    }
                    yield pd.DataFrame(columns).assign(is_yearly=season == 1)


def chances(service: Service) -> None:
    rows = pd.concat(budgets()).dropna()
    lists = {name: rows[name].tolist() for name in ("budget", *COLUMNS)}
    arrays = ", ".join(f"CAST(:{name} AS float8[])" for name in lists)
    names = ", ".join(lists)
    sql = f"SELECT forecasting.chance_above({names}) FROM unnest({arrays}) own ({names})"
    with service.database.snapshot() as transaction:
        rows["chance"] = list(transaction.run(sql, **lists).scalars())
    rows["happened"] = rows["outcome"] > rows["budget"]
    print_heading("Series", "Budgets", *(f"{a:.0%} to {b:.0%}" for a, b in pairwise(_GROUPS)))
    for title, own in (
        ("Quarterly and monthly", rows[~rows["is_yearly"]]),
        ("Yearly", rows[rows["is_yearly"]]),
        ("All", rows),
    ):
        means = own.groupby(pd.cut(own["chance"], _GROUPS, include_lowest=True))[
            ["chance", "happened"]
        ].mean()
        print_row(
            title, f"{len(own):,}", *(f"{100 * a:.0f} / {100 * b:.0f}" for a, b in means.to_numpy())
        )


def cost(service: Service, folder: Path) -> None:
    """The refresh brings a new year and revises the one before, so every series is fitted twice."""
    values = 1000 + np.random.default_rng(0).normal(10, 20, (_SERIES, 21)).cumsum(axis=1)
    table = pd.DataFrame(values, columns=range(2004, 2025)).rename_axis(
        index="area", columns="period"
    )
    rows = table.stack().rename("value").reset_index().assign(variable="pupils")
    rows.query("period < 2024").to_csv(first := folder / "first.csv", index=False)
    rows.query("period > 2022").eval("value = value + 1").to_csv(
        second := folder / "second.csv", index=False
    )
    dataset, seconds = service.dataset("d"), {}
    refresh(service, dataset, [first])

    def explain() -> None:
        with service.database.snapshot() as transaction:
            compare(service, transaction, dataset, "Plan", None)

    for name, work in {
        "save": lambda: save_plan(service, dataset, "Plan", None, None, Decision("bench", None)),
        "refresh": lambda: refresh(service, dataset, [second]),
        "explain": explain,
    }.items():
        started, cpu = time.perf_counter(), _cpu(service)
        work()
        seconds[name] = _cpu(service) - cpu
        print(f"{name}: {seconds[name]:.1f} s of CPU in {time.perf_counter() - started:.1f} s")
    print(f"Explaining takes {seconds['explain'] / seconds['refresh']:.2f} refreshes.")


def _cpu(service: Service) -> float:
    """Of this process, its workers and the database server."""
    with service.database.snapshot() as transaction:
        server = psutil.Process(transaction.run("SELECT pg_backend_pid()").scalar_one()).parent()
        assert server
        return sum(
            sum(one.cpu_times()[:4]) for one in (psutil.Process(), server, *server.children())
        )


def main() -> None:
    wanted = sys.argv[1:] or ["chances", "cost"]
    with tempfile.TemporaryDirectory() as scratch, temporary_server() as server:
        url = server.url().render_as_string(hide_password=False)
        with open_service(config=load_config(Path(scratch)), url=url) as service:
            if "chances" in wanted:
                chances(service)
            if "cost" in wanted:
                cost(service, Path(scratch))


if __name__ == "__main__":
    main()
