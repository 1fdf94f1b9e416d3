"""The web app with 10,000 series: pages in Chromium, previews, and twenty readers in a refresh.

python -m benchmarks.web
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import requests
from playwright.sync_api import sync_playwright

from benchmarks.measures import print_heading, print_row
from forecasting.store.server.embedded import free_port, temporary_server

_SCHOOLS, _GRADES, _READERS = 2000, 5, 20
_COMMAND = [sys.executable, "-m", "forecasting"]
_SETTINGS = "datasets: {d: {horizon: 5, hierarchy: {by: region/school}}}"


def write_files(home: Path) -> None:
    index = pd.MultiIndex.from_product([range(_SCHOOLS), range(_GRADES)], names=["school", "grade"])
    values = 1000 + np.random.default_rng(0).normal(10, 20, (len(index), 20)).cumsum(axis=1)
    table = pd.DataFrame(values.round(), index, pd.RangeIndex(2005, 2025, name="year"))
    rows = table.stack().rename("pupils").reset_index()
    rows = rows.assign(
        region="Region " + (rows["school"] % 20).astype(str),
        school="School " + rows["school"].astype(str),
        grade="Grade " + rows["grade"].astype(str),
    )
    rows.to_csv(home / "all.csv", index=False)
    (home / "forecasting.yml").write_text(_SETTINGS)


def least(work: Callable[[], object], times: int = 3) -> float:
    def once() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(times))


def pages(address: str, url: str, series: int) -> None:
    """Until the page shows its data, with the scripts in the browser's cache."""
    ends = {
        "app.html": ".card",
        "index.html#d": "#results td",
        f"series.html#d/{series}": ".main-svg",
        "app.html#held/d": "main p",
        "app.html#plans/d": ".plan",
        "app.html#settings/d": "form",
        "app.html#history/d": "td",
    }
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            bypass_csp=True
        )
        page.goto(address)
        for name, last in ends.items():
            times = []
            for _ in range(3):
                page.wait_for_load_state("networkidle")
                page.goto("about:blank")
                page.goto(f"{url}/{name}")
                shown = f"() => document.querySelector('{last}') && performance.now()"
                times.append(page.wait_for_function(shown).json_value() / 1000)
            print_row(name, f"{times[0]:.2f}", f"{min(times):.2f}")


def readers(
    get: Callable[[str], requests.Response], series: int, refresh: Callable[[], object]
) -> None:
    paths, is_over = ("d/about", "d/overview", f"d/series/{series}", "d/plans"), threading.Event()

    def read() -> list[int]:
        statuses = []
        while not is_over.wait(2):
            statuses += [get(path).status_code for path in paths]
        return statuses

    alone = least(refresh, 1)
    with ThreadPoolExecutor(_READERS) as pool:
        reading = [pool.submit(read) for _ in range(_READERS)]
        beside = least(refresh, 1)
        is_over.set()
    statuses = Counter(status for own in reading for status in own.result())
    print(f"\n{_READERS} readers got {dict(statuses)}.")
    print(f"A refresh took {alone:.1f} s alone, and {beside / alone:.1f} times that beside them.")


def measure(home: Path, environment: dict[str, str]) -> None:
    def run(*words: str) -> None:
        subprocess.run([*_COMMAND, *words], env=environment, check=True, capture_output=True)

    write_files(home)
    run("run", str(home / "all.csv"), "-d", "d")
    run("plan", "save", "Budget")
    serving = [*_COMMAND, "serve", "--port", str(free_port())]
    with subprocess.Popen(serving, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            address, url, token = re.findall(
                r"((http\S+)/\?token=(\S+))", server.stdout.readline()
            )[0]
            headers = {"Authorization": f"Bearer {token}"}

            def get(path: str, body: object = None) -> requests.Response:
                method = "POST" if body else "GET"
                return requests.request(
                    method, f"{url}/api/datasets/{path}", headers=headers, json=body
                )

            one = get("d/overview").json()["series"][-1]
            print_heading("Seconds", "First", "Least of three")
            pages(address, url, one["id"])
            figures = {"figures": [{"period": "2026", "percent": 5}]}

            def preview() -> None:
                get(f"d/series/{one['id']}/overrides/preview", figures).raise_for_status()

            print_row("An override's preview", f"{least(preview, 1):.2f}", f"{least(preview):.2f}")
            cell = "--area", one["area"], "--variable", one["variable"], "--period", "2026"
            sizes = iter("12")
            readers(
                get,
                one["id"],
                lambda: run("override", "set", *cell, "--percent", next(sizes), "--reason", "x"),
            )
        finally:
            server.terminate()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, temporary_server() as server:
        url = server.url().render_as_string(hide_password=False)
        measure(
            Path(scratch),
            os.environ | {"FORECASTING_HOME": scratch, "FORECASTING_DATABASE_URL": url},
        )


if __name__ == "__main__":
    main()
