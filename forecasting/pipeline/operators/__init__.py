"""What operators and planners decide."""

from forecasting.store.decisions import Decision

__all__ = ["Decision"]
