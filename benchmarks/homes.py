"""Runs the command line in a home of its own, on simulated panels."""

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

YEARS, MONTHS, VARIABLES = 20, 72, 10


@dataclass(frozen=True)
class Timed:
    seconds: float
    peak_bytes: int


class Home:
    def __init__(self, folder: Path, source: Path | None) -> None:
        """`source` is a copy of the repository to run, in place of the installed one."""
        self.folder = folder
        self._environment = {**os.environ, "FORECASTING_HOME": str(folder)}
        for name in ("FORECASTING_DATABASE_URL", "PYTHONDONTWRITEBYTECODE"):
            self._environment.pop(name, None)
        if source:
            self._environment["PYTHONPATH"] = str(source)

    def command(self, *arguments: object) -> Timed:
        """The peak is that of the command and its workers together."""
        started, peak = time.perf_counter(), 0
        with (self.folder / "output.log").open("w") as log:
            process = psutil.Popen(
                [sys.executable, "-P", "-m", "forecasting", *map(str, arguments)],
                env=self._environment,
                stdout=log,
                stderr=log,
            )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.1)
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

    def seconds_to_read(self, view: str) -> float:
        """Every row and column as text, as a BI tool's import asks for them. The least of three."""
        self.command("db", "url")
        taken = []
        with closing(psycopg2.connect(self.output().strip())) as connection:
            for _ in range(3):
                started = time.perf_counter()
                with Path(os.devnull).open("wb") as nowhere:
                    sql = f"COPY (SELECT * FROM reporting.{view}) TO STDOUT"
                    connection.cursor().copy_expert(sql, nowhere)
                taken.append(time.perf_counter() - started)
        return min(taken)

    def timings(self) -> dict[str, float]:
        return json.loads(self.query("SELECT timings FROM reporting.runs ORDER BY run_id DESC")[0])


@contextmanager
def new_home(source: Path | None = None, is_started: bool = True) -> Iterator[Home]:
    home = Home(Path(tempfile.mkdtemp(prefix="forecasting-bench-")), source)
    home.folder.chmod(0o755)
    try:
        if is_started:
            home.command("db", "start")
        yield home
    finally:
        home.command("db", "stop")
        shutil.rmtree(home.folder)


def write_panel(path: Path, size: str) -> pd.DataFrame:
    """Random walks with drift, of varied size and noise; monthly ones have a season.

    Returns the period that follows those written.
    """
    count, monthly = int(size[:-1]), size.endswith("m")
    length = (MONTHS if monthly else YEARS) + 1
    generator = np.random.default_rng(0)
    drift = generator.normal(0.02, 0.02, (count, 1)) / (12 if monthly else 1)
    noise = generator.uniform(0.01, 0.04, (count, 1))
    logs = np.cumsum(drift + noise * generator.standard_normal((count, length)), axis=1)
    if monthly:
        logs += generator.uniform(0, 0.3, (count, 1)) * np.sin(np.arange(length) * np.pi / 6)
    values = np.exp(logs + generator.uniform(4, 12, (count, 1))).round(1)
    periods = pd.period_range(end="2025-01", periods=length, freq="M" if monthly else "Y")
    areas = [f"area {number:06}" for number in range(count // VARIABLES)]
    variables = [f"variable {number}" for number in range(VARIABLES)]
    index = pd.MultiIndex.from_product(
        [areas, variables, periods.astype(str)], names=["area", "variable", "period"]
    )
    frame = pd.DataFrame({"value": values.ravel()}, index).reset_index()
    is_next = frame["period"] == str(periods[-1])
    frame[~is_next].to_csv(path, index=False)
    return frame[is_next]
