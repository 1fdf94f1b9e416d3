"""A state comes out of its bytes as it went in."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from forecasting.engine.fitting import fit_series
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Series, Task
from forecasting.engine.settings.state import read_state
from forecasting.periods import Frequency


@pytest.mark.parametrize("band", ["spread", "extra", "own", "bounds"])
@pytest.mark.parametrize("size", [1e-250, 1e-44, 1.0, 1e44, 1e250])
def test_bands_keep_their_digits_however_far_they_are_from_the_recent_change(band, size):
    values = 100 + np.random.default_rng(0).normal(size=20).cumsum()
    fit = fit_series(Task(Series("a", "x", Frequency.YEARLY, 2000, values)), Settings())
    state = read_state(fit.state)
    future = state.future.copy()
    future[band][-1] = size / 3

    again = read_state(replace(state, stored=future, unit=1.0).to_bytes())
    for name in future.dtype.names:
        assert_allclose(again.future[name], future[name], rtol=1e-7)
    assert again.origins.tobytes() == state.origins.tobytes()
    assert (again.traits, again.choice) == (state.traits, state.choice)
