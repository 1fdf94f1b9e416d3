"""Tests of whether a model's residuals are white noise.

The statistics are worked out here because SciPy's and statsmodels' functions, at 0.3 to 2 ms a
call, would cost more than fitting the models. The distributions are theirs.
"""

import math
from functools import cache

import numpy as np
from scipy.special import chdtrc, ndtr, stdtr
from statsmodels.stats._lilliefors import get_lilliefors_table

from forecasting.engine.diagnostics.correlograms import autocorrelations, ljung_box, usual_lags
from forecasting.engine.records import Row
from forecasting.models.arrays import Array, known
from forecasting.models.base import Model

LEVEL = 0.05
TOO_FEW = "too few observations"
NO_VARIATION = "the values do not vary"

# Per test, the fewest residuals on which its p-value means anything.
_LEAST = {
    "zero_mean": 3, "runs": 6, "ljung_box": 6, "box_pierce": 6,
    "lilliefors": 5, "jarque_bera": 8, "durbin_watson": 6,
}  # fmt: skip


def outcome(statistic: float, p_value: float, passed: bool | None = None, **more: object) -> Row:
    """Passed means that the null hypothesis stands, unless `passed` says otherwise."""
    if not (math.isfinite(statistic) and math.isfinite(p_value)):
        return {"note": NO_VARIATION}
    passed = p_value >= LEVEL if passed is None else passed
    numbers = {"statistic": np.float32(statistic), "p_value": np.float32(p_value)}
    return {**numbers, "passed": bool(passed), **more}


def residual_tests(model: Model) -> list[Row]:
    residuals = model.residuals
    present = known(residuals)
    count, results, note = len(present), {}, TOO_FEW
    if count >= 3 and np.ptp(present) <= 1e-7 * model.sample.magnitude:
        note = NO_VARIATION
    elif count >= 3:
        size = np.abs(present).max()
        present = present / size
        results = {
            "runs": runs_test(present),
            **_moment_tests(present),
            **_autocorrelation_tests(residuals / size, count, model),
        }
    return [
        {"test": test, **(results[test] if results and count >= least else {"note": note})}
        for test, least in _LEAST.items()
    ]


def runs_test(values: Array) -> Row:
    """Wald and Wolfowitz (1940), about the mean, by the normal approximation."""
    count, above = len(values), values > values.sum() / len(values)
    pairs = 2 * np.count_nonzero(above) * np.count_nonzero(~above)
    variance = pairs * (pairs - count) / (count**2 * (count - 1))
    if variance <= 0:
        return {"note": TOO_FEW}
    z = (np.count_nonzero(above[1:] != above[:-1]) - pairs / count) / math.sqrt(variance)
    return outcome(z, 2 * ndtr(-abs(z)))


def _moment_tests(values: Array) -> dict[str, Row]:
    count, mean = len(values), values.sum() / len(values)
    centred = values - mean
    squares = centred * centred
    variance = squares.sum() / count
    deviation = math.sqrt(variance * count / (count - 1))
    t = mean / deviation * math.sqrt(count)
    skew, kurtosis = (
        squares @ centred / count / variance**1.5,
        squares @ squares / count / variance**2,
    )
    jarque_bera = count / 6 * (skew**2 + (kurtosis - 3) ** 2 / 4)
    gaps = ndtr(np.sort(centred) / deviation) - np.arange(count) / count
    distance = max(gaps.max(), 1 / count - gaps.min())
    changes = values[1:] - values[:-1]
    durbin_watson = float(changes @ changes / (values @ values))
    # Its mean and variance for independent errors (von Neumann 1941); regressors are not counted.
    z = (durbin_watson - 2) / math.sqrt(4 * (count - 2) / (count**2 - 1))
    return {
        "zero_mean": outcome(t, 2 * stdtr(count - 1, -abs(t)), df=count - 1),
        "jarque_bera": outcome(float(jarque_bera), chdtrc(2, jarque_bera), df=2),
        "lilliefors": outcome(distance, np.interp(distance, *_lilliefors_table(max(count, 4)))),
        "durbin_watson": outcome(durbin_watson, 2 * ndtr(-abs(z))),
    }


@cache
def _lilliefors_table(count: int) -> tuple[Array, Array]:
    """Critical values in rising order, and their p-values."""
    table = get_lilliefors_table(dist="norm")
    return table._critvals(count)[::-1].copy(), table.alpha[::-1].copy()


def _autocorrelation_tests(residuals: Array, count: int, model: Model) -> dict[str, Row]:
    lags = max(usual_lags(count, model.sample.season), model.arma_terms + 1)
    if lags > count // 2:
        return {"ljung_box": {"note": TOO_FEW}, "box_pierce": {"note": TOO_FEW}}
    acf, freedom = autocorrelations(residuals, lags)[1:], lags - model.arma_terms
    statistics = {"ljung_box": ljung_box(acf, count)[-1], "box_pierce": count * (acf @ acf)}
    return {
        test: outcome(statistic, chdtrc(freedom, statistic), lags=lags, df=freedom)
        for test, statistic in statistics.items()
    }
