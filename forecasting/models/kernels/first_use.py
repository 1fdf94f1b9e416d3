"""The first compilation: begun early on another core, and done by one process at a time."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from forecasting.models.kernels.cache import cache_folder

_COMPILE = """
import gc
gc.set_threshold(50_000)
from forecasting.models.kernels.warm_up import warm_up
warm_up(print)
"""
_PATIENCE_SECONDS = 300


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Around work that will need the kernels later. Does nothing once they are in the cache."""
    if _missing_mark() is None:
        yield
        return
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _COMPILE],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # if it fails, the caller's own attempt will say why
        env=os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(p).absolute()) for p in sys.path)},
    ) as process:
        try:
            yield
        finally:
            process.kill()


@contextmanager
def turn_to_compile(on_wait: Callable[[], None]) -> Iterator[None]:
    """Waits for a process that is compiling already, whose work can then be loaded."""
    if (mark := _missing_mark()) is None:
        yield
        return
    from filelock import FileLock, Timeout

    lock = FileLock(mark.with_suffix(".lock"))
    # The lock only saves work, so a stuck holder or a folder without locks stops nobody.
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            try:
                held.enter_context(lock.acquire(blocking=False))
            except Timeout:
                on_wait()
                held.enter_context(lock.acquire(_PATIENCE_SECONDS))
        yield
        with suppress(OSError):
            mark.touch()


def _missing_mark() -> Path | None:
    """The file that will say that all is compiled. None if it is there, or there is no cache."""
    folder = cache_folder()
    mark = folder / f"compiled-{sys.implementation.cache_tag}" if folder else None
    return None if mark is None or mark.exists() else mark
