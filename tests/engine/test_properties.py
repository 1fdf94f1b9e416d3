"""What holds for any series, however awkward."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import forecasting

ORDERED = ["lower_95", "lower_80", "forecast", "upper_80", "upper_95"]
LENGTHS = {"yearly": [*range(1, 9), 20], "monthly": [1, 2, 5, 8, 11, 12, 13, 23, 24, 25, 40]}


def shapes(length, random):
    time, noise = np.arange(length), random.normal(size=length)
    gappy = 100 + 3 * time + noise
    gappy[1:-1][random.random(max(length - 2, 0)) < 0.35] = np.nan
    return [
        100 + 5 * noise.cumsum(),
        np.where(random.random(length) < 0.2, 500, 1e-4 * np.abs(noise)),
        np.where(random.random(length) < 0.3, 4.0, 0.0),
        10 + 2.5 * time,
        100 * 0.6**time,
        np.linspace(50, 0, length),
        -40 + 3 * noise,
        noise,
        gappy,
    ]


@pytest.mark.parametrize("frequency", LENGTHS)
@pytest.mark.parametrize("model", ["auto", "arima", "ets", "box_jenkins", "arima(1,1,1)+c"])
def test_forecasts_are_finite_sane_and_inside_their_bounds(frame_of, frequency, model):
    random = np.random.default_rng(7)
    histories = [each for length in LENGTHS[frequency] for each in shapes(length, random)]
    result = forecasting.forecast(frame_of(*histories, frequency=frequency), 6, model, jobs=1)
    assert not result.series_status.reason.str.contains("raised").any()
    table = result.forecasts[ORDERED].to_numpy().reshape(len(histories), 6, 5)
    assert np.isfinite(table).all()
    assert (np.diff(table) >= 0).all()
    for history, rows in zip(histories, table, strict=True):
        assert np.abs(rows[:, 2]).max() <= 10 * np.nanmax(np.abs(history)), history
        assert np.nanmin(history) < 0 or rows.min() >= 0


@pytest.mark.parametrize("frequency", LENGTHS)
@pytest.mark.parametrize("model", ["auto", "arima", "holdout", "grey", "arima(1,0,0)"])
@pytest.mark.parametrize("level", [0.0, 8.1, -3e9])
def test_a_constant_is_forecast_as_itself(frame_of, frequency, model, level):
    histories = [np.full(length, level) for length in LENGTHS[frequency]]
    table = forecasting.forecast(frame_of(*histories, frequency=frequency), 3, model).forecasts
    assert list(table.forecast) == [level] * 3 * len(histories)


def test_a_line_is_continued(frame_of):
    table = forecasting.forecast(frame_of(10 + 2.5 * np.arange(14)), horizon=4).forecasts
    assert_allclose(table.forecast, [45, 47.5, 50, 52.5], rtol=1e-3)


@pytest.mark.parametrize("factor", [1e-6, 1e9])
@pytest.mark.parametrize(
    ("model", "transform"),
    [("auto", "auto"), ("box_jenkins", "boxcox"), ("arima(1,1,1)+c", "sqrt"), ("holdout", "auto")],
)
def test_the_unit_does_not_matter(gaza, karbala, factor, model, transform):
    for frame in (gaza[gaza.variable < "elementary_q"], karbala):
        plain, scaled = (
            forecasting.forecast(frame.assign(value=frame.value * each), 6, model, transform)
            for each in (1, factor)
        )
        assert_allclose(scaled.forecasts[ORDERED] / factor, plain.forecasts[ORDERED], rtol=1e-6)


def test_row_order_does_not_matter(gaza):
    plain, shuffled = (forecasting.forecast(f) for f in (gaza, gaza.sample(frac=1, random_state=1)))
    pd.testing.assert_frame_equal(shuffled.forecasts, plain.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(shuffled.candidates, plain.candidates, check_exact=True)
