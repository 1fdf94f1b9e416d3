"""Fits many series on several cores.

The workers are plain subprocesses. `multiprocessing` would run the caller's script again, and
refuses to start inside a daemonic process such as a Celery task.
"""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import chain, islice

from forecasting.engine.execution.quota import cpu_quota
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Fit, Task, failed_fit
from forecasting.errors import ForecastingError

# Starting a worker takes about as long as fitting this many yearly series.
FEWEST_FOR_WORKERS = 200
CHUNK = 32  # series: enough to gain by `stages.py`, and few enough to keep all workers busy
SECONDS_PER_CHUNK = 900  # far beyond any real fit: it only ends a worker that hangs
WORKER_COMMAND = [sys.executable, "-P", "-m", "forecasting.engine.execution.worker"]
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_KILLED = "Fitting this series ended or hung its worker process."
Notify = Callable[[str], None]


def fit_all(
    tasks: Iterable[Task], settings: Settings, jobs: int, notify: Notify = lambda message: None
) -> Iterator[Fit]:
    """One fit per task, in order. Only a few chunks are held at a time."""
    if settings.batch_members:
        from forecasting.engine.execution.outside import with_outside_forecasts  # it loads numba

        tasks = with_outside_forecasts(tasks, settings)
    remaining = iter(tasks)
    first = list(islice(remaining, FEWEST_FOR_WORKERS))
    if not first:
        return
    everything = chain(first, remaining)
    chunks = iter(lambda: list(islice(everything, CHUNK)), [])
    work = sum(task.series.frequency.season**0.5 for task in first)
    if jobs > 1 and work >= FEWEST_FOR_WORKERS:
        yield from _fit_in_workers(chunks, settings, jobs, notify)
    else:
        yield from _fit_here(chunks, settings, notify)


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


def _fit_here(chunks: Iterator[list[Task]], settings: Settings, notify: Notify) -> Iterator[Fit]:
    # Imported late: a process that leaves the fitting to workers never loads numba.
    from threadpoolctl import ThreadpoolController

    from forecasting.engine.fitting import fit_many
    from forecasting.models.kernels.warm_up import warm_up

    warm_up(notify)
    controller = ThreadpoolController()
    for chunk in chunks:
        with controller.limit(limits=1):
            fits = fit_many(chunk, settings)
        yield from fits


def _fit_in_workers(
    chunks: Iterator[list[Task]], settings: Settings, jobs: int, notify: Notify
) -> Iterator[Fit]:
    # A subclass may live in a module that workers cannot import, or that is slow to import.
    plain = Settings.model_construct(
        **{name: getattr(settings, name) for name in Settings.model_fields}
    )
    kernels = _Kernels()
    workers = [_Worker(plain, kernels, notify) for _ in range(jobs)]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def fit(chunk: list[Task]) -> list[Fit]:
        worker = idle.get()
        try:
            return worker.fit(chunk)
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(jobs)
    pending: deque[Future[list[Fit]]] = deque()
    try:
        for chunk in chunks:
            pending.append(pool.submit(fit, chunk))
            if len(pending) > 8 * jobs:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.retire()
        pool.shutdown()
        for worker in workers:
            worker.reap()


class _Kernels:
    """One worker compiles them if need be, while the others wait to read them from the cache."""

    def __init__(self) -> None:
        self._lock, self._are_ready = threading.Lock(), False

    def prepare(self, warm_up: Callable[[], bool]) -> bool:
        with self._lock:
            self._are_ready = self._are_ready or warm_up()
            return self._are_ready


class _Worker:
    """A subprocess, started when it is first needed and again if it dies."""

    def __init__(self, settings: Settings, kernels: _Kernels, notify: Notify) -> None:
        self._settings, self._kernels, self._notify = settings, kernels, notify
        self._process: subprocess.Popen[bytes] | None = None
        self._retired = False
        self._lock = threading.Lock()

    def fit(self, chunk: list[Task]) -> list[Fit]:
        if (fits := self._ask(chunk)) is not None:
            return fits
        # Each is tried alone: the death may have had nothing to do with any of them.
        killed = [replace(failed_fit(_KILLED), fault="its worker process ended or hung")]
        return [(self._ask([task]) or killed)[0] for task in chunk]

    def retire(self) -> None:
        with self._lock:
            self._retired = True
            if self._process:
                self._process.kill()

    def reap(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            process.kill()
            with contextlib.suppress(OSError), process:
                pass  # leaving the block closes the pipes and waits

    def _ask(self, chunk: list[Task]) -> list[Fit] | None:
        # A worker that cannot even start is a fault of the installation, not of a series.
        if not (self._process or self._start() or self._start()):
            raise ForecastingError("a fitting process could not start; try again with one job")
        return self._exchange(chunk)

    def _start(self) -> bool:
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, "1")
        environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(p) for p in sys.path)  # noqa: PTH100
        with self._lock:
            if self._retired:
                return False
            self._process = subprocess.Popen(
                WORKER_COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
            )
        if self._exchange((os.getpid(), self._settings)) is None:
            return False
        return self._kernels.prepare(lambda: self._exchange([]) is not None)

    def _exchange(self, message: object) -> list[Fit] | None:
        process = self._process
        assert process and process.stdin and process.stdout
        timer = threading.Timer(SECONDS_PER_CHUNK, process.kill)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump(message, process.stdin)
            process.stdin.flush()
            while isinstance(answer := pickle.load(process.stdout), str):
                self._notify(answer)
            return answer
        except (OSError, EOFError, pickle.UnpicklingError):
            self.reap()
            return None
        finally:
            timer.cancel()
