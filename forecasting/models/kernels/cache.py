"""Where the kernels' machine code is kept: in a folder that can be written."""

import contextlib
import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

_HERE = Path(__file__).parent
_TESTED_NUMBA = ("0.68.",)


def has_vectors() -> bool:
    """See `lanes.py`."""
    is_tested = version("numba").startswith(_TESTED_NUMBA)
    return is_tested and not os.environ.get("FORECASTING_PLAIN_KERNELS")


@cache
def cache_folder() -> Path | None:
    """Named after all the kernels' source: numba notices edits only in a function's own file."""
    source = b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))
    source += bytes([has_vectors()])
    name = f"kernels-{hashlib.sha256(source).hexdigest()[:12]}-{sys.implementation.cache_tag}"
    for parent in _cache_parents():
        try:
            (parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / name).close()
        except OSError:
            continue
        return parent / name
    return None


def _cache_parents() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _HERE / "__pycache__"
    with contextlib.suppress(RuntimeError):  # a user with no home, as in some containers
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "forecasting"
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    private = Path(tempfile.gettempdir()) / f"forecasting-kernels-{user}"
    try:
        private.mkdir(mode=0o700, exist_ok=True)
        # The cache is executable code, so a folder that someone else put here is not used.
        if isinstance(user, str) or private.lstat().st_uid == user:
            yield private
    except OSError:
        return
