"""Tests of the observed series for trend, season and unit roots. Passed means none was found.

The statistics are worked out here because the libraries' functions take over 20 ms a series in
all. They are the reference in the tests, and MacKinnon's p-values are statsmodels'.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg.lapack import dgeqrf
from scipy.special import chdtrc, stdtr
from statsmodels.tsa.adfvalues import mackinnonp

from forecasting.engine.diagnostics.of_residuals import LEVEL, NO_VARIATION, TOO_FEW, outcome
from forecasting.engine.records import Row
from forecasting.models.arrays import Array, line, steps
from forecasting.models.kernels import statistics
from forecasting.models.sample import Sample

# Kwiatkowski, Phillips, Schmidt and Shin (1992), table 1.
_KPSS_TABLE = ([0.347, 0.463, 0.574, 0.739], [0.10, 0.05, 0.025, 0.01])
_EXACT = "the series follows the test's regression exactly"


def series_tests(sample: Sample) -> list[Row]:
    """Gaps are bridged for the unit-root tests, and left out of the rank tests."""
    varies = sample.low < sample.high
    values = sample.filled / sample.magnitude
    tests: dict[str, tuple[int, Callable[[], Row]]] = {
        "daniel_trend": (5, partial(_daniel, sample)),
        "adf_none": (8, partial(_dickey_fuller, values, "n")),
        "adf_constant": (8, partial(_dickey_fuller, values, "c")),
        "adf_trend": (10, partial(_dickey_fuller, values, "ct")),
        "phillips_perron": (8, partial(_phillips_perron, values)),
        "kpss": (8, partial(_kpss, values)),
    }
    if sample.season > 1:
        tests["kruskal_wallis"] = (2 * sample.season, partial(_kruskal_wallis, sample, values))
    rows = []
    for test, (least, run) in tests.items():
        note = TOO_FEW if len(sample.known) < least else None if varies else NO_VARIATION
        rows.append({"test": test, **({"note": note} if note else run())})
    return rows


def _centred_ranks(values: Array) -> Array:
    """Ties share their mean rank."""
    ordered = np.sort(values)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right") - len(values)) / 2


def _daniel(sample: Sample) -> Row:
    """Spearman's correlation with time."""
    ranks, count = _centred_ranks(sample.known), len(sample.known)
    time = steps(count) - (count + 1) / 2
    rho = float(ranks @ time) / math.sqrt((ranks @ ranks) * (time @ time))
    t = rho * math.sqrt((count - 2) / max(1 - rho**2, 1e-300))
    return outcome(rho, 2 * stdtr(count - 2, -abs(t)), df=count - 2)


def _kruskal_wallis(sample: Sample, values: Array) -> Row:
    """Whether the seasons differ once a straight line is taken out."""
    present = np.flatnonzero(~np.isnan(sample.values))
    ranks = _centred_ranks(np.round(values - line(values)[1] * steps(len(values)), 12)[present])
    sums, counts = np.bincount(present % sample.season, ranks), np.bincount(present % sample.season)
    freedom = int(np.count_nonzero(counts)) - 1
    statistic = (len(ranks) - 1) * (sums**2 / np.maximum(counts, 1)).sum() / (ranks @ ranks)
    return outcome(float(statistic), chdtrc(freedom, statistic), df=freedom)


def _schwert_lags(count: int) -> int:
    return math.ceil(12 * (count / 100) ** 0.25)


def _last_t_values(columns: list[Array]) -> Array:
    """Regresses the last column on the first 1, 2, ... others: each fit's t for its last term."""
    factor = dgeqrf(np.array(columns).T)[0]
    size = len(columns)
    diagonal, explained = factor.diagonal()[: size - 1], factor[:size, size - 1]
    squares = (explained[::-1] ** 2).cumsum()[::-1][1:]
    t = explained[:-1] * np.sign(diagonal) / np.sqrt(squares / (len(factor) - steps(size - 1)))
    # A regressor that repeats the others, or a perfect fit, leaves only rounding error.
    return np.where((np.abs(diagonal) > 1e-11) & (squares > 1e-22), t, np.nan)


def _dickey_fuller(values: Array, regression: str) -> Row:
    """Lags are dropped from the longest until one is significant at 10% (Ng and Perron 1995)."""
    changes = values[1:] - values[:-1]

    def terms(lags: int) -> tuple[list[Array], Array, list[Array], Array]:
        count = len(changes) - lags
        fixed = [np.ones(count), steps(count)][: len(regression.replace("n", ""))]
        past = [changes[lags - lag : -lag] for lag in range(1, lags + 1)]
        return fixed, values[lags:-1], past, changes[lags:]

    most = min(_schwert_lags(len(values)), len(changes) // 6)
    fixed, level, past, target = terms(most)
    t_values = _last_t_values([*fixed, level, *past, target])[len(fixed) + 1 :]
    lags = max((lag for lag, t in enumerate(t_values, 1) if abs(t) >= 1.6448536), default=0)
    fixed, level, past, target = terms(lags)
    return _unit_root(_last_t_values([*fixed, *past, level, target])[-1], regression, lags)


def _phillips_perron(values: Array) -> Row:
    """The Z-tau statistic with a constant (Phillips and Perron 1988)."""
    level, changes = values[:-1] - values[:-1].mean(), values[1:] - values[:-1]
    count, lags = len(changes), min(_schwert_lags(len(values)), len(changes) - 2)
    slope = level @ changes / (level @ level)
    covariances = statistics.autocovariances(changes - slope * level, lags)
    if not covariances[0] > 1e-24:
        return {"note": _EXACT}
    short, long = covariances[0], statistics.long_run_variance(covariances)
    t = slope * math.sqrt((level @ level) * (count - 2) / (count * short))
    correction = (long - short) * count / (2 * math.sqrt(long * (level @ level)))
    return _unit_root(math.sqrt(short / long) * t - correction, "c", lags)


def _unit_root(statistic: float, regression: str, lags: int) -> Row:
    if not math.isfinite(statistic):
        return {"note": _EXACT}
    p_value = mackinnonp(statistic, regression)
    return outcome(statistic, p_value, passed=p_value < LEVEL, lags=lags)


def _kpss(values: Array) -> Row:
    lags = int(4 * (len(values) / 100) ** 0.25)
    statistic = statistics.kpss(values, lags)
    return outcome(statistic, np.interp(statistic, *_KPSS_TABLE), lags=lags)
