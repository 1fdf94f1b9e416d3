import contextlib
import itertools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from forecasting.engine.execution import parallel
from forecasting.engine.fitting import fit_many, fit_series
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Series, Task
from forecasting.errors import ForecastingError
from forecasting.models.kernels import cache
from forecasting.periods import Frequency

DYING_WORKER = """
import os
from forecasting.engine import fitting
from forecasting.engine.execution import worker
real = fitting.fit_many
dies = lambda tasks: any(task.series.area == "3" for task in tasks)
fitting.fit_many = lambda tasks, s: os._exit(9) if dies(tasks) else real(tasks, s)
worker.main()
"""

# No `if __name__ == "__main__"`, and in a daemonic process, as under Celery.
UNGUARDED_SCRIPT = """
import itertools, multiprocessing, time, numpy as np
from forecasting.engine.execution import parallel
from forecasting.engine.settings import records
from forecasting.engine import settings
from forecasting.periods import Frequency
multiprocessing.current_process().daemon = True
task = records.Task(records.Series("a", "x", Frequency.YEARLY, 2000, np.arange(3.0)))
fits = parallel.fit_all(itertools.repeat(task), settings.Settings(), 2)
print(next(fits).status, flush=True)
time.sleep(600)
"""


@pytest.fixture
def tasks(monkeypatch):
    monkeypatch.setattr(parallel, "FEWEST_FOR_WORKERS", 2)
    walks = 50 + np.random.default_rng(0).normal(size=(40, 15)).cumsum(axis=1)
    return [Task(Series(str(n), "x", Frequency.YEARLY, 2000, walk)) for n, walk in enumerate(walks)]


def test_jobs_do_not_matter_and_an_endless_source_is_streamed(tasks):
    class Local(Settings):  # cannot be pickled
        schedule: str = "daily"

    with contextlib.closing(parallel.fit_all(itertools.cycle(tasks), Local(), jobs=2)) as fits:
        assert list(itertools.islice(fits, 40)) == list(parallel.fit_all(tasks, Settings(), jobs=1))


@pytest.mark.parametrize("frequency", list(Frequency))
def test_series_that_are_fitted_side_by_side_get_the_fits_that_they_get_alone(frequency):
    generator, count = np.random.default_rng(0), 12 * int(frequency.season**0.7)
    walks = [50 + generator.normal(size=length).cumsum() for length in (count, 2, count + 5, 7)]
    odd = [np.full(9, 3.0), np.array([1, np.inf]), np.r_[walks[0], 500, 510], np.full(4, np.nan)]
    tasks = [Task(Series("a", "x", frequency, 2000 * frequency.season, v)) for v in walks + odd]
    together = fit_many(tasks, Settings())
    assert {fit.status for fit in together} >= {"ok", "failed"}
    assert together == [fit_series(task, Settings()) for task in tasks]


def test_a_series_that_kills_its_worker_stops_no_other(tasks, monkeypatch):
    monkeypatch.setattr(parallel, "WORKER_COMMAND", [sys.executable, "-c", DYING_WORKER])
    statuses = [fit.status for fit in parallel.fit_all(tasks[:5], Settings(), jobs=2)]
    assert statuses == ["ok", "ok", "ok", "failed", "ok"]


def test_workers_that_cannot_start_are_an_error(tasks, monkeypatch):
    monkeypatch.setattr(parallel, "WORKER_COMMAND", [sys.executable, "-c", "pass"])
    with pytest.raises(ForecastingError, match="could not start"):
        list(parallel.fit_all(tasks, Settings(), jobs=2))


def running_processes():
    """The parent of each process that has not ended."""
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, parent = stat.read_text().rpartition(")")[2].split()[:2]
            if state != "Z":
                parents[int(stat.parent.name)] = int(parent)
    return parents


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_an_unguarded_script_works_and_its_workers_end_with_it(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(UNGUARDED_SCRIPT)
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "fallback\n"
            workers = {pid for pid, parent in running_processes().items() if parent == process.pid}
        finally:
            process.kill()
    assert len(workers) == 2
    for _ in range(600):
        if not workers & running_processes().keys():
            return
        time.sleep(0.1)
    pytest.fail("workers outlived their parent")


def test_kernels_are_cached_elsewhere_when_the_package_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()  # a file in the way stops even root
    monkeypatch.setattr(cache, "_HERE", tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert cache.cache_folder.__wrapped__().parent == tmp_path / "cache" / "forecasting"
