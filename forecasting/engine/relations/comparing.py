"""Scores the ways to reconcile on the backtests, and recommends one."""

import numpy as np

from forecasting.engine.pooling.pool import Pool
from forecasting.engine.relations.reconcile import Sums, deviations
from forecasting.engine.settings.relations import Hierarchy

_METHODS = ("bottom_up", "min_trace", "middle_out", "top_down")
_CLEARLY_LESS, _FEWEST_ORIGINS = 0.97, 3  # by judgement: methods mostly differ by about 1%


def method_errors(whole: Pool, sums: Sums, middle: int) -> dict[str, float]:
    """Each one's mean scaled error, with each level counting the same. Empty if too few compare."""
    if not whole.past or not sums.is_total.any():
        return {}
    (past, forecasts), count = whole.past, len(sums.is_total)
    origins = np.array([own.end for own in whole.traits])[past.series] - past.back
    level = np.zeros(count, np.int64)
    for height, totals in enumerate(sums.levels(), 1):
        level[totals] = height
    scales, used = np.zeros(level.max() + 1), set[int]()
    errors = {method: np.zeros_like(scales) for method in _METHODS}
    for origin, step in sorted(set(zip(origins.tolist(), past.step.tolist(), strict=True))):
        rows = (origins == origin) & (past.step == step) & np.isfinite(forecasts - past.actual)
        actual, miss, scale, deviation = np.zeros((4, count))
        at = past.series[rows]
        actual[at], miss[at], scale[at] = (
            past.actual[rows],
            (forecasts - past.actual)[rows],
            past.scale[rows],
        )
        deviation[at] = deviations(past, rows)
        if (scale > 0)[sums.is_total].mean() < 0.5:
            continue
        # Each series was fitted to its own settled history, and those need not add up.
        actual = sums.add_up(actual)
        own = np.where(scale > 0, actual + miss, sums.add_up(actual + miss))
        for method in _METHODS:
            missed = np.abs(sums.reconciled(own, deviation, method, middle) - actual)
            errors[method] += np.bincount(level, missed)
        scales, used = scales + np.bincount(level, scale), used | {origin}
    if len(used) < _FEWEST_ORIGINS:
        return {}
    return {method: float(np.nanmean(own / scales)) for method, own in errors.items()}


def recommend(whole: Pool, sums: Sums, hierarchy: Hierarchy) -> str | None:
    """A sentence, then the lines for `forecasting.yml`, if another method did clearly better."""
    errors = method_errors(whole, sums, hierarchy.middle)
    best, now = min(errors, key=errors.__getitem__, default=""), errors.get(hierarchy.method)
    if not now or not errors[best] < _CLEARLY_LESS * now:
        return None
    return (
        f"In backtests over all levels, reconciling by {best} erred {1 - errors[best] / now:.0%} "
        f"less than by {hierarchy.method}. To use it, add this to the dataset's block in "
        f"forecasting.yml:\nhierarchy:\n  method: {best}"
    )
