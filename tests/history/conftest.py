import numpy as np
import pytest

import forecasting
from tests.engine.conftest import frame_of  # noqa: F401


@pytest.fixture(params=range(5))
def random(request):
    return np.random.default_rng(request.param)


@pytest.fixture(params=[True, False], ids=["default", "classical"])
def run(request, frame_of):  # noqa: F811
    """Forecasts some histories as one dataset, with and without the learned member."""

    def forecast(*histories, horizon, frequency="yearly", variable="x", **settings):
        frame = frame_of(*histories, frequency=frequency, variable=variable).dropna()
        result = forecasting.forecast(frame, horizon, jobs=1, learned=request.param, **settings)
        assert not result.series_status.reason.str.contains("raised").any()
        return result

    return forecast
