"""This commit beside the released one, in turns within one run, as the least of several.

python -m benchmarks.against_release [fit] [start] [ingest] [demo] [SIZE...]   as 10000y or 1000m

It needs the repository's history, and `demo` measures the last commit, not the working files.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from benchmarks.homes import new_home, write_panel
from benchmarks.measures import print_heading, print_row
from benchmarks.panels import PANELS, THROUGH_2020
from benchmarks.peer import CACHE

RELEASED = "5c9c42a"
ROOT = Path(__file__).resolve().parents[1]
SAMPLES = {
    "M3 yearly": 150,
    "M3 monthly": 90,
    "Crime by state, from 2007": 150,
    "Hotel nights, from 2023-12": 60,
}
LARGE = 10_000  # series. A larger run takes so long that it is made once, with no refresh
Figures = dict[str, float]


def released_source(commit: str = RELEASED) -> Path:
    folder = CACHE / commit
    if not folder.exists():
        packed = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
    return folder


def in_turns(rounds: int, released: Callable[[], Figures], ours: Callable[[], Figures]) -> None:
    found: dict[str, list[list[float]]] = defaultdict(lambda: [[], []])
    for _ in range(rounds):
        for side, measure in enumerate((released, ours)):
            for name, value in measure().items():
                found[name][side].append(value)
    for name, sides in found.items():
        before, now = map(min, sides)
        print_row(name, f"{before:.3g}", f"{now:.3g}", f"{now / before:.2f}")


def fit() -> None:
    """CPU time, with the tables and the step that spans the dataset."""
    for name, size in SAMPLES.items():
        with ExitStack() as workers:
            sources = released_source(), ROOT
            in_turns(5, *(_engine(workers, source, name, size) for source in sources))


def _engine(workers: ExitStack, source: Path, name: str, size: int) -> Callable[[], Figures]:
    panel = (PANELS | THROUGH_2020)[name]().sample(size)
    worker = workers.enter_context(
        subprocess.Popen(
            [sys.executable, "-P", str(ROOT / "benchmarks" / "release_worker.py")],
            env=os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
    )

    def ask(line: str = "") -> list[float]:
        print(line, file=worker.stdin, flush=True)
        return [float(number) for number in worker.stdout.readline().split()]

    request = {"frequency": panel.frequency.value, "horizon": panel.horizon}
    ask(json.dumps(request | {"histories": [each.tolist() for each in panel.histories]}))
    titles = f"First fit, {name}, ms a series", f"Refresh, {name}, ms a series"
    return lambda: dict(zip(titles, ask(), strict=True))


def start() -> None:
    """The first round compiles the kernels and the bytecode, and so is never the least."""

    def measure(source: Path) -> Figures:
        file = source / "examples" / "mali_unemployment.csv"
        with new_home(source, is_started=False) as home:
            fresh = home.command("run", file)
            again = home.command("run", file, "--dataset", "again")
        return {"One series, new home, s": fresh.seconds, "One series, used home, s": again.seconds}

    in_turns(5, lambda: measure(released_source()), lambda: measure(ROOT))


def ingest() -> None:
    """One command that takes in 30 files of 20 rows, each a further period of the same series."""

    def measure(source: Path) -> Figures:
        with new_home(source) as home:
            write_panel(home.folder / "bench.csv", "20m")
            panel, files = pd.read_csv(home.folder / "bench.csv"), []
            later = sorted(set(panel["period"]))[-30:]
            panel[~panel["period"].isin(later)].to_csv(home.folder / "bench.csv", index=False)
            home.command("ingest", home.folder / "bench.csv")
            for period in later:
                files.append(home.folder / f"{period}.csv")
                panel[panel["period"] == period].to_csv(files[-1], index=False)
            taken = home.command("ingest", *files, "--dataset", "bench")
        return {"Ingesting 30 files of 20 rows, s": taken.seconds}

    in_turns(3, lambda: measure(released_source()), lambda: measure(ROOT))


def service(size: str) -> None:
    """`forecasting run` on a panel, on one revised value, and on a further period for all."""
    count = int(size[:-1])

    def measure(source: Path) -> Figures:
        with new_home(source) as home:
            file = home.folder / "bench.csv"
            following = write_panel(file, size)
            first = home.command("run", file)
            stored = home.query("SELECT pg_database_size(current_database())")[0]
            figures = {
                f"{size}: first run, s": first.seconds,
                f"{size}: peak memory, GB": first.peak_bytes / 1e9,
                f"{size}: stored, KB a series": stored / 1e3 / count,
            }
            pd.read_csv(file).tail(1).eval("value = value * 1.01").to_csv(file, index=False)
            figures[f"{size}: one revised value, s"] = home.command("run", file).seconds
            figures[f"{size}: reading all forecasts, s"] = home.seconds_to_read("forecasts")
            if count <= LARGE:
                figures[f"{size}: the report, s"] = home.command("report").seconds
                following.to_csv(file, index=False)
                figures[f"{size}: refresh, s"] = home.command("run", file).seconds
        return figures

    in_turns(1 + (count <= LARGE), lambda: measure(released_source()), lambda: measure(ROOT))


def demo() -> None:
    """From a fresh clone, with nothing in the installers' caches."""

    def measure(commit: str) -> Figures:
        with tempfile.TemporaryDirectory() as name:
            folder, clone = Path(name), Path(name) / "clone"
            folder.chmod(0o755)
            subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, clone], check=True)
            subprocess.run(["git", "checkout", "--quiet", commit], cwd=clone, check=True)
            own = {
                "FORECASTING_HOME": str(folder / "home"),
                "XDG_CACHE_HOME": str(folder / "cache"),
            }
            unset = {"PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "PIP_CACHE_DIR", "UV_CACHE_DIR"}
            environment = {
                key: value for key, value in os.environ.items() if key not in unset
            } | own
            options = {"cwd": clone, "env": environment, "capture_output": True}
            started = time.perf_counter()
            try:
                subprocess.run(["make", "demo"], check=True, **options)
                return {"`make demo`, s": time.perf_counter() - started}
            finally:
                subprocess.run([clone / ".venv/bin/forecasting", "db", "stop"], **options)

    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    in_turns(2, lambda: measure(RELEASED), lambda: measure(head))


PARTS = {"fit": fit, "start": start, "ingest": ingest, "demo": demo}

if __name__ == "__main__":
    wanted = sys.argv[1:] or [*PARTS, "10000y", "100000y"]
    if not all(part in PARTS or (part[:-1].isdigit() and part[-1] in "ym") for part in wanted):
        sys.exit(__doc__)
    print_heading("Work", "Released", "Now", "Ratio")
    for part in wanted:
        PARTS[part]() if part in PARTS else service(part)
