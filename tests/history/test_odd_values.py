"""Single odd values: declared, last, or in a short series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import forecasting


def test_a_declared_outlier_is_as_good_as_a_missing_value(run, random):
    length = random.integers(12, 25)
    values = 1000 + 10 * np.arange(length) + random.normal(0, 3, length)
    at = length - random.integers(2, 6)
    odd, missing = (np.where(np.arange(length) == at, each, values) for each in (400, np.nan))
    declared = run(odd, horizon=5, anomalies=[{"period": 2000 + int(at), "kind": "outlier"}])
    ours, theirs = declared.forecasts, run(missing, horizon=5).forecasts
    assert_allclose(ours.forecast, theirs.forecast, rtol=0.01)
    assert_allclose(ours.upper_95 - ours.lower_95, theirs.upper_95 - theirs.lower_95, rtol=0.4)


@pytest.mark.parametrize("times", [0.3, 3.2, 10])
def test_an_odd_last_value_moves_the_forecast_little_and_widens_the_band(run, random, times):
    length = random.integers(37, 70)
    pattern = np.tile(random.uniform(10, 90, 12), 7)[:length]
    values = pattern * (1 + 0.03 * random.normal(size=length))
    usual = run(values, horizon=12, frequency="monthly").forecasts
    result = run(np.append(values[:-1], values[-1] * times), horizon=12, frequency="monthly")
    odd = result.forecasts
    assert odd.forecast.sum() == pytest.approx(usual.forecast.sum(), rel=0.25)
    assert (odd.upper_95 - odd.lower_95).sum() > 1.2 * (usual.upper_95 - usual.lower_95).sum()
    assert result.anomalies.kind.iloc[-1] == "unconfirmed"


@pytest.mark.parametrize("times", [0.1, 10, 1000])
def test_a_gross_typo_is_found_in_ten_quarters(run, random, times):
    pattern = np.tile(random.uniform(0.8, 1.2, 4), 4)[:14] * 800
    values = pattern[:10] * (1 + 0.02 * random.normal(size=10))
    at = random.integers(10)
    values[at] *= times
    result = run(values, horizon=4, frequency="quarterly")
    assert_allclose(result.forecasts.forecast, pattern[10:], rtol=0.35)
    assert pd.Timestamp(2000 + at // 4, 1 + at % 4 * 3, 1) in set(result.anomalies.period)


def staffing(random, years=18):
    pupils = 1000 + random.normal(20, 12, years).cumsum()
    return pupils, pupils / 30 + random.normal(0, 0.2, years)


def driven(pupils, teachers, **settings):
    frame = pd.concat(
        pd.DataFrame(
            {
                "area": "a",
                "variable": name,
                "period": 2000 + np.arange(len(values)),
                "value": values,
            }
        )
        for name, values in (("pupils", pupils), ("teachers", teachers))
    )
    result = forecasting.forecast(
        frame, 3, drivers={"teachers": {"lags": {"pupils": [0]}}}, **settings
    )
    assert set(result.series_status.status) == {"ok"}
    table = result.forecasts.pivot(index="period", columns="variable", values="forecast")
    assert_allclose(table.teachers, table.pupils / 30, rtol=0.05)
    return result


@pytest.mark.parametrize("transform", ["auto", "log"])
def test_a_regression_heeds_a_declared_outlier_and_its_transform(random, transform):
    pupils, teachers = staffing(random)
    teachers[-1] = 20
    declared = [{"period": 2017, "kind": "outlier", "variable": "teachers"}]
    result = driven(pupils, teachers, anomalies=declared, transform=transform)
    assert result.models["transform"][1] == transform.replace("auto", "none")
    assert result.anomalies.query("declared").variable.item() == "teachers"


@pytest.mark.parametrize("spoiled", ["pupils", "teachers"])
def test_a_regression_finds_a_typo_on_either_side(random, spoiled):
    values = dict(zip(("pupils", "teachers"), staffing(random), strict=True))
    values[spoiled][random.integers(3, 16)] *= 10
    slope = driven(**values).coefficients.set_index("term").estimate["pupils(t)"]
    assert slope == pytest.approx(1 / 30, rel=0.25)


def test_a_jump_that_the_driver_explains_is_no_anomaly(random):
    pupils, teachers = staffing(random)
    pupils[12:] += 600
    teachers[12:] += 20
    found = driven(pupils, teachers).anomalies.query("variable == 'teachers'")
    assert not (found.effect.abs() > 2).any()
