"""How long reading a long CSV takes beside pandas.read_csv, and how it grows with the file.

Run as `python -m benchmarks.reading`. It exits with 1 if the target is missed.
"""

import argparse
import csv
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting.sources.files import read_file

TARGET = 5.0
MILLION = 1_000_000
MONTHS, VARIABLES = 100, 10


def write_panel(path: Path, rows: int, quoting: int = csv.QUOTE_MINIMAL) -> np.ndarray:
    """Nearly every value is different, which is the hard case for this reader."""
    place = np.arange(rows)
    values = np.random.default_rng(0).lognormal(8, 2, rows).round(4)
    months = pd.period_range("2010-01", periods=MONTHS, freq="M").astype(str).to_numpy()
    frame = pd.DataFrame(
        {
            "area": "District " + pd.Series(place // (MONTHS * VARIABLES)).astype(str),
            "variable": "measure_" + pd.Series(place // MONTHS % VARIABLES).astype(str),
            "period": months[place % MONTHS],
            "value": values,
        }
    )
    frame.to_csv(path, index=False, quoting=quoting)
    return values


def timed(read: Callable[[Path], object], path: Path) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    read(path)
    return time.perf_counter() - wall, time.process_time() - cpu


def compare(label: str, path: Path, values: np.ndarray, repeats: int) -> float:
    if not np.array_equal(read_file(path).rows["value"], values):
        raise SystemExit(f"{label}: the values that were read differ from those written")
    # In turns, so that a busy machine slows both alike.
    pairs = [(timed(read_file, path), timed(pd.read_csv, path)) for _ in range(repeats)]
    wall, cpu = (statistics.median(a[clock] / b[clock] for a, b in pairs) for clock in (0, 1))
    ours, theirs = (statistics.median(pair[side][1] for pair in pairs) for side in (0, 1))
    print(
        f"{label}: {wall:.1f} times pandas.read_csv in wall time, {cpu:.1f} times in CPU time "
        f"({ours:.2f} s against {theirs:.2f} s)"
    )
    return max(wall, cpu)


def cost(path: Path) -> tuple[float, float]:
    """CPU seconds, and the growth of peak memory in MB. For a process of its own."""
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    _, seconds = timed(read_file, path)
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / unit


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    # Started first: a child inherits its parent's peak memory.
    pools = [ProcessPoolExecutor(1, get_context("spawn")) for _ in range(2)]
    for pool in pools:
        pool.submit(int).result()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "panel.csv")
        values = write_panel(path, MILLION)
        ratio = compare("1,000,000 rows", path, values, repeats)
        small = pools[0].submit(cost, path).result()
        write_panel(path, MILLION, csv.QUOTE_ALL)
        ratio = max(ratio, compare("The same, every cell quoted", path, values, repeats))
        write_panel(path, 5 * MILLION)
        large = pools[1].submit(cost, path).result()
    print(
        f"5,000,000 rows: {large[0] / small[0]:.1f} times the CPU time and "
        f"{large[1] / small[1]:.1f} times the memory of 1,000,000 "
        f"({large[0]:.1f} s, {large[1]:,.0f} MB)"
    )
    print(f"Target of {TARGET:g} times: {'met' if ratio <= TARGET else 'MISSED'}")
    return int(ratio > TARGET)


if __name__ == "__main__":
    sys.exit(main())
