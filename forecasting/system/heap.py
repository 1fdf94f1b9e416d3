"""Hands freed memory back to the system.

Arrow and the C library would each keep theirs, and the peaks of the steps would add up.
"""

import ctypes
import sys

import psutil

_WORTH_IT = 50e6  # bytes. What is handed back takes time to get again
_resident_after = 0


def hand_back() -> None:
    """Does nothing unless the process has grown since the last time."""
    global _resident_after
    if psutil.Process().memory_info().rss < _resident_after + _WORTH_IT:
        return
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
    _resident_after = psutil.Process().memory_info().rss
