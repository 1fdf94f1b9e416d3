"""A dry run works in a transaction that is rolled back. Whatever else would last asks here."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_on = ContextVar("dry_run", default=False)


def is_dry_run() -> bool:
    return _is_on.get()


@contextmanager
def dry_run() -> Iterator[None]:
    token = _is_on.set(True)
    try:
        yield
    finally:
        _is_on.reset(token)
