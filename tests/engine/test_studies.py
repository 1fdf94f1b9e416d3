"""The figures that the three studies published, or that were recomputed from their data."""

import numpy as np
import pytest
from pytest import approx

import forecasting


@pytest.fixture(scope="module")
def classrooms(gaza):
    return gaza.query("area == 'Gaza Field' and variable == 'elementary_classrooms'")


def test_gaza_correlogram(classrooms):
    table = forecasting.forecast(classrooms, model="box_jenkins").correlograms
    first = table.query("subject == 'series' and lag <= 4")
    assert list(first.acf) == approx([0.737522, 0.487170, 0.305319, 0.151160], abs=1e-6)
    assert list(first.acf_t) == approx([2.76, 1.26, 0.71, 0.34], abs=0.005)
    assert list(first.ljung_box) == approx([9.37, 13.80, 15.70, 16.21], abs=0.005)
    assert list(first.pacf) == approx([0.737522, -0.124478, -0.015365, -0.079529], abs=1e-6)


def test_gaza_runs_test(frame_of):
    seven_above_five_below_eight_runs = [1, 1, -1, 1, 1, -1, 1, 1, -1, 1, -1, -1.0]
    walk = frame_of(np.cumsum([50, *seven_above_five_below_eight_runs]))
    tests = forecasting.forecast(walk, model="naive").diagnostics.set_index("test")
    assert tests.p_value["runs"] == approx(0.466, abs=5e-4)


@pytest.mark.parametrize(
    ("order", "in_2010", "in_2019"),
    [
        ("1,1,0", 3818.44, 4888.59),
        ("1,1,1", 3818.92, 4891.27),
        ("0,2,1", 3866.16, 5938.74),
        ("1,2,0", 3886.24, 6065.08),
        ("1,2,1", 3893.57, 5980.59),
    ],
)
def test_gaza_forecasts(classrooms, order, in_2010, in_2019):
    result = forecasting.forecast(classrooms, horizon=10, model=f"arima({order})+c")
    by_year = result.forecasts.set_index(result.forecasts.period.dt.year).forecast
    assert [by_year[2010], by_year[2019]] == approx([in_2010, in_2019], rel=0.005)
    assert result.models.model.item() == f"arima({order})+c"


@pytest.fixture(scope="module")
def airline(karbala):
    return forecasting.forecast(karbala, horizon=24, model="arima(0,1,1)(0,1,1)", transform="log")


def test_karbala_criteria_and_coefficients(airline):
    model = airline.models.iloc[0]
    assert [model.aic, model.bic] == approx([30.597, 36.148], abs=0.002)
    assert model.hqic == approx(32.68, abs=0.01)
    assert list(airline.coefficients.estimate) == approx([-0.792993, -0.407735], abs=1e-4)
    assert list(airline.coefficients.std_error) == approx([0.1040, 0.2064], abs=2e-4)


@pytest.mark.parametrize(
    ("model", "aic"), [("arima(1,1,0)(0,1,1)", 36.481), ("arima(2,1,3)(0,1,0)12", 34.083)]
)
def test_karbala_rivals(karbala, model, aic):
    result = forecasting.forecast(karbala, model=model, transform="log")
    assert result.models.aic.item() == approx(aic, abs=0.002)


def test_karbala_forecasts(airline):
    published = [207_370_374, 113_888_334, 233_529_742, 292_400_794]
    assert list(airline.forecasts.forecast[[0, 1, 11, 23]]) == approx(published, rel=0.001)


def test_karbala_tests(airline):
    tests = airline.diagnostics.set_index("test")
    box = tests.loc["ljung_box"]
    assert (box.lags, box.df) == (16, 14)
    assert [box.statistic, box.p_value] == approx([11.4743, 0.6484], abs=1e-3)
    adf = tests.loc[["adf_none", "adf_constant", "adf_trend"]]
    assert list(adf.statistic) == approx([1.15082, -0.644794, -4.68193], abs=1e-5)
    assert list(adf.lags) == [9, 9, 8]
    acf = airline.correlograms.query("subject == 'series' and lag <= 3").acf
    assert list(acf) == approx([0.7718, 0.5436, 0.4462], abs=1e-4)


def test_box_jenkins_makes_the_karbala_study_s_choice(karbala):
    model = forecasting.forecast(karbala, model="box_jenkins").models.iloc[0]
    assert (model["model"], model["transform"]) == ("arima(0,1,1)(0,1,1)", "log")


@pytest.mark.parametrize(
    ("model", "forecasts", "coefficients"),
    [
        ("grey", [8.7325, 8.7663, 8.8003, 8.8343, 8.8685], {"a": "-0.00386", "b": "8.009"}),
        ("grey(rolling)", [8.7325, 8.6689, 8.5565, 8.9824, 9.4776], {}),
        ("grey(optimised)", [8.7884], {"a": "0.000688", "b": "8.9242"}),
        ("linear_trend", [8.8117], {"t": "0.0437"}),
    ],
)
def test_mali_forecasts(mali, model, forecasts, coefficients):
    result = forecasting.forecast(mali[:22], horizon=len(forecasts), model=model)
    assert list(result.forecasts.forecast) == approx(forecasts, abs=1e-4)
    estimates = result.coefficients.set_index("term").estimate
    for term, text in coefficients.items():
        assert estimates[term] == approx(float(text), abs=10.0 ** -len(text.partition(".")[2]))


def test_mali_holdout_scores_models_on_values_they_never_saw(mali):
    holdout = {"models": ["grey", "ses(0.9)", "linear_trend", "holt_winters"], "length": 5}
    result = forecasting.forecast(mali, model="holdout", holdout=holdout)
    candidates = result.candidates.set_index("model")
    grey_errors = np.array([8.7325, 8.7663, 8.8003, 8.8343, 8.8685]) - mali.value[22:]
    assert candidates.mae["ses(0.9)"] == approx(0.7826, abs=1e-4)
    assert candidates.mae["grey"] == approx(grey_errors.abs().mean(), abs=1e-4)
    assert candidates.mse["grey"] == approx((grey_errors**2).mean(), abs=1e-3)
    assert list(candidates["rank"][["ses(0.9)", "grey", "linear_trend"]]) == [1, 2, 3]
    assert candidates.status["holt_winters"] == "failed"
    assert result.models.model.item() == "ses(0.9)"


def test_the_fall_after_a_one_year_spike_is_no_shock_to_recover_from(gaza):
    """Rafah's girls went 5,240, 5,211, 6,684, 5,029, 5,159, while many other series jumped too."""
    result = forecasting.forecast(gaza, 1)
    own = "area == 'Rafah' and variable == 'preparatory_girls_pupils'"
    (found,) = result.anomalies.query(own).itertuples()
    assert (found.period.year, found.kind) == (2007, "outlier")
    assert 5000 < result.forecasts.query(own).forecast.item() < 5500
