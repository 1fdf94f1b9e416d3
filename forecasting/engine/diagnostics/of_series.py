"""Tests of the observed series for trend, season and unit roots. Passed means none was found.

The unit-root statistics are worked out here because the libraries' functions would add a tenth to
a fit. They are the reference in the tests.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from statsmodels.tools.sm_exceptions import InterpolationWarning
from statsmodels.tsa.stattools import kpss

from forecasting.engine.diagnostics import p_values
from forecasting.engine.diagnostics.of_residuals import (
    LEVEL,
    NO_VARIATION,
    TOO_FEW,
    Outcome,
    chi_squared,
    outcome,
    student,
)
from forecasting.models.arrays import Array, line, steps
from forecasting.models.kernels.diagnostics import dickey_fuller_t, phillips_perron
from forecasting.models.sample import Sample

_EXACT = Outcome(note="the series follows the test's regression exactly")


def series_tests(sample: Sample) -> dict[str, Outcome]:
    """Gaps are bridged for the unit-root tests, and left out of the rank tests."""
    varies, count = sample.low < sample.high, len(sample.known)
    values = sample.filled / sample.magnitude
    tests: dict[str, tuple[int, Callable[[], Outcome]]] = {
        "daniel_trend": (5, partial(_daniel, sample)),
        "adf_none": (8, partial(_dickey_fuller, values, 0)),
        "adf_constant": (8, partial(_dickey_fuller, values, 1)),
        "adf_trend": (10, partial(_dickey_fuller, values, 2)),
        "phillips_perron": (8, partial(_phillips_perron, values)),
        "kpss": (8, partial(_kpss, values)),
    }
    if sample.season > 1:
        tests["kruskal_wallis"] = (2 * sample.season, partial(_kruskal_wallis, sample, values))
    return {
        test: TOO_FEW if count < least else run() if varies else NO_VARIATION
        for test, (least, run) in tests.items()
    }


def _centred_ranks(values: Array) -> Array:
    """Ties share their mean rank."""
    ordered = np.sort(values)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right") - len(values)) / 2


def _daniel(sample: Sample) -> Outcome:
    """Spearman's correlation with time."""
    ranks, count = _centred_ranks(sample.known), len(sample.known)
    rho = float(ranks @ steps(count)) / math.sqrt((ranks @ ranks) * (count**3 - count) / 12)
    t = rho * math.sqrt((count - 2) / max(1 - rho**2, 1e-300))
    return outcome(rho, student(t, count - 2), df=count - 2)


def _kruskal_wallis(sample: Sample, values: Array) -> Outcome:
    """Whether the seasons differ once a straight line is taken out."""
    present = (~np.isnan(sample.values)).nonzero()[0]
    ranks = _centred_ranks((values - line(values)[1] * steps(len(values))).round(12)[present])
    sums, counts = np.bincount(present % sample.season, ranks), np.bincount(present % sample.season)
    statistic = (len(ranks) - 1) * (sums @ (sums / np.maximum(counts, 1))) / (ranks @ ranks)
    return chi_squared(float(statistic), int(np.count_nonzero(counts)) - 1)


def _schwert_lags(count: int) -> int:
    return math.ceil(12 * (count / 100) ** 0.25)


def _dickey_fuller(values: Array, fixed: int) -> Outcome:
    """Lags are dropped from the longest until one is significant at 10% (Ng and Perron 1995)."""
    lags = min(_schwert_lags(len(values)), (len(values) - 1) // 6)
    t_values = dickey_fuller_t(values, fixed, lags, fixed).tolist()
    while lags and not abs(t_values[fixed + lags]) >= 1.6448536:
        lags -= 1
    return _unit_root(float(dickey_fuller_t(values, fixed, lags, fixed + lags)[-1]), fixed, lags)


def _phillips_perron(values: Array) -> Outcome:
    lags = min(_schwert_lags(len(values)), len(values) - 3)
    return _unit_root(phillips_perron(values, lags), 1, lags)


def _unit_root(statistic: float, fixed: int, lags: int) -> Outcome:
    if not math.isfinite(statistic):
        return _EXACT
    p_value = p_values.unit_root(statistic, fixed)
    return Outcome(statistic, p_value, p_value < LEVEL, lags)


def _kpss(values: Array) -> Outcome:
    lags = int(4 * (len(values) / 100) ** 0.25)
    # Its table ends at 1% and 10%.
    with warnings.catch_warnings(action="ignore", category=InterpolationWarning):
        found = kpss(values, nlags=lags, result_object=True)
    return outcome(float(found.statistic), float(found.pvalue), lags)
