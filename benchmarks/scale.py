"""The command line from a file to a published vintage, at several sizes, in one run.

python -m benchmarks.scale [SIZE...]   sizes such as 1000y or 10000m
"""

import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
import psycopg2
from playwright.sync_api import sync_playwright

from forecasting.resources import bundled

SIZES = ["1000y", "10000y", "100000y", "10000m"]
REPORTED = "10000y"
YEARS, MONTHS, VARIABLES = 20, 72, 10
ONE_SERIES = "dataset = 'bench' AND area = 'area 000007' AND variable = 'variable 3'"
SEARCH = """() => {
    const started = performance.now(), box = document.querySelector("input");
    box.value = "area 0001";
    box.dispatchEvent(new Event("input"));
    return document.body.offsetHeight && performance.now() - started;
}"""
# A scan of these costs nothing: they grow with deliveries and runs, not with series.
SMALL_TABLES = {"datasets", "runs", "batches", "rollbacks"}


@dataclass(frozen=True)
class Timed:
    seconds: float
    peak_bytes: int


class Home:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._environment = {**os.environ, "FORECASTING_HOME": str(folder)}
        self._environment.pop("FORECASTING_DATABASE_URL", None)

    def command(self, *arguments: object) -> Timed:
        """The peak is that of the command and its workers together."""
        started, peak = time.perf_counter(), 0
        with (self.folder / "output.log").open("w") as log:
            process = psutil.Popen(
                [sys.executable, "-m", "forecasting", *map(str, arguments)],
                env=self._environment,
                stdout=log,
                stderr=log,
            )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.25)
        if process.returncode:
            sys.exit(self.output())
        return Timed(time.perf_counter() - started, peak)

    def output(self) -> str:
        return (self.folder / "output.log").read_text()

    def query(self, sql: str) -> list[Any]:
        self.command("db", "url")
        with closing(psycopg2.connect(self.output().strip())) as connection:
            cursor = connection.cursor()
            cursor.execute(sql)
            return [row[0] for row in cursor.fetchall()]

    def timings(self) -> dict[str, float]:
        return json.loads(self.query("SELECT timings FROM reporting.runs ORDER BY run_id DESC")[0])


@contextmanager
def new_home() -> Iterator[Home]:
    home = Home(Path(tempfile.mkdtemp(prefix="forecasting-bench-")))
    home.folder.chmod(0o755)
    try:
        home.command("db", "start")
        yield home
    finally:
        home.command("db", "stop")
        shutil.rmtree(home.folder)


