"""Scenarios as planners state them, thresholds over a year, and drivers' contributions."""

import numpy as np
import pandas as pd
import pytest

import forecasting
from forecasting.errors import UsageError

COLUMNS = ["area", "variable", "period", "value"]
SHIRE = {"areas": {"Shire": ["Ashby", "Brill"]}}
ROOMS = {"rooms": {"ratio": ["pupils", "class_size"], "round": "up"}}


def schools(**scenarios):
    last = {"pupils": (300, 100), "class_size": (25, 25)}
    rows = [
        (area, variable, year, value + (year % 2 - 1) * 2)
        for variable, values in last.items()
        for area, value in zip(("Ashby", "Brill"), values, strict=True)
        for year in range(2010, 2024)
    ]
    frame = pd.DataFrame(rows, columns=COLUMNS)
    return forecasting.forecast(
        frame, 3, "naive", jobs=1, hierarchy=SHIRE, derived=ROOMS, scenarios=scenarios
    )


def figures(result, variable, column="forecast"):
    rows = result.scenarios.query("variable == @variable")
    return {area: own[column].round(6).tolist() for area, own in rows.groupby("area")}


@pytest.mark.parametrize(
    ("shift", "expected"),
    [
        ({"times": 0.9, "from": 2025}, {"Ashby": [300, 270, 270], "Brill": [100, 90, 90]}),
        ({"plus": 8, "until": 2024}, {"Ashby": [308, 300, 300], "Brill": [108, 100, 100]}),
        ({"plus": 40, "areas": ["Shire"]}, {"Ashby": [330] * 3, "Brill": [110] * 3}),
        (
            [{"plus": 100}, {"times": 2, "from": 2026}],
            {"Ashby": [400, 400, 800], "Brill": [200, 200, 400]},
        ),
    ],
)
def test_a_change_moves_its_series_and_their_total(shift, expected):
    total = np.add(*expected.values()).tolist()
    assert figures(schools(s={"pupils": shift}), "pupils") == expected | {"Shire": total}


def test_a_stated_value_is_certain_and_moves_a_formula():
    result = schools(s={"class_size": {"value": 20}})
    assert figures(result, "rooms") == {"Ashby": [15] * 3, "Brill": [5] * 3, "Shire": [20] * 3}
    assert figures(result, "rooms", "baseline")["Shire"] == [16] * 3
    for bound in ("lower_95", "upper_95"):
        assert figures(result, "class_size", bound)["Ashby"] == [20] * 3


def test_a_formula_s_own_result_can_be_set():
    result = schools(s={"rooms": {"plus": 3, "areas": ["Brill"]}})
    assert figures(result, "rooms") == {"Brill": [7] * 3, "Shire": [19] * 3}


def test_a_faulty_scenario_is_left_out_and_says_why(capsys):
    result = schools(bad={"pupil": {"times": 2}}, good={"pupils": {"times": 2}})
    assert set(result.scenarios["scenario"]) == {"good"}
    assert 'bad is left out: there is no forecast of "pupil"' in capsys.readouterr().err
    with pytest.raises(UsageError, match="give one of times, plus and value"):
        schools(s={"pupils": {"times": 2, "plus": 1}})


@pytest.fixture(scope="module")
def gas():
    """Demand is 100, and 2 more for each degree day."""
    rng, months = np.random.default_rng(5), pd.period_range("2016-01", "2023-06", freq="M")
    cold = 200 + 150 * np.cos(months.month * np.pi / 6) + rng.normal(0, 20, len(months))
    values = {"hdd": cold, "demand": 100 + 2 * cold + rng.normal(0, 3, len(months))}
    frame = pd.DataFrame(values).assign(period=months, area="Town")
    return forecasting.forecast(
        frame.melt(["area", "period"]),
        18,
        jobs=1,
        drivers={"demand": {"lags": {"hdd": [0]}, "errors": "plain"}},
        thresholds={"demand": {"above": 6000, "over": "year"}},
        scenarios={"cold": {"hdd": {"times": 1.15, "from": "2023-11", "until": "2024-Q1"}}},
    )


def test_a_colder_winter_moves_the_demand_its_years_and_its_risks(gas):
    moved = gas.scenarios.eval("change = forecast - baseline")
    change = moved.pivot(index="period", columns="variable", values="change")
    assert list(change.index[change["hdd"] != 0].month) == [11, 12, 1, 2, 3]
    assert change["demand"].to_numpy() == pytest.approx(2 * change["hdd"], rel=0.02)
    years = [own.query("variable == 'demand'") for own in (gas.scenario_years, gas.forecast_years)]
    by_year = change["demand"].groupby(change.index.year).sum().to_numpy()
    assert np.subtract(*(own["forecast"].to_numpy() for own in years)) == pytest.approx(by_year)
    assert (gas.scenario_risks["chance"].to_numpy() > gas.risks["chance"].to_numpy()).all()


def test_a_threshold_over_a_year_has_the_chance_of_the_year_s_total(gas):
    result = gas.forecast_years.query("variable == 'demand'").set_index("period")
    risks = gas.risks.set_index("period")
    assert list(risks.index) == list(result.index)
    assert set(risks["span"]) == {"year"}
    for period, year in result.iterrows():
        is_inside = year["lower_80"] < 6000 < year["upper_80"]
        assert (0.1 < risks["chance"][period] < 0.9) == is_inside
    assert 0.1 < risks["chance"].iloc[-1] < 0.9


def test_a_driver_contributes_its_slope_times_its_value(gas):
    cold = gas.forecasts.query("variable == 'hdd'")["forecast"].to_numpy()
    assert set(gas.contributions["driver"]) == {"hdd"}
    assert gas.contributions["amount"].to_numpy() == pytest.approx(2 * cold, rel=0.02)
