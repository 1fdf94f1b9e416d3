"""Each stored test against the library that is its reference."""

import numpy as np
import pytest
from arch.unitroot import PhillipsPerron
from pytest import approx
from scipy import signal, stats
from statsmodels.sandbox.stats.runs import runstest_1samp
from statsmodels.stats.diagnostic import acorr_ljungbox, lilliefors
from statsmodels.stats.stattools import durbin_watson
from statsmodels.tsa.adfvalues import mackinnonp
from statsmodels.tsa.stattools import adfuller, kpss

import forecasting
from forecasting.engine.diagnostics import p_values
from forecasting.models.kernels import statistics

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("length", [25, 47, 130])
def test_agrees_with_the_libraries(frame_of, length):
    noise = np.random.default_rng(length).standard_t(5, (2, length))
    values = 50 + 0.3 * noise[0].cumsum() + noise[1]
    result = forecasting.forecast(frame_of(values, frequency="quarterly"), model="arima(1,1,0)")
    rows, errors = result.diagnostics.set_index("test"), result.residuals.residual.to_numpy()
    box = acorr_ljungbox(errors, [rows.lags["ljung_box"]], boxpierce=True, model_df=1).iloc[0]
    perron, detrended = PhillipsPerron(values), signal.detrend(values)
    expected = {
        "zero_mean": stats.ttest_1samp(errors, 0),
        "runs": runstest_1samp(errors, correction=False),
        "ljung_box": (box.lb_stat, box.lb_pvalue),
        "box_pierce": (box.bp_stat, box.bp_pvalue),
        "lilliefors": lilliefors(errors),
        "jarque_bera": stats.jarque_bera(errors),
        "daniel_trend": stats.spearmanr(values, np.arange(length)),
        "kruskal_wallis": stats.kruskal(*(detrended[quarter::4] for quarter in range(4))),
        "phillips_perron": (perron.stat, mackinnonp(perron.stat)),
        "kpss": kpss(values, nlags=int(rows.lags["kpss"])),
    }
    for name, regression in {"none": "n", "constant": "c", "trend": "ct"}.items():
        expected[f"adf_{name}"] = adfuller(
            values, {25: 4, 47: 7, 130: 13}[length], regression, "t-stat"
        )
    for test, reference in expected.items():
        ours = [rows.statistic[test], rows.p_value[test]]
        assert ours == approx(list(reference)[:2], rel=1e-4, abs=1e-9), test
    assert rows.statistic["durbin_watson"] == approx(durbin_watson(errors), rel=1e-6)


def test_the_inverse_autocorrelation_of_an_autoregression_is_that_of_its_dual(frame_of):
    values = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=1200))
    table = forecasting.forecast(frame_of(values), 1, "naive").correlograms
    assert list(table.query("subject == 'series'").iacf[:2]) == approx([-0.4, 0], abs=0.06)


@pytest.mark.parametrize("values", [[3.0, 5, 4], [7.0] * 20])
def test_what_cannot_be_computed_is_never_passed(frame_of, values):
    table = forecasting.forecast(frame_of(values)).diagnostics
    assert len(table) == 13
    assert table.passed.isna().all()
    assert table.note.notna().all()


@pytest.mark.parametrize(("length", "lags"), [(8, 0), (25, 1), (130, 4)])
def test_the_kpss_that_chooses_the_differencing_is_that_of_statsmodels(length, lags):
    values = np.random.default_rng(length).normal(size=length).cumsum()
    expected = kpss(values, nlags=lags, result_object=True).statistic
    assert statistics.kpss(values, lags) == approx(expected)


@pytest.mark.parametrize(("fixed", "regression"), list(enumerate(["n", "c", "ct"])))
def test_unit_root_p_values_are_mackinnons(fixed, regression):
    for statistic in np.arange(-20, 5, 0.07):
        assert p_values.unit_root(statistic, fixed) == approx(mackinnonp(statistic, regression))


def test_lilliefors_p_values_are_those_of_statsmodels():
    generator = np.random.default_rng(0)
    for count in [*range(5, 60), 99, 150, 333, 800, 1200]:
        for freedom in (1, 4, 100):
            distance, expected = lilliefors(generator.standard_t(freedom, count))
            assert p_values.lilliefors(distance, count) == approx(expected, rel=1e-5)
