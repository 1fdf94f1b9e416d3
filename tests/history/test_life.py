"""Series that open, close, end, or are shut for part of each year."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import forecasting

VALUES = ["forecast", "lower_80", "upper_80", "lower_95", "upper_95"]


def steady(random, length, level=None):
    level = level or 10 ** random.uniform(2, 5)
    return (level * (1 + random.uniform(0.01, 0.05) * random.normal(size=length))).round()


@pytest.mark.parametrize(("frequency", "zeros"), [("yearly", 3), ("quarterly", 4), ("monthly", 12)])
def test_a_closed_series_is_forecast_zero(run, random, frequency, zeros):
    values = np.append(steady(random, random.integers(3, 40)), np.zeros(zeros + random.integers(9)))
    result = run(values, horizon=8, frequency=frequency)
    assert (result.forecasts[VALUES] == 0).all(axis=None)
    assert "closed" in result.models.reason.item()


@pytest.mark.parametrize("model", ["box_jenkins", "holdout", "arima", "linear_trend", "croston"])
def test_every_strategy_sees_the_closure(frame_of, model):
    result = forecasting.forecast(frame_of([300, 320, 310, 330, 350, 345, 0, 0, 0]), 3, model)
    assert (result.forecasts[VALUES] == 0).all(axis=None)


def test_a_fresh_closure_may_yet_be_undone(run):
    table = run([300, 320, 310, 330, 350, 345, 0, 0], horizon=3).forecasts
    assert (table.forecast == 0).all()
    assert_allclose(table.upper_95, 345, rtol=0.05)


def test_a_run_of_zeros_does_not_close_a_series_that_often_has_them(run):
    table = run([0, 2, 0, 0, 0, 1, 0, 3, 0, 0, 1, 0, 0, 0], horizon=3).forecasts
    assert table.forecast.between(0.05, 1.5).all()


def test_leading_zeros_are_not_history(run, random):
    life = steady(random, random.integers(1, 12))
    before = np.zeros(random.integers(1, 15))
    opened, unseen = (run(np.append(each, life), horizon=5) for each in (before, before + np.nan))
    assert_allclose(opened.forecasts[VALUES], unseen.forecasts[VALUES])
    assert_allclose(opened.forecasts.forecast, life.mean(), rtol=0.25)


def test_a_series_that_opens_again_after_long_starts_anew(run, random):
    values = np.concatenate([steady(random, 8, 900), np.zeros(6), steady(random, 6, 200)])
    assert_allclose(run(values, horizon=3).forecasts.forecast, 200, rtol=0.15)


def test_months_that_are_always_zero_stay_zero(run, random):
    length, first = random.integers(26, 80), random.integers(12)
    months = np.arange(length + 24)
    shut = (months - first) % 12 < random.integers(1, 5)
    truth = np.where(shut, 0, 1000 * (1 + 0.002 * months))
    values = (truth * (1 + 0.01 * random.normal(size=len(truth))))[:length].round()
    result = run(values, horizon=24, frequency="monthly")
    assert (result.forecasts[VALUES][shut[length:]] == 0).all(axis=None)
    assert_allclose(result.forecasts.forecast, truth[length:], rtol=0.07)
    assert not (result.anomalies.effect.abs() > 100).any()


def seasonal():
    months = np.arange(72)
    noise = np.random.default_rng(0).normal(0, 20, 72)
    return 1000 + 300 * np.sin(np.pi * months / 6) + noise, months % 12


def test_a_gap_before_a_shut_month_is_only_a_gap(run):
    values, month = seasonal()
    values[month == 6], values[17] = 0, np.nan
    forecast = run(values, horizon=12, frequency="monthly").forecasts.forecast
    assert forecast[6] == 0 and forecast[5] == pytest.approx(1150, rel=0.05)


def test_months_that_used_to_be_shut_can_open(run):
    values, month = seasonal()
    values[(month == 6) | (month == 7)] = 0
    values[-6:-4] = 700
    table = run(values, horizon=12, frequency="monthly").forecasts
    assert_allclose(table.forecast[5:8], [1150, 700, 700], rtol=0.08)
    assert table.lower_95[5] > 900


def test_a_stray_value_does_not_open_a_closed_series(run):
    values, _ = seasonal()
    values[48:], values[-4] = 0, 3
    assert (run(values, horizon=24, frequency="monthly").forecasts.forecast == 0).all()


def test_after_two_zero_months_the_band_holds_both_outcomes(run):
    values, _ = seasonal()
    values[-2:] = 0
    table = run(values, horizon=12, frequency="monthly").forecasts
    assert (table.lower_95 == 0).all() and (table.upper_95 > 1200).all()


def test_months_that_are_never_observed_are_not_forecast(run, random):
    values = steady(random, random.integers(4, 7) * 12 + 5, 500)
    values[np.isin(np.arange(len(values)) % 12, (6, 7))] = np.nan
    table = run(values, horizon=24, frequency="monthly").forecasts
    assert len(table) == 20
    assert not table.period.dt.month.isin([7, 8]).any()
    assert_allclose(table.forecast, 500, rtol=0.1)


def years(area, first, last, value, variable="pupils"):
    periods = range(first, last + 1)
    values = value + np.random.default_rng(first + last).normal(size=len(periods)).round()
    return pd.DataFrame({"area": area, "variable": variable, "period": periods, "value": values})


@pytest.mark.parametrize("method", ["bottom_up", "min_trace"])
def test_an_ended_series_is_not_forecast_and_does_not_hold_back_its_total(method):
    frame = pd.concat(
        [years("a", 2000, 2024, 500), years("b", 2000, 2024, 300), years("c", 2000, 2015, 100)]
    )
    hierarchy = {"areas": {"All": ["a", "b", "c"]}, "method": method}
    result = forecasting.forecast(frame, 3, hierarchy=hierarchy)
    status = result.series_status.set_index("area")
    assert status.status.to_dict() == {"All": "ok", "a": "ok", "b": "ok", "c": "ended"}
    assert "2015" in status.reason["c"] and "c, pupils" in status.reason["All"]
    table = result.forecasts.pivot(index="period", columns="area", values="forecast")
    assert (list(table.index.year), list(table)) == ([2025, 2026, 2027], ["All", "a", "b"])
    assert_allclose(table["All"], table["a"] + table["b"])


def test_a_total_that_still_counts_an_ended_part_is_not_cut_down():
    parts = [years("a", 2000, 2024, 500), years("c", 2000, 2015, 100)]
    frame = pd.concat([*parts, years("All", 2000, 2024, 600)])
    table = forecasting.forecast(frame, 3, hierarchy={"areas": {"All": ["a", "c"]}}).forecasts
    assert_allclose(table.query("area == 'All'").forecast, 600, atol=5)


def test_late_or_seldom_is_not_ended():
    census = years("census", 1991, 2021, 80)[::5]
    frame = pd.concat([years("a", 2000, 2024, 500), years("late", 2000, 2022, 300), census])
    assert "ended" not in set(forecasting.forecast(frame, 2).series_status.status)
    strict = forecasting.forecast(frame, 2, ended_after=2).series_status
    assert list(strict.status) == ["ok", "ended", "ended"]


def test_a_target_that_runs_into_the_future_ends_nothing():
    frame = pd.concat([years("a", 2000, 2020, 500), years("a", 2000, 2090, 600, "target")])
    assert list(forecasting.forecast(frame, 2).series_status.status) == ["ok", "ok"]


def test_a_driver_known_far_ahead_ends_nothing_and_an_ended_one_is_not_used():
    drivers = {"pupils": {"lags": {"budget": [0]}}}
    pupils = years("a", 2000, 2024, 500)
    planned, stopped = (years("a", 2000, last, 70, "budget") for last in (2035, 2015))
    ahead = forecasting.forecast(pd.concat([pupils, planned]), 2, drivers=drivers)
    assert list(ahead.series_status.status) == ["ok", "ok"]
    status = forecasting.forecast(pd.concat([pupils, stopped]), 2, drivers=drivers).series_status
    assert list(status.status) == ["ended", "fallback"]
    assert "budget has ended" in status.reason[1]
