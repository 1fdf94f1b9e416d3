"""The check of a forecast against other explanations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import forecasting
from forecasting.engine.fitting import fit_series
from forecasting.engine.selection import plain_rules
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Series, Task
from forecasting.engine.settings.state import read_state
from forecasting.models.registry import fit
from forecasting.models.sample import Sample
from forecasting.periods import Frequency

TIME = np.arange(96)
NOISE = np.random.default_rng(0).normal(0, 10, 96)
MOVED = 1000 + 300 * np.cos(2 * np.pi * (TIME + 6 * (TIME >= 60)) / 12) + NOISE


def test_the_rules_by_hand():
    values = np.array([9.0, 1, 5, 3, 9])
    assert_allclose(fit("recent_level(2,2)", Sample(values)).forecast(3), [2, 7, 2])
    assert_allclose(fit("recent_slope(2)", Sample(values)).forecast(2), [15, 15 + 6 * 0.9])
    slope, intercept = np.polyfit(range(4), values[1:], 1)
    assert_allclose(fit("recent_slope(4)", Sample(values)).forecast(1), intercept + 4 * slope)


@pytest.mark.parametrize("season", [1, 4, 12])
def test_all_rules_scored_at_once_agree_with_each_fitted_to_its_past(season):
    values = np.exp(np.random.default_rng(season).normal(0, 0.1, 80))
    rules, errors, _ = plain_rules.scored(values, values, np.ones(24), season)
    for rule, error in zip(rules, errors, strict=True):
        there, back_again = (np.log, np.exp) if rule.in_percent else (np.array, np.array)
        own = [
            back_again(fit(rule.name, Sample(there(values[:-back]), season)).forecast(back))
            - values[-back:]
            for back in rule.window
        ]
        assert error == pytest.approx(np.sqrt(np.mean(np.concatenate(own) ** 2)))


@pytest.mark.parametrize("frequency", ["yearly", "monthly"])
def test_ordinary_series_seldom_meet_a_rival_or_a_flag(frame_of, frequency):
    random, length = np.random.default_rng(1), {"yearly": 20, "monthly": 60}[frequency]
    walks = 500 + random.normal(1, 8, (100, length)).cumsum(1) + random.normal(0, 5, (100, length))
    result = forecasting.forecast(frame_of(*walks, frequency=frequency), 6, jobs=1)
    assert result.models.reason.str.contains("takes over").mean() <= 0.03
    assert len(result.attention) <= 5


def test_no_verdict_depends_on_the_horizon_or_the_unit(frame_of):
    short, long = (
        forecasting.forecast(frame_of(MOVED * unit, frequency="monthly"), horizon).forecasts
        for unit, horizon in ((1, 2), (1e-7, 30))
    )
    assert short.model[0].startswith("recent_")
    columns = ["forecast", "lower_95", "upper_95"]
    assert_allclose(long[columns][:2] * 1e7, short[columns], rtol=1e-5)


def test_a_model_that_was_asked_for_stays_and_is_listed(frame_of):
    result = forecasting.forecast(frame_of(MOVED, frequency="monthly"), 12, "theta")
    assert set(result.forecasts.model) == {"theta"}
    assert "takes over" not in result.attention.reason.item()
    assert result.attention.kind.item() == "lost_to_plain_rule"


def test_a_rival_respects_a_declared_outlier(frame_of):
    frame = frame_of(np.where(TIME == 90, 9000, MOVED), frequency="monthly")
    result = forecasting.forecast(frame, 12, anomalies=[{"period": "2007-07", "kind": "outlier"}])
    assert_allclose(result.forecasts.forecast, MOVED[-12:], rtol=0.08)
    assert "99%" not in result.models.reason.item()


def test_a_rival_has_to_win_again_at_each_refresh():
    series = Series("a", "x", Frequency.MONTHLY, 24_000, MOVED)
    earlier = fit_series(Task(Series("a", "x", Frequency.MONTHLY, 24_000, MOVED[:-1])), Settings())
    assert read_state(earlier.state).traits.rival[1] == 1
    refreshed, first = (fit_series(Task(series, s), Settings()) for s in (earlier.state, None))
    assert refreshed.state == first.state


def test_a_rival_with_a_part_of_the_forecast_is_among_the_candidates(frame_of):
    walks = 5000 + np.random.default_rng(2).normal(0, 60, (300, 20)).cumsum(1).cumsum(1) / 3
    result = forecasting.forecast(frame_of(*walks), 3, jobs=1)
    shared = result.models[result.models.reason.str.contains("% of the forecast")]
    assert len(shared) >= 3
    rows = result.candidates.query("area in @shared.area and status == 'combined'")
    assert_allclose(rows.groupby("area").weight.sum(), 1)
    said = shared.set_index("area").reason.str.extract(r"makes up (\d+)%")[0].astype(float)
    pd.testing.assert_series_equal(
        100 * rows.groupby("area").weight.last(), said, check_names=False
    )


def test_a_few_zeros_are_not_certain(frame_of):
    assert (forecasting.forecast(frame_of([0, 0, 0]), 2).forecasts.upper_95 > 0).all()
    for mean in (2, 3, 4):
        counts = np.append(np.random.default_rng(mean).poisson(mean, 40) + 0.0, [2, 0, 0])
        rows = forecasting.forecast(frame_of(counts, frequency="monthly"), 6).forecasts
        assert_allclose(rows.forecast, mean, rtol=0.55)


def test_a_lull_between_spikes_wins_nothing(frame_of):
    random = np.random.default_rng(1)
    spiky = random.normal(100, 8, (40, 60)) + 600 * (random.random((40, 60)) < 0.12)
    reasons = forecasting.forecast(frame_of(*spiky, frequency="monthly"), 6, jobs=1).models.reason
    assert reasons.str.contains("(?:level|slope|percent) of the last").sum() <= 2
