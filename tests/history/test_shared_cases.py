"""The series that are handed out beside the repository, each with the behaviour asked of it."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import forecasting


@pytest.fixture(params=[True, False], ids=["default", "classical"])
def case(request, shared):
    def forecast(name, horizon, keep=lambda frame: frame, **settings):
        (file,) = shared("cases/series").glob(f"{name}_*.csv")
        frame = keep(pd.read_csv(file))
        return forecasting.forecast(frame, horizon, learned=request.param, **settings)

    return forecast


def width(result):
    return (result.forecasts.upper_95 - result.forecasts.lower_95).to_numpy()


def test_shock_and_recovery(case):
    assert 5 < case("01", 24).forecasts.forecast[23] < 7
    last = case("01b", 10).forecasts.iloc[-1]
    assert 750 < last.forecast < 950
    assert last.lower_95 > 600 and last.upper_95 < 1200


def test_unrelated_series(case):
    alone = case("02", 10, lambda frame: frame.query("area == 'Town'"))
    assert_allclose(width(case("02", 10))[:10], width(alone), rtol=0.25)


def test_declared_outlier(case):
    declared = case("03", 5, anomalies=[{"period": 2022, "kind": "outlier"}])
    deleted = case("03", 5, lambda frame: frame.query("period != 2022"))
    assert_allclose(width(declared), width(deleted), rtol=0.2)


def test_odd_last_value(case):
    odd, without = case("04", 12), case("04", 13, lambda frame: frame[:-1])
    assert odd.forecasts.forecast.sum() == pytest.approx(637, rel=0.25)
    assert (width(odd) > 1.5 * width(without)[1:]).all()


def test_closed_and_opened(case):
    assert (case("05a", 10).forecasts.forecast == 0).all()
    assert (case("05c", 12).forecasts.upper_95 == 0).all()
    assert_allclose(case("05b", 10).forecasts.forecast, 300)


@pytest.mark.parametrize("transform", ["auto", "log"])
def test_inflation(case, transform):
    ten, fifteen = (case("06", horizon, transform=transform).forecasts for horizon in (10, 15))
    assert ten.forecast[0] == pytest.approx(15_557, rel=0.03)
    assert 0 < ten.lower_95[4] < 59_763 < ten.upper_95[4]
    pd.testing.assert_frame_equal(ten, fifteen[:10])


@pytest.mark.parametrize("dropped", [0, 2])
def test_summer_zeros(case, dropped):
    result = case("07", 24, lambda frame: frame[: len(frame) - dropped])
    by_month = result.forecasts.set_index(result.forecasts.period.dt.month)
    assert (by_month.upper_95[[7, 8]] == 0).all()
    assert by_month.forecast[9].iloc[0] == pytest.approx(1060, rel=0.015)
    assert result.anomalies.empty


def test_two_seasonal_years(case):
    last_year = [247, 268, 309, 196, 216, 196, 0, 0, 0, 0, 0, 72]
    assert_allclose(case("08", 12).forecasts.forecast, last_year, rtol=0.06)


@pytest.mark.parametrize("transform", ["auto", "log"])
def test_drivers_with_a_declared_outlier(case, transform):
    result = case(
        "09",
        5,
        drivers={"teachers": {"lags": {"pupils": [0]}}},
        anomalies=[{"period": 2024, "kind": "outlier", "variable": "teachers"}],
        transform=transform,
    )
    assert result.forecasts.query("variable == 'teachers'").forecast.iloc[0] == pytest.approx(
        45, rel=0.03
    )


def test_saturating(case):
    table = case("10", 10, variables={"completion_pct": {"maximum": 100}}).forecasts
    assert table.forecast.between(98.3, 99.9).all() and (table.lower_95 > 90).all()


def test_steady_and_smooth(case):
    steady = case("11", 30).forecasts
    assert (steady.lower_95[:10] > 450).all() and (steady.upper_95[:10] < 550).all()
    assert steady.lower_95.min() > 440 and steady.upper_95.max() < 560
    assert width(case("11b", 24))[0] < 2 * 30
