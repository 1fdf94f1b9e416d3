"""Growth by percentage, shares, small counts and short seasons."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

VALUES = ["forecast", "lower_80", "upper_80", "lower_95", "upper_95"]


@pytest.mark.parametrize("transform", ["auto", "log"])
def test_growth_by_percentage_goes_on(run, random, transform):
    rate, length = random.uniform(0.2, 0.6), random.integers(8, 25)
    values = 100 * np.exp(np.log1p(rate * (1 + 0.04 * random.normal(size=length))).cumsum())
    table = run(values, horizon=10, transform=transform).forecasts
    truth = values[-1] * (1 + rate) ** np.arange(1, 11)
    assert table.forecast[0] == pytest.approx(truth[0], rel=0.03)
    assert table.forecast[4] == pytest.approx(truth[4], rel=0.2)
    assert (
        (table.lower_95 > values[-1]) & (table.lower_95 < truth) & (truth < table.upper_95)
    ).all()


def test_monthly_prices_compound_too(run, random):
    path = 100 * 1.03 ** np.arange(72)
    values = (path * np.exp(0.003 * random.normal(size=72).cumsum()))[:60]
    table = run(values, horizon=12, frequency="monthly").forecasts
    assert_allclose(table.forecast, values[-1] * 1.03 ** np.arange(1, 13), rtol=0.07)


@pytest.mark.parametrize("model", ["auto", "arima", "holdout", "growth", "quadratic_trend"])
@pytest.mark.parametrize("frequency", ["yearly", "monthly"])
def test_no_step_depends_on_the_horizon(run, frequency, model):
    random = np.random.default_rng(0)
    histories = [100 * 1.4 ** np.arange(15), np.exp(random.normal(0.2, 0.3, 30).cumsum())]
    histories += [500 + random.normal(0, 9, 40).cumsum() for _ in range(14)]
    short, long = (
        run(*histories, horizon=horizon, frequency=frequency, model=model).forecasts
        for horizon in (3, 45)
    )
    assert_allclose(long.query("step <= 3")[VALUES], short[VALUES], rtol=1e-9)
    assert np.isfinite(long[VALUES]).all(axis=None)


@pytest.mark.parametrize(
    "settings",
    [
        {"variables": {"x": {"maximum": 100}}},
        {"variable": "enrolled (%)"},
        {"variable": "literacy rate"},
    ],
)
def test_a_share_levels_off_below_its_limit(run, random, settings):
    length = random.integers(10, 25)
    odds = np.linspace(random.uniform(0, 1), random.uniform(3.2, 4.5), length)
    values = (100 / (1 + np.exp(-odds - random.normal(0, 0.03, length)))).round(1)
    table = run(values, horizon=10, **settings).forecasts
    assert table.forecast.between(values[-1] - 0.5, 99.99).all()
    assert (table.upper_95 < 100).all() and (table.lower_95 > 90).all()


@pytest.mark.parametrize("model", ["auto", "linear_trend"])
def test_a_percentage_stays_within_its_range_and_another_variable_need_not(run, model):
    values = np.linspace(20, 80, 13) + np.random.default_rng(0).normal(size=13)
    percent = run(values, horizon=15, variable="coverage_pct", model=model).forecasts
    assert percent.upper_95.max() <= 100
    for name in ("pupils", "deaths per 100,000", "crime rate", "debt, % of GDP"):
        assert (
            run(values + 15, horizon=15, variable=name, model=model).forecasts.forecast.max() > 110
        )


def test_a_percentage_that_touches_its_limit_has_ordinary_bands(run):
    table = run([95, 100, 92, 100, 96, 100, 94, 100, 97, 93], horizon=3, variable="pct").forecasts
    assert (table.lower_95 > 70).all() and (table.upper_95 == 100).all()


def test_a_fall_towards_zero_never_arrives(run, random):
    values = np.linspace(900, 150, 14) * (1 + 0.02 * random.normal(size=14))
    table = run(values, horizon=15).forecasts
    assert (table.lower_95 > 0).all()
    assert (table.forecast < 150).all()


def test_small_counts_get_bands_that_hold_and_may_reach_zero(run):
    random = np.random.default_rng(0)
    counts = random.poisson(random.uniform(0.8, 6, (120, 1)), (120, 20))
    result = run(*counts[:, :15], horizon=5)
    table, actual = result.forecasts, counts[:, 15:].ravel()
    assert 0.92 < ((table.lower_95 <= actual) & (actual <= table.upper_95)).mean() < 0.995
    assert (table.lower_95 == 0).mean() > 0.3
    assert np.abs(table.forecast - np.repeat(counts.mean(axis=1), 5)).mean() < 0.8
    assert len(result.anomalies) < 6


@pytest.mark.parametrize(("frequency", "season"), [("monthly", 12), ("quarterly", 4)])
def test_a_clear_season_is_used_from_exactly_two_years(run, random, frequency, season):
    shape = random.permutation(np.linspace(random.choice([0, 40]), 300, season))
    values = np.tile(shape, 2) * (1 + 0.02 * random.normal(size=2 * season))
    table = run(values, horizon=season, frequency=frequency).forecasts
    assert_allclose(table.forecast, shape, rtol=0.1, atol=12)
