import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

import forecasting
from forecasting.engine.assemble import assemble
from forecasting.engine.fitting import fit_series
from forecasting.engine.relations.prepare import connect
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import PlannerInputs, Series, Task
from forecasting.periods import Frequency

START, KNOWN, AHEAD = 1970, 40, 4


def simulate(seed, persistence=0.0):
    """pupils = 500 + 3 budget(t) + 1.5 budget(t-1) + noise, with the future kept back."""
    generator = np.random.default_rng(seed)
    budget = 100 + generator.normal(1, 6, KNOWN + AHEAD + 1).cumsum()
    noise = lfilter([1], [1, -persistence], generator.normal(0, 3, KNOWN + AHEAD))
    return budget[1:], 500 + 3 * budget[1:] + 1.5 * budget[:-1] + noise


def run(worlds, errors, assume, **more):
    drivers = {"pupils": {"lags": {"budget": [0, 1]}, "errors": errors}} if errors else {}
    settings = Settings(horizon=AHEAD, drivers=drivers, **more)
    series, assumptions = [], {}
    for number, (budget, pupils) in enumerate(worlds):
        for name, values in (("budget", budget), ("pupils", pupils)):
            series.append(Series(str(number), name, Frequency.YEARLY, START, values[:KNOWN]))
        assumptions |= {
            (str(number), "budget", START + t): budget[t] for t in range(KNOWN, KNOWN + AHEAD)
        }
    dataset = connect(series, settings)
    states = [fit_series(Task(one), settings).state for one in dataset.series]
    forecasts = assemble(
        states, settings, dataset, PlannerInputs(assumptions=assumptions if assume else {})
    ).forecasts
    return forecasts[forecasts["series"] % 2 == 1]


def frame_of(budget, pupils, budget_area="x"):
    years = range(START, START + KNOWN)
    return pd.concat(
        pd.DataFrame({"area": area, "variable": name, "period": years, "value": values[:KNOWN]})
        for area, name, values in ((budget_area, "budget", budget), ("x", "pupils", pupils))
    )


def design(budget):
    return sm.add_constant(np.column_stack([budget[1:], budget[:-1]]))


def estimates(frame, errors):
    drivers = {"pupils": {"lags": {"budget": [0, 1]}, "errors": errors}}
    rows = forecasting.forecast(frame, AHEAD, drivers=drivers).coefficients
    return rows[rows["variable"] == "pupils"].set_index("term")


def test_plain_errors_give_least_squares_and_its_prediction_intervals():
    budget, pupils = simulate(0)
    reference = sm.OLS(pupils[1:KNOWN], design(budget)[: KNOWN - 1]).fit()
    ours = estimates(frame_of(budget, pupils), "plain").loc[
        ["constant", "budget(t)", "budget(t-1)"]
    ]
    assert ours["estimate"].tolist() == pytest.approx(reference.params.tolist())
    assert ours["std_error"].tolist() == pytest.approx(reference.bse.tolist())
    assert (np.abs(ours["estimate"] - [500, 3, 1.5]) < 3 * ours["std_error"]).all()

    expected = reference.get_prediction(design(budget)[KNOWN - 1 :]).summary_frame(0.05)
    forecasts = run([(budget, pupils)], "plain", assume=True, intervals="model")
    assert forecasts[["forecast", "lower_95", "upper_95"]].to_numpy() == pytest.approx(
        expected[["mean", "obs_ci_lower", "obs_ci_upper"]].to_numpy()
    )


def test_arima_errors_agree_with_statsmodels():
    budget, pupils = simulate(1, persistence=0.7)
    model = sm.tsa.ARIMA(pupils[1:KNOWN], design(budget)[: KNOWN - 1], (1, 0, 0), trend="n")
    # By generalised least squares: the default optimiser stops short on unscaled data.
    reference = model.fit(method="innovations_mle")
    ours = estimates(frame_of(budget, pupils), "arima(1,0,0)")["estimate"]
    assert ours[["constant", "budget(t)", "budget(t-1)", "ar.L1"]].tolist() == pytest.approx(
        reference.params[:4].tolist(), rel=2e-3
    )
    expected = reference.forecast(AHEAD, exog=design(budget)[KNOWN - 1 :])
    forecasts = run([(budget, pupils)], "arima(1,0,0)", assume=True)["forecast"]
    assert forecasts.tolist() == pytest.approx(expected.tolist(), rel=1e-4)


