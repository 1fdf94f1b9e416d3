"""Hands freed memory back to the system.

Arrow and the C library would each keep theirs, and the peaks of the steps would add up.
"""

import ctypes
import sys


def hand_back() -> None:
    """Arrow and glibc each keep what a step has freed, and the next step would add its own."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
