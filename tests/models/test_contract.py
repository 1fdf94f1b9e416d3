"""What every model must do. A new name in any family or plug-in is tested without being listed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from forecasting.models.base import CannotFit
from forecasting.models.registry import fit
from forecasting.models.sample import Sample
from forecasting.models.spec import catalogue, parse

# Names that cannot stand alone, and forms other than each name's default.
NEED_ARGUMENTS = {"arima_css": "arima_css(1,1,1)+c", "arima_yw": "arima_yw(2,1,0)+c"}
FORMS = [
    "arima(1,1,1)(0,1,1)", "arima(1,0,0)+c", "ets(M,Ad,M)", "ses(0.3)", "brown(0.4)",
    "holt_winters(multiplicative)", "theta(standard)", "theta(dynamic)", "theta(log)",
    "grey(rolling)", "grey(optimised)", "decomposition(multiplicative)", "regression(ar1)",
    "trigonometric_trend(1,7)", "drift+s",
    "recent_level(2,4)", "recent_slope(2,4)", "bagged(theta)", "grey_arima(arima(0,1,1))",
]  # fmt: skip
# One that takes many series at once has no fitted values: see tests/engine/test_extra_members.py.
ONE_AT_A_TIME = [name for name, entry in catalogue().items() if not entry.takes_many]
MODELS = [NEED_ARGUMENTS.get(name, name) for name in ONE_AT_A_TIME] + FORMS
HORIZON = 7

pytestmark = [pytest.mark.parametrize("name", MODELS), pytest.mark.filterwarnings("ignore")]


def quarterly(gaps=()):
    time = np.arange(34)
    noise = np.random.default_rng(5).normal(size=(2, len(time)))
    values = 100 + time + 15 * np.sin(np.pi * time / 2) + noise[0].cumsum() + noise[1]
    values[list(gaps)] = np.nan
    return values


@pytest.mark.parametrize("gaps", [(), (1, 9, 10, 31)])
def test_forecasts_with_intervals_and_describes_itself(name, gaps):
    values = quarterly(gaps)
    sample = Sample(values.copy(), 4)
    model = fit(name, sample)
    forecast, spread = model.forecast(HORIZON), model.spread(HORIZON)
    assert forecast.shape == spread.shape == (HORIZON,)
    assert ((forecast > 50) & (forecast < 250)).all()
    assert ((spread > 0) & (spread < 100)).all()
    assert_allclose(model.forecast(2), forecast[:2])
    assert model.fitted.shape == values.shape
    assert np.isfinite(model.residuals).sum() > 15
    assert model.equation()
    assert all(np.isfinite(each.estimate) for each in model.coefficients())
    assert np.isfinite(model.smoothed()).all()
    assert_array_equal(model.smoothed()[~np.isnan(values)], values[~np.isnan(values)])
    assert_array_equal(sample.values, values)


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_the_unit_does_not_matter(name, factor):
    plain, scaled = (fit(name, Sample(quarterly() * each, 4)) for each in (1, factor))
    assert scaled.name == plain.name
    assert_allclose(scaled.forecast(HORIZON) / factor, plain.forecast(HORIZON), rtol=1e-6)
    assert_allclose(scaled.spread(HORIZON) / factor, plain.spread(HORIZON), rtol=1e-6)


def test_its_name_and_parameters_rebuild_it_and_take_in_new_values(name):
    values = quarterly()
    model = fit(name, Sample(values[:-1], 4))
    parse(model.name)
    again = fit(model.name, Sample(values[:-1], 4), model.parameters)
    # Bagging's replicates share the frozen parameters, instead of having their own.
    assert_allclose(again.forecast(3), model.forecast(3), rtol=0.05 if "bagged" in name else 1e-8)
    updated = fit(model.name, Sample(values, 4), model.parameters)
    assert_allclose(updated.parameters, model.parameters)
    assert np.isfinite(updated.forecast(3)).all()


@pytest.mark.parametrize("season", [1, 12])
def test_a_short_series_is_fitted_or_refused_with_a_reason(name, season):
    for length in range(1, 9):
        try:
            model = fit(name, Sample(quarterly()[:length], season))
        except CannotFit as error:
            assert str(error)
        else:
            assert np.isfinite(model.forecast(3)).all()