def test_a_known_driver_lowers_the_error_and_a_forecast_one_widens_the_intervals():
    worlds = [simulate(seed, persistence=0.5) for seed in range(25)]
    actual = np.concatenate([pupils[KNOWN:] for _, pupils in worlds])
    alone, assumed, forecast = (
        run(worlds, None, False),
        *(run(worlds, "arima", a) for a in (True, False)),
    )

    def error(rows):
        return np.abs(rows["forecast"] - actual).mean()

    assert error(assumed) < 0.25 * error(alone)
    assert error(forecast) < 1.05 * error(alone)
    assert set(assumed["interval_method"]) == {"drivers assumed"}
    assert set(forecast["interval_method"]) == {"drivers forecast"}
    assert (forecast.eval("upper_95 - lower_95") > 2 * assumed.eval("upper_95 - lower_95")).all()
    for rows in (assumed, forecast):
        assert ((rows["lower_95"] <= actual) & (actual <= rows["upper_95"])).mean() >= 0.85


def test_a_driver_that_one_area_has_serves_all_and_units_do_not_matter():
    budget, pupils = simulate(2)
    same = estimates(frame_of(budget, pupils), "arima(0,1,1)+c")["estimate"]
    national = estimates(frame_of(budget * 1e9, pupils, "nation"), "arima(0,1,1)+c")["estimate"]
    assert national["budget(t)"] * 1e9 == pytest.approx(same["budget(t)"], rel=1e-3)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda frame: frame[frame["variable"] == "pupils"], "no series budget"),
        (lambda frame: frame[frame["period"] > 2005], "periods with every driver"),
        (
            lambda frame: frame.assign(value=frame["value"].mask(frame["variable"] == "budget", 5)),
            "never changes",
        ),
    ],
)
def test_without_usable_drivers_the_series_is_forecast_alone_and_says_why(spoil, said):
    frame = spoil(frame_of(*simulate(3)))
    result = forecasting.forecast(
        frame, AHEAD, drivers={"pupils": {"lags": {"budget": [0]}}}, model="drift"
    )
    status = result.series_status.set_index("variable").loc["pupils"]
    assert status["status"] == "fallback" and said in status["reason"]
    assert result.forecasts["forecast"].equals(
        forecasting.forecast(frame, AHEAD, "drift").forecasts["forecast"]
    )


def test_a_regression_s_bands_are_calibrated_on_its_backtests():
    """The errors wander, which least squares does not expect."""
    worlds = [simulate(seed, persistence=0.97) for seed in range(60)]
    actual = np.concatenate([pupils[KNOWN:] for _, pupils in worlds])
    own, calibrated = (
        run(worlds, "plain", assume=True, intervals=kind) for kind in ("model", "auto")
    )

    def inside(rows):
        return ((rows["lower_95"] <= actual) & (actual <= rows["upper_95"])).mean()

    assert inside(own) < 0.88 < inside(calibrated)


def test_a_saving_in_winter_is_not_taken_whole_off_the_summer(shared):
    """German households used a fifth less from autumn 2022, and 6.5 in July 2023."""
    gas = pd.read_csv(shared("data/panels") / "gas_demand_europe.csv.gz")
    known = "variable == 'hdd' or variable == 'household' and period <= '2022-12'"
    gas = gas.query(f"area == 'Germany' and period >= '2017' and ({known})")
    result = forecasting.forecast(gas, 12, drivers={"household": {"lags": {"hdd": [0]}}})
    household = result.forecasts.query("variable == 'household'").set_index("period")
    assert household.loc["2023-07-01", "forecast"] == pytest.approx(6.5, rel=0.15)
