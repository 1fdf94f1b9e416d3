"""Compiles kernels with numba."""

from collections.abc import Callable
from typing import Any

import numba

from forecasting.models.kernels.cache import cache_folder


def kernel(function: Callable[..., Any]) -> Any:
    """`numba.njit`, cached, with division by zero giving inf or NaN as in NumPy."""
    folder = cache_folder()
    # numba reads this setting while it decorates, so other users of numba are not affected.
    before = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
    try:
        return numba.njit(cache=folder is not None, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = before  # type: ignore[attr-defined]


def inner(function: Callable[..., Any]) -> Any:
    """For a function that only kernels call. It compiles sooner, and is cached within them."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", **options)(function)
