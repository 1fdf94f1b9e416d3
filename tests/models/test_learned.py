"""The learned model, beyond the contract that every model keeps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from forecasting.models.learned import network
from forecasting.models.learned.network import WEIGHTS
from forecasting.models.learned.windows import LENGTH, describe
from forecasting.models.registry import fit
from forecasting.models.sample import Sample
from training.forward import forward, layout

SEASONS = pytest.mark.parametrize("season", [1, 4, 12])


def test_the_weights_are_small():
    assert sum(file.stat().st_size for file in WEIGHTS.iterdir()) < 3e6


@SEASONS
@pytest.mark.parametrize("kind", ["positive", "negative", "zeros", "gaps", "five", "constant"])
def test_any_series_gets_ordered_bounds_far_beyond_the_trained_horizon(season, kind):
    values = 50 + np.random.default_rng(0).normal(0, 3, 40).cumsum()
    values = {
        "positive": values,
        "negative": values - 55,
        "zeros": np.maximum(values - 50, 0),
        "gaps": np.where(np.arange(40) % 7 == 3, np.nan, values),
        "five": values[:5],
        "constant": np.zeros(9),
    }[kind]
    model = fit("learned", Sample(values, season))
    forecast, bounds = model.forecast(120), model.bounds(120)
    ordered = np.column_stack([bounds[:, 2], bounds[:, 0], forecast, bounds[:, 1], bounds[:, 3]])
    assert np.isfinite(ordered).all() and (np.diff(ordered) >= 0).all()
    assert np.abs(forecast).max() < 300
    assert_allclose(model.bounds(5), bounds[:5])
    for factor in (1e-100, 1e100):
        scaled = fit("learned", Sample(values * factor, season))
        assert_allclose(scaled.forecast(120), forecast * factor, rtol=1e-6, atol=1e-99 * factor)


@SEASONS
def test_its_bands_hold_on_series_whose_law_is_known(season):
    random, horizon, inside = np.random.default_rng(1), 2 * season + 2, []
    time = np.arange(6 * season + 14 + horizon)
    for _ in range(150):
        walk = random.normal(0.02, 0.04 * season**0.5, len(time)).cumsum() / season
        values = np.exp(
            walk + 0.2 * np.cos(2 * np.pi * time / season) + random.normal(0, 0.02, len(time))
        )
        bounds, actual = (
            fit("learned", Sample(values[:-horizon], season)).bounds(horizon),
            values[-horizon:],
        )
        inside.append((bounds[:, ::2] <= actual[:, None]) & (actual[:, None] <= bounds[:, 1::2]))
    assert_allclose(np.mean(inside, axis=(0, 1)), [0.8, 0.95], atol=0.1)


def test_a_fitted_value_is_the_forecast_from_the_period_before():
    values = 100 + np.random.default_rng(2).normal(1, 3, 30).cumsum()
    fitted = fit("learned", Sample(values, 4)).fitted
    for length in (5, 17, 29):
        assert fitted[length] == pytest.approx(
            fit("learned", Sample(values[:length], 4)).forecast(1)[0]
        )


@pytest.mark.parametrize("season", [1, 4, 12])
def test_the_compiled_network_is_the_one_that_training_runs(season):
    random = np.random.default_rng(season)
    values = 20 + random.normal(size=(30, LENGTH[season])).cumsum(axis=1) * 3
    values[np.arange(LENGTH[season]) < random.integers(LENGTH[season] - 5, size=(30, 1))] = np.nan
    windows = describe(values, season, np.arange(30) % 5 > 0)
    weights = {name: each.astype(float) for name, each in network.stored(season).items()}
    expected = np.stack(forward(np, weights, *windows[:3], layout(season)), axis=-1).mean(axis=0)
    found = network.quantiles(windows, season)
    found[windows.logged] = np.log(found[windows.logged])
    found = (found - windows.anchor[:, None, None]) / windows.unit[:, None, None]
    assert_allclose(found, expected, rtol=1e-4, atol=1e-4)