def write_panel(path: Path, size: str) -> pd.DataFrame:
    """Random walks with drift, of varied size and noise; monthly ones have a season."""
    count, monthly = int(size[:-1]), size.endswith("m")
    length = MONTHS if monthly else YEARS
    generator = np.random.default_rng(0)
    drift = generator.normal(0.02, 0.02, (count, 1)) / (12 if monthly else 1)
    noise = generator.uniform(0.01, 0.04, (count, 1))
    logs = np.cumsum(drift + noise * generator.standard_normal((count, length)), axis=1)
    if monthly:
        logs += generator.uniform(0, 0.3, (count, 1)) * np.sin(np.arange(length) * np.pi / 6)
    values = np.exp(logs + generator.uniform(4, 12, (count, 1))).round(1)
    periods = pd.period_range(end="2024-12", periods=length, freq="M" if monthly else "Y")
    areas = [f"area {number:06}" for number in range(count // VARIABLES)]
    variables = [f"variable {number}" for number in range(VARIABLES)]
    index = pd.MultiIndex.from_product(
        [areas, variables, periods.astype(str)], names=["area", "variable", "period"]
    )
    frame = pd.DataFrame({"value": values.ravel()}, index).reset_index()
    frame.to_csv(path, index=False)
    return frame


def measure(size: str, show_plans: bool) -> float:
    """Prints a row of the table, and returns the seconds spent fitting."""
    with new_home() as home:
        file = home.folder / "bench.csv"
        frame = write_panel(file, size)
        first = home.command("run", file)
        steps = home.timings()
        again = home.command("run", file)
        stored = home.query("SELECT pg_database_size(current_database())")[0]
        print(
            f"| {size} | {first.seconds:.1f} | {steps['fit']:.1f} "
            f"| {first.seconds / steps['fit'] - 1:.2f} | {again.seconds / first.seconds:.1%} "
            f"| {first.peak_bytes / 1e9:.2f} | {stored / 1e9:.2f} | {steps} |",
            flush=True,
        )
        if size == REPORTED:
            report = home.command("report")
            print(f"\nThe report takes {report.seconds / steps['fit']:.0%} of the fitting's time.")
            time_overview(Path(home.output().strip()))
        if show_plans:
            for factor in (1.01, 1.02):
                frame.tail(1).eval(f"value = value * {factor}").to_csv(file, index=False)
                revised = home.command("run", file)
            print(f"\nOne revised value at {size}: {revised.seconds:.1f} s. Reading one series:\n")
            print_plans(home)
    return steps["fit"]


def time_overview(index: Path) -> None:
    chromium = shutil.which("chromium")
    if chromium is None:
        print("Install chromium to time the overview.\n")
        return
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        page.goto(index.as_uri())
        page.wait_for_selector("#results tbody tr")
        loaded = page.evaluate("performance.now()")
        searched = page.evaluate(SEARCH)
    print(f"Its overview opens in {loaded:.0f} ms, and a search takes {searched:.0f} ms.\n")


def print_plans(home: Home) -> None:
    views = home.query(
        """
        SELECT table_name FROM information_schema.columns
        WHERE table_schema = 'reporting' AND column_name = 'area' ORDER BY 1
        """
    )
    print("| View | ms | Indexes | Scans of other tables that hold rows |\n|---|---|---|---|")
    for view in views:
        sql = f"EXPLAIN (ANALYZE, FORMAT json) SELECT * FROM reporting.{view} WHERE {ONE_SERIES}"
        (plan,) = home.query(sql)[0]
        nodes = list(_nodes(plan["Plan"]))
        indexes = sorted({node["Index Name"] for node in nodes if "Index Name" in node})
        scans = {
            node["Relation Name"]
            for node in nodes
            if node["Node Type"] == "Seq Scan"
            and node["Actual Rows"] + node.get("Rows Removed by Filter", 0) > 0
        }
        scanned = ", ".join(sorted(scans - SMALL_TABLES)) or "none"
        print(f"| {view} | {plan['Execution Time']:.1f} | {', '.join(indexes)} | {scanned} |")
    print(flush=True)


def compare_cores(size: str, on_all_cores: float) -> None:
    with new_home() as home:
        write_panel(home.folder / "bench.csv", size)
        home.command("run", home.folder / "bench.csv", "--jobs", 1)
        gain = home.timings()["fit"] / on_all_cores
    print(
        f"Fitting {size} on {os.cpu_count()} cores is {gain:.2f} times as fast as on one.",
        flush=True,
    )


def _nodes(node: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield node
    for child in node.get("Plans", []):
        yield from _nodes(child)


def main() -> None:
    sizes = sys.argv[1:] or SIZES
    with new_home() as home:
        home.command("run", bundled("examples") / "mali_unemployment.csv")  # compiles the kernels
    print("| Series | Seconds | Fitting | Rest/fitting | No change | Peak GB | Stored GB | Steps |")
    print("|---|---|---|---|---|---|---|---|")
    by_size = sorted(sizes, key=lambda size: int(size[:-1]))
    fitting = {size: measure(size, show_plans=size == by_size[-1]) for size in by_size}
    if REPORTED in fitting:
        compare_cores(REPORTED, fitting[REPORTED])


if __name__ == "__main__":
    main()
