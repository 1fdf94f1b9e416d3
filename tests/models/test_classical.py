"""The simpler families, against arithmetic done by hand and series with a known future."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.filters.hp_filter import hpfilter
from statsmodels.tsa.seasonal import STL
from statsmodels.tsa.statespace.structural import UnobservedComponents

from forecasting.models.families.bagging import block_resample
from forecasting.models.registry import fit
from forecasting.models.sample import Sample
from forecasting.models.smoothers import decompose, hodrick_prescott

pytestmark = pytest.mark.filterwarnings("ignore")

TIME = np.arange(1.0, 29)
SEASONS = np.tile([3.0, -1, 2, -4], 7)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("naive", [16, 16]),
        ("seasonal_naive", [2, 4]),
        ("drift", [19.75, 23.5]),
        ("median_drift", [19, 22]),
        ("growth", [32, 64]),
        ("moving_average(2)", [12, 12]),
        ("weighted_moving_average(3)", [68 / 6, 68 / 6]),
        ("centred_moving_average(2)", [9, 9]),
        ("double_moving_average(2)", [21, 27]),  # averages 12 and 9: level 15, slope 6
        ("grey(optimised)", [32, 64]),
    ],
)
def test_by_hand(name, expected):
    assert_allclose(fit(name, Sample(np.array([1.0, 2, 4, 8, 16]), 4)).forecast(2), expected)


def test_damped_drift_by_hand():
    slope = (0.8 * 1 + 10) / 1.8
    forecast = fit("damped_drift", Sample(np.array([0.0, 1, 11]))).forecast(2)
    assert_allclose(forecast, [11 + 0.6 * slope, 11 + 0.96 * slope])


@pytest.mark.parametrize(
    ("name", "curve"),
    [
        ("linear_trend", 5 + 2 * TIME),
        ("quadratic_trend", 5 - TIME + 0.5 * TIME**2),
        ("polynomial_trend(3)", 5 + 0.01 * TIME**3),
        ("exponential_trend", 3 * 1.1**TIME),
        ("trigonometric_trend(1,7)", TIME + 4 * np.sin(2 * np.pi * TIME / 7)),
        ("regression", 20 + TIME + SEASONS),
        ("decomposition(additive)", 20 + TIME + SEASONS),
        ("decomposition(multiplicative)", 20 * (1 + SEASONS / 10)),
        ("grey(optimised)", 50 * 0.9**TIME),
    ],
)
def test_continues_its_own_curve(name, curve):
    assert_allclose(fit(name, Sample(curve[:23], 4)).forecast(5), curve[23:], rtol=1e-8)


def test_grey_of_a_constant_is_that_constant():
    for name in ("grey", "grey(rolling)", "grey(optimised)"):
        assert_allclose(fit(name, Sample(np.full(6, 7.0))).forecast(3), 7)


def test_a_trend_s_intervals_allow_for_its_coefficients():
    values = TIME[:20] + np.random.default_rng(0).normal(size=20)
    design = np.column_stack([np.ones(28), TIME])
    expected = OLS(values, design[:20]).fit().get_prediction(design[20:]).se_obs
    assert_allclose(fit("linear_trend", Sample(values)).spread(8), expected)


def test_regression_recovers_autocorrelated_errors():
    errors = np.random.default_rng(0).normal(size=600)
    for t in range(1, 600):
        errors[t] += 0.7 * errors[t - 1]
    _, slope, rho = fit("regression(ar1)", Sample(0.5 * np.arange(600) + errors)).parameters
    assert_allclose([slope, rho], [0.5, 0.7], rtol=0.1)


def test_the_local_level_smooths_over_gaps_as_statsmodels_does():
    noise = np.random.default_rng(0).normal(size=(2, 55))
    values = noise[0].cumsum() + noise[1]
    values[[20, 21]] = np.nan
    reference = UnobservedComponents(values, "local level").fit(disp=False)
    model = fit("local_level", Sample(values))
    assert_allclose(model.smoothed()[20:22], reference.smoothed_state[0, 20:22], atol=1e-2)
    assert_allclose(model.forecast(1), reference.forecast(1), atol=1e-2)


def test_the_hybrid_leans_on_grey_only_when_grey_has_forecast_better():
    noise = np.random.default_rng(0).normal(size=28)
    weights = [
        fit("grey_arima(arima(0,1,0))", Sample(values)).weight
        for values in (100 * 1.08**TIME + noise, np.where(TIME < 15, 100, 300) + noise)
    ]
    assert weights == [1, 0]


def test_the_bootstrap_keeps_neighbours_together():
    drawn = block_resample(np.arange(40.0), 8, np.random.default_rng(0))
    assert len(drawn) == 40
    assert 1 <= np.count_nonzero(np.diff(drawn) != 1) <= 5


def test_only_tsb_notices_that_a_series_has_stopped():
    active = np.tile([0.0, 0, 6], 6)
    stopped = np.append(active, np.zeros(12))
    before, after = (
        {name: fit(name, Sample(values)).forecast(1)[0] for name in ("croston", "tsb")}
        for values in (active, stopped)
    )
    assert_allclose([before["croston"], after["croston"]], 2)
    assert after["tsb"] < 0.6 * before["tsb"]


def test_hodrick_prescott():
    values = np.random.default_rng(0).normal(size=15).cumsum()
    assert_allclose(hodrick_prescott(values, 6.25), tuple(hpfilter(values, 6.25))[1])


@pytest.mark.parametrize(("season", "count"), [(4, 8), (4, 31), (12, 24), (12, 71), (12, 400)])
def test_stl(season, count):
    values = np.random.default_rng(count).normal(size=count).cumsum() + np.arange(count) % season
    reference = STL(values, period=season, seasonal=11, seasonal_deg=0, trend_jump=season // 4)
    parts = reference.fit(inner_iter=2, outer_iter=0)
    expected = parts.trend, parts.seasonal, parts.resid
    assert_allclose(decompose(values, season, multiplicative=False), expected, atol=1e-10)
