import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import forecasting
from forecasting.engine.history.past import SHIFT, Past
from forecasting.engine.history.settled import settle

# Per process: the season, and the series made from unit noise.
PROCESSES = {
    "noise": (1, lambda e: 100 + e[:30]),
    "trend": (1, lambda e: 100 + 0.7 * np.arange(30) + e[:30]),
    "walk": (1, lambda e: 100 + e[:40].cumsum()),
    "seasonal": (12, lambda e: 100 + 8 * np.sin(np.pi * np.arange(72) / 6) + e),
}


def shift_rates(process, trials, size=5):
    """The share of steps found at the right period, and of clean series given one."""
    season, make = PROCESSES[process]
    random, found, false = np.random.default_rng(0), 0, 0

    def shifts(values):
        anomalies = settle(Past(values, season), detect=True).anomalies
        return [each.position for each in anomalies if each.kind == SHIFT]

    for _ in range(trials):
        values = make(random.normal(size=72))
        false += bool(shifts(values))
        at = random.integers(4, len(values) - 3)
        values[at:] += random.choice([-size, size])
        found += at in shifts(values)
    return found / trials, false / trials


@pytest.mark.parametrize("process", PROCESSES)
def test_steps_are_found_and_seldom_invented(process):
    # In a random walk a step is one value among the changes, and 5 sigma is found 88% of the time.
    found, false = shift_rates(process, 1000, size=6 if process == "walk" else 5)
    assert found >= 0.9
    assert false < 0.05


def test_the_forecast_follows_the_new_level(frame_of):
    histories = 100 + np.random.default_rng(1).normal(size=(200, 30)) + 5 * (np.arange(30) >= 22)
    result = forecasting.forecast(frame_of(*histories), horizon=3)
    assert np.abs(result.forecasts.forecast - 105).mean() < 0.75
    listed = result.anomalies.query("kind == 'level_shift' and period.dt.year == 2022")
    assert len(listed) >= 180
    assert listed.effect.mean() == pytest.approx(5, abs=0.5)


def test_an_outlier_is_listed_and_modelled_but_its_value_is_kept(frame_of):
    values = 100 + np.random.default_rng(2).normal(size=25)
    values[23] += 40
    result = forecasting.forecast(frame_of(values), horizon=3)
    (row,) = result.anomalies.itertuples()
    assert (row.period.year, row.kind, row.declared) == (2023, "outlier", False)
    assert_allclose(result.forecasts.forecast, 100, atol=2)
    assert_allclose(result.components.value, values)
    assert_allclose(result.residuals.eval("fitted + residual")[-5:], values[-5:])


def test_a_jump_in_the_last_value_is_only_unconfirmed(frame_of):
    values = np.append(100 + np.random.default_rng(2).normal(size=25), 140)
    assert list(forecasting.forecast(frame_of(values)).anomalies.kind) == ["unconfirmed"]


def test_a_named_model_is_adjusted_only_for_what_is_declared(frame_of):
    values = np.array([10.0, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 90])
    frame = frame_of(values, values)
    declared = [{"period": 2011, "kind": "outlier", "area": "001", "variable": "X"}]
    result = forecasting.forecast(frame, 1, "naive", anomalies=declared)
    assert_allclose(result.forecasts.forecast, [90, 21])
    assert result.anomalies[["area", "declared"]].to_numpy().tolist() == [["001", True]]


def test_a_declared_shift_is_kept_out_of_the_trend(frame_of):
    values = np.array([10.0, 11, 12, 53, 54, 55])
    declared = [{"period": "2003", "kind": "level_shift"}]
    result = forecasting.forecast(frame_of(values), 2, "drift", anomalies=declared)
    assert_allclose(result.forecasts.forecast, [56, 57])


def test_gaps_keep_the_season_and_their_estimates_are_marked(frame_of):
    truth = 100 + 20 * np.sin(np.pi * np.arange(72) / 6)
    values = truth[:60] + np.random.default_rng(3).normal(0, 0.5, 60)
    gaps = [14, 15, 16, 39, 57]
    values[gaps] = np.nan
    result = forecasting.forecast(frame_of(values, frequency="monthly").dropna(), horizon=12)
    assert_allclose(result.forecasts.forecast, truth[60:], atol=2)
    parts = result.components
    assert list(np.flatnonzero(parts.is_estimate)) == gaps
    assert_allclose(parts.value[gaps], truth[gaps], atol=2)
    sign = " + " if (parts.form == "additive").all() else " * "
    assert_allclose(parts.eval(sign.join(["trend", "season", "remainder"])), parts.value)
    assert pd.Timestamp("2001-03-01") not in set(result.residuals.period)
