"""The command line from a file to a published vintage, at several sizes, in one run.

python -m benchmarks.scale [SIZE...]   sizes such as 1000y or 10000m
"""

import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

from benchmarks.homes import Home, new_home, write_panel
from forecasting.system.resources import bundled

SIZES = ["1000y", "10000y", "100000y", "10000m"]  # 1000000y takes most of an hour
REPORTED = "10000y"
ONE_SERIES = "dataset = 'bench' AND area = 'area 000007' AND variable = 'variable 3'"
# A scan of these costs nothing: they grow with deliveries and runs, not with series.
SMALL_TABLES = {"datasets", "runs", "batches", "rollbacks"}


def measure(size: str, show_plans: bool) -> float:
    """Prints a row of the table, and returns the seconds spent fitting."""
    with new_home() as home:
        file = home.folder / "bench.csv"
        following = write_panel(file, size)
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
                following.tail(1).eval(f"value = value * {factor}").to_csv(file, index=False)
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
        page.fill("input[type=search]", "area 0001")
        page.get_by_text("series match").wait_for()
        searched = page.evaluate("performance.now()") - loaded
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
