"""Whole years, quantiles, the chances of thresholds, and needs."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm

import forecasting
from forecasting.errors import UsageError

BOUNDS = ["lower_95", "lower_80", "forecast", "upper_80", "upper_95"]
WALK = [50, 52, 50, 52, 50]  # under `naive`, a random walk from 50 with steps of deviation 2


@pytest.mark.parametrize(("noise", "walk"), [(10, 0), (10, 2), (0, 5)])
def test_the_band_of_a_year_s_sum_holds_about_what_it_says(frame_of, noise, walk):
    random = np.random.default_rng(0)
    values = 500 + random.normal(0, noise, (100, 72)) + random.normal(0, walk, (100, 72)).cumsum(1)
    result = forecasting.forecast(frame_of(*values[:, :60], frequency="monthly"), 12, jobs=1)
    years, actual = result.forecast_years, values[:, 60:].sum(axis=1)
    assert 0.7 <= ((years.lower_80 <= actual) & (actual <= years.upper_80)).mean() <= 0.92
    summed = result.forecasts.eval("upper_80 - lower_80").sum()
    assert years.eval("upper_80 - lower_80").sum() < (0.95 if walk else 0.6) * summed


@pytest.mark.parametrize(
    ("variable", "settings", "expected"),
    [
        ("kwh", {}, {"2002-01": (9, sum(range(25, 34)) + 3 * 33), "2003-01": (0, 12 * 33)}),
        ("rate", {}, {"2002-01": (9, (sum(range(25, 34)) + 3 * 33) / 12), "2003-01": (0, 33)}),
        ("pct", {"variables": {"Pct": {"over_year": "sum"}}, "horizon": 3}, {"2002-01": (9, 360)}),
        ("x", {"variables": {"x": {"over_year": "last"}}, "horizon": 14}, {"2002-01": (9, 33)}),
        ("kwh", {"year_starts": 7}, {"2002-07": (3, 31 + 32 + 10 * 33)}),
        ("kwh", {"year_starts": 10}, {"2002-10": (0, 12 * 33)}),
        ("kwh", {"horizon": 2}, {}),
    ],
)  # fmt: skip
def test_a_year_counts_the_months_already_observed(frame_of, variable, settings, expected):
    frame = frame_of(range(1, 34), frequency="monthly", variable=variable)  # to 2002-09
    years = forecasting.forecast(
        frame, **{"horizon": 15, "model": "naive"} | settings
    ).forecast_years
    found = {
        f"{row.period:%Y-%m}": (row.periods_observed, row.forecast) for row in years.itertuples()
    }
    assert found == expected
    assert (np.diff(years[BOUNDS]) > 0).all()


def test_a_closing_value_has_the_band_of_its_last_period_and_a_year_is_its_own(frame_of):
    frame, rules = frame_of(WALK * 2, frequency="quarterly"), {"x": {"over_year": "last"}}
    result = forecasting.forecast(frame, 2, "naive", variables=rules)
    assert_allclose(result.forecast_years[BOUNDS], result.forecasts[BOUNDS][1:])
    result = forecasting.forecast(frame_of(WALK), 3, "naive")
    assert_allclose(result.forecast_years[BOUNDS], result.forecasts[BOUNDS])


def test_a_year_with_a_missing_month_has_no_total(frame_of):
    frame = frame_of(range(1, 34), frequency="monthly").query("period != '2002-03'")
    assert list(forecasting.forecast(frame, 15, "naive").forecast_years.period.dt.year) == [2003]


def test_quantiles_are_those_asked_for(frame_of):
    found = forecasting.forecast(frame_of(WALK), 2, "naive", quantiles=[0.99, 0.3]).quantiles
    assert list(found.probability) == [0.3, 0.99] * 2
    assert_allclose(found.value, norm.ppf(found.probability, 50, 2 * np.sqrt([1, 1, 2, 2])))


@pytest.mark.parametrize("threshold", [{"above": 53.5}, {"below": 46.5}])
def test_the_chances_of_a_random_walk(frame_of, threshold):
    risks = forecasting.forecast(frame_of(WALK), 4, "naive", thresholds={"x": threshold}).risks
    steps = np.arange(1, 5)
    assert_allclose(risks.chance, norm.sf(3.5, 0, 2 * np.sqrt(steps)), atol=1e-4)
    covariance = 4.0 * np.minimum.outer(steps, steps)
    never = [multivariate_normal(cov=covariance[:n, :n], seed=0).cdf([3.5] * n) for n in steps]
    # Our paths also share an uncertain slope, which a pure walk lacks.
    assert_allclose(risks.chance_by_then, 1 - np.array(never), atol=0.035)
    assert risks.chance_by_then.iloc[-1] > risks.chance.max() + 0.02


def test_a_threshold_can_be_another_variable_forecast_or_held(frame_of):
    rooms = frame_of([40, 42, 44, 46, 48], variable="room")
    frame = pd.concat([frame_of(WALK, WALK), rooms])  # one area's room serves both
    for level, expected in (("room", [50, 52]), ({"last": "room"}, [48, 48])):
        risks = forecasting.forecast(frame, 2, "drift", thresholds={"x": {"above": level}}).risks
        assert_allclose(risks.threshold, expected * 2)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"quantiles": [95]}, "quantiles"),
        ({"year_starts": 13}, "year_starts"),
        ({"thresholds": {"x": {}}}, "either above or below"),
        ({"derived": {"y": {"ratio": ["x", 0]}}}, "divide by 0"),
        ({"derived": {"y": {"ratio": [2, 3]}}}, "at least one variable"),
    ],
)
def test_a_mistake_is_named(frame_of, settings, said):
    with pytest.raises(UsageError, match=said):
        forecasting.forecast(frame_of(WALK), 2, "naive", **settings)


def test_a_threshold_can_be_for_some_areas(frame_of):
    thresholds = {"x": {"above": 51, "areas": ["001"]}}
    risks = forecasting.forecast(frame_of(WALK, WALK), 1, "naive", thresholds=thresholds).risks
    assert list(risks.area) == ["001"]


def test_a_total_s_classes_are_certain_where_its_schools_are(frame_of):
    frame = frame_of([90, 91, 90, 91], [110, 111, 110, 111])
    table = forecasting.forecast(
        frame, 1, "naive", hierarchy={"areas": {"All": ["000", "001"]}},
        derived={"classes": {"ratio": ["x", 20], "round": "up"}},
    ).forecasts  # fmt: skip
    assert (table.query("area == 'All' and variable == 'classes'")[BOUNDS] == 11).all(axis=None)


def test_a_threshold_of_no_series_is_mentioned(frame_of, capsys):
    thresholds = {"x": {"above": "capacty"}, "y": {"below": 3}}
    assert forecasting.forecast(frame_of(WALK), 2, "naive", thresholds=thresholds).risks.empty
    said = capsys.readouterr().err
    assert 'no series: the variable "y", the variable "capacty".' in said


def test_classes_are_rounded_up_in_each_school_and_then_added(frame_of):
    frame = pd.concat(
        [
            frame_of([44, 47, 43, 46], [55, 50, 53, 51], [3, 2, 4, 3], variable="pupils"),
            frame_of([3] * 4, [1, 1, 2, 2], [1] * 4, variable="rooms"),
        ]
    )
    result = forecasting.forecast(
        frame, 2, "naive",
        hierarchy={"areas": {"All": ["Town", "002"], "Town": ["000", "001"]}},
        derived={
            "classes": {"ratio": ["pupils", 25], "round": "up"},
            "short": {"difference": ["classes", {"last": "rooms"}]},
        },
        thresholds={"classes": {"above": {"last": "rooms"}}},
    )  # fmt: skip
    table = result.forecasts.query("step == 1").set_index(["variable", "area"])[BOUNDS]
    classes = {"000": 2, "001": 3, "002": 1, "Town": 5, "All": 6}  # 100 pupils, but not 4 classes
    assert table.loc["classes"].forecast.to_dict() == classes
    assert table.loc["short"].forecast.to_dict() == {
        "000": -1,
        "001": 1,
        "002": 0,
        "Town": 0,
        "All": 0,
    }
    for school in ("000", "001"):
        assert list(table.loc["classes", school]) == [
            math.ceil(n / 25) for n in table.loc["pupils", school]
        ]
    past = result.components.query("variable == 'classes' and area == 'All'")
    assert list(past.value) == [6, 5, 6, 6]
    deviation = np.sqrt(np.mean(np.diff([55, 50, 53, 51]) ** 2))
    chance = result.risks.query("area == '001' and step == 1").chance
    assert_allclose(chance, norm.sf(50, 51, deviation), atol=1e-3)


def test_the_year_of_a_ratio_is_the_ratio_of_the_years(frame_of):
    lost, sold = ([1, 1, 1, 90] * 3, [10, 10, 10, 100] * 3)
    frame = pd.concat(
        frame_of(values, frequency="quarterly", variable=name)
        for name, values in (("lost", lost), ("sold", sold))
    )
    derived = {"share": {"ratio": ["lost", "sold"]}}
    years = forecasting.forecast(frame, 4, "seasonal_naive", derived=derived).forecast_years
    assert years.set_index("variable").forecast["share"] == pytest.approx(93 / 130)


def test_a_year_of_rare_events_is_not_rounded_away(frame_of):
    frame = frame_of(*np.random.default_rng(0).poisson(0.4, (12, 60)), frequency="monthly")
    years = forecasting.forecast(
        frame, 12, jobs=1, variables={"x": {"whole_numbers": True}}
    ).forecast_years
    assert (years.forecast > 0).all() and years.forecast.median() == pytest.approx(4.8, abs=1)


@pytest.mark.parametrize(("level", "side"), [(0, "above"), (12, "below")])
def test_a_series_that_rests_on_its_threshold_does_not_pass_it(frame_of, level, side):
    risks = forecasting.forecast(frame_of([level] * 14), 3, thresholds={"x": {side: level}}).risks
    assert risks.chance_by_then.max() < 0.1


def test_a_total_is_not_held_against_the_capacity_of_only_some_parts(frame_of):
    frame = pd.concat([frame_of(WALK, WALK), frame_of([60] * 5, variable="room")])
    settings = {
        "hierarchy": {"areas": {"All": ["000", "001"]}},
        "thresholds": {"x": {"above": "room"}},
    }
    assert list(forecasting.forecast(frame, 1, "naive", **settings).risks.area) == ["000"]
    frame = pd.concat([frame_of(WALK, WALK), frame_of([60] * 5, [60] * 5, variable="room")])
    assert list(forecasting.forecast(frame, 1, "naive", **settings).risks.threshold) == [
        60,
        60,
        120,
    ]


def test_events_reach_a_total_s_parts_and_stay_near_what_was_seen(frame_of, capsys):
    values = 1000 + np.random.default_rng(0).normal(0, 10, (2, 96))
    values[:, [14, 30, 57, 73, 88]] += 500
    days = ["2001-03-10", "2002-07-10", "2004-10-10", "2006-02-10", "2007-05-10", "2008-02-10"]
    events = [{"name": "fair", "dates": [*days, "2008-04"], "area": "All"}]
    events.append({"name": "show", "dates": days, "area": "Typo"})
    table = forecasting.forecast(
        frame_of(*values, frequency="monthly"), 4,
        hierarchy={"areas": {"All": ["000", "001"]}}, calendar={"events": events},
    ).forecasts  # fmt: skip
    january, february, _, april = table.query("area == 'All'").forecast
    assert (january, february) == pytest.approx((2000, 3000), rel=0.02) and 3000 < april < 4000
    assert 'no series: the area "Typo"' in capsys.readouterr().err
