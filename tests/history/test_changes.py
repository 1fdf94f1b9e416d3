"""Series that changed: those handed out beside the repository, and kinds whose future is known."""

import numpy as np
import pandas as pd
import pytest

import forecasting
from benchmarks.kinds import drawn, fault


@pytest.fixture
def members():
    return {}


@pytest.fixture
def case(shared, members):
    def forecast(number, horizon, **settings):
        (file,) = shared("cases/changes").glob(f"{number}_*.csv")
        return forecasting.forecast(pd.read_csv(file), horizon, jobs=1, **members, **settings)

    return forecast


def points(result):
    return result.forecasts.forecast.to_numpy()


def test_a_missed_bill_and_a_double_one(case):
    result = case("01", 12)
    assert 32_000 < points(result).sum() < 43_000
    assert list(result.anomalies.kind) == ["outlier", "outlier"]


def test_a_season_that_moved(case):
    result = case("02", 12)
    assert 1130 < points(result)[6] < 1450 and 600 < points(result)[0] < 850
    assert result.anomalies.empty
    for column in ("reason", "summary"):
        assert "less than the usual models, so it takes over" in result.models[column].item()
    assert list(result.attention.kind) == ["lost_to_plain_rule"]
    assert list(result.series_status.status) == ["ok"]


@pytest.mark.parametrize("horizon", [12, 3])
def test_a_season_that_stopped_is_not_told_of(case, horizon):
    result = case("03", horizon)
    assert ((points(result) > 650) & (points(result) < 950)).all()
    assert "usually highest" not in result.models.summary.item()


def test_a_new_peak(case):
    rows = case("04", 12).forecasts
    assert rows.forecast[11] > 800 and rows.upper_95[5] < 750


def test_flat_and_then_moving(case):
    rows = case("05", 12).forecasts
    assert rows.forecast[0] >= 2.25 and rows.upper_95[11] >= 3.5


def test_a_trend_that_turned(case):
    assert (points(case("06", 6))[[0, 5]] < [3811, 3736]).all()


def test_a_ramp_that_levelled_off(case):
    rows = case("07", 24).forecasts
    assert rows.lower_95.min() > 3500 and rows.upper_95.max() < 7500


def test_cycles(case):
    two, four = case("08", 6), case("08b", 8)
    assert 1150 < points(two)[0] < 1400 and 1850 < points(two)[1] < 2250
    assert points(four)[0] < 350 and points(four)[3] > 600
    assert "a cycle of 2 years" in two.models.reason.item()
    assert "a cycle of 4 years" in four.models.reason.item()


def test_a_fee_whose_month_wanders(case):
    forecast = points(case("09", 12))
    assert (np.delete(forecast, [2, 3]) < 150).all() and 13_000 < forecast.sum() < 16_500


def test_a_series_with_a_driver_keeps_its_season_and_its_driver(case):
    result = case("12", 12, drivers={"use": {"lags": {"customers": [0]}}})
    use = result.forecasts.query("variable == 'use'").forecast.to_numpy()
    assert use[6] > 6900 and 72_000 < use.sum() < 84_000
    assert "customers(t)" in set(result.coefficients.term)
    assert "takes over" in result.models.query("variable == 'use'").reason.item()


def test_twelve_rising_months(case):
    assert (np.diff(points(case("13", 20)), prepend=2797) >= 0).all()


@pytest.mark.parametrize("declared", [[], [{"period": "2020-03", "kind": "shock"}]])
def test_a_shock_in_the_second_year(case, declared):
    rows = case("14", 24, anomalies=declared).forecasts
    assert rows.upper_95.max() < 300_000 and rows.forecast.max() < 140_000


def test_a_launch_and_then_decay(case):
    assert points(case("15", 24))[11] < 570


def test_late_reports(case):
    result = case("16", 12)
    assert result.forecasts.upper_95[0] >= 6100 and result.forecasts.upper_95[6] >= 5100
    assert "2024-10" in result.attention.query("kind == 'doubtful_reading'").reason.item()


def test_heading_through_zero(case):
    row = case("17", 6).attention.iloc[0]
    assert row.kind == "held_by_limit" and "allow_negative" in row.reason
    free = case("17", 6, variables={"net_migration": {"allow_negative": True}})
    assert free.attention.empty and points(free)[-1] < 0


def test_signed_noise_has_no_shock(case):
    assert not set(case("18", 12).anomalies.kind) & {"shock", "level_shift"}


def test_a_pause_makes_no_zero_season(case):
    rows = case("20", 8).forecasts
    assert (rows.forecast > 40).all() and (rows.upper_95 > rows.lower_95).all()


def test_two_chance_zeros_close_nothing(case):
    forecast = points(case("21", 12))
    assert ((forecast > 1.8) & (forecast < 3.5)).all()


@pytest.mark.parametrize(
    "kind",
    [
        "the season moved", "the season moved, by quarter", "the season stopped", "a season began",
        "a new peak", "billed quarterly of late", "a three-year cycle", "a fair every other year",
        "a rise stopped", "one rising year", "a month missed, then doubled", "a quarter paid early",
        "two months caught up", "late reports", "two chance zeros", "another unit",
    ],
)  # fmt: skip
def test_the_kind_at_other_lengths_and_sizes(kind, members):
    faults = []
    for case in (drawn(kind, seed) for seed in range(100, 108)):
        result = forecasting.forecast(case.frame, len(case.truth), jobs=1, **members)
        faults.append(fault(case, result.forecasts))
    assert sum(map(bool, faults)) <= 1, faults
