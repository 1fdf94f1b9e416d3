"""Scheduled batch forecasts for short series."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from forecasting.api import Result, forecast

__all__ = ["Result", "forecast"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line and DAG parsing do not wait for pandas.
    if name in __all__:
        from forecasting import api

        return getattr(api, name)
    raise AttributeError(f"module 'forecasting' has no attribute {name!r}")
