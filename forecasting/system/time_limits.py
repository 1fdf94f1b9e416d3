"""Limits on waits for anything outside. No signal interrupts a driver or a dead network mount."""

import math
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

from forecasting.errors import TimeLimitError
from forecasting.text.wording import counted

DEFAULT_MINUTES = 120
_LONGEST_SECONDS = 14 * 86400  # within what threads and Postgres can count
_Result = TypeVar("_Result")
# The seconds that one wait may take, and the moment by which all must be over.
_limits = ContextVar("limits", default=(60.0 * DEFAULT_MINUTES, math.inf))


@contextmanager
def time_limit(seconds: float, *, in_all: bool = False) -> Iterator[None]:
    """For each wait inside, or for all of them together."""
    seconds = min(seconds, _LONGEST_SECONDS)
    deadline = min(_limits.get()[1], time.monotonic() + seconds if in_all else math.inf)
    token = _limits.set((seconds, deadline))
    try:
        yield
    finally:
        _limits.reset(token)


def seconds_left(at_most: float | None = None) -> float:
    """For a wait that begins now."""
    each, deadline = _limits.get()
    return min(each, max(deadline - time.monotonic(), 1), at_most or math.inf)


def within(
    what: str,
    work: Callable[[], _Result],
    at_most: float | None = None,
    abandon: Callable[[], None] = lambda: None,
) -> _Result:
    """Does the work in a thread, which is left behind if it takes too long."""
    seconds = seconds_left(at_most)
    outcome: Future[_Result] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    try:
        thread.join(seconds)
    finally:
        if unfinished := not outcome.done():
            abandon()
    if unfinished:
        raise too_long(what, seconds)
    return outcome.result()


def too_long(what: str, seconds: float) -> TimeLimitError:
    length = f"{seconds / 60:.0f} minutes" if seconds > 110 else counted(round(seconds), "second")
    return TimeLimitError(f"{what} did not end within {length}, and was given up.")


def hang_up(connection: Any) -> None:
    """Ends a wait that another thread has on a driver's connection."""
    with suppress(Exception):  # it may have closed meanwhile, and each driver says so its own way
        if hasattr(connection, "interrupt"):
            connection.interrupt()
        else:
            with socket.socket(fileno=os.dup(connection.fileno())) as wire:
                wire.shutdown(socket.SHUT_RDWR)
