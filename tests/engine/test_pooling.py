"""What series learn from each other, and what they must not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import forecasting
from forecasting.engine.assemble import assemble
from forecasting.engine.fitting import fit_series
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Series, Task
from forecasting.engine.settings.state import read_state
from forecasting.periods import Frequency

NEIGHBOURS = {
    "closed": lambda random: np.append(400 + random.integers(3, size=14), [0, 0]),
    "collapsed": lambda random: np.append(400 + random.normal(size=13), [30, 31, 29]),
    "wild of late": lambda random: (
        400 + random.normal(size=16) * np.append(np.ones(10), 3.0 ** np.arange(6))
    ),
    "a trend that broke": lambda random: (
        400 + np.append(np.full(12, 20), [35, 70, 150, 300]).cumsum()
    ),
}


@pytest.mark.parametrize("neighbour", NEIGHBOURS)
@pytest.mark.parametrize("count", [1, 4, 15])
@pytest.mark.parametrize("slope", [0, 50])
def test_one_series_hardly_moves_the_bands_of_the_others(frame_of, neighbour, count, slope):
    random = np.random.default_rng(count)
    calm = list(800 + random.normal(slope, 8, (count, 16)).cumsum(axis=1))
    alone, beside = (
        forecasting.forecast(frame_of(*each), 10).forecasts.eval("upper_95 - lower_95")
        for each in (calm, [*calm, NEIGHBOURS[neighbour](random)])
    )
    assert_allclose(beside[: len(alone)], alone, rtol=0.25)


def test_variables_that_behave_differently_have_their_own_weights_and_bands(frame_of):
    random = np.random.default_rng(0)
    people = 50_000 + random.normal(500, 15, (40, 20)).cumsum(axis=1)
    rates = 6 + random.normal(0, 0.5, (15, 20))
    frames = frame_of(*people, variable="people"), frame_of(*rates, variable="jobless")
    together = forecasting.forecast(pd.concat(frames), 5)
    weights = together.candidates.groupby(["model", "variable"]).weight.mean()["median_drift"]
    assert weights["people"] > 2 * weights["jobless"]
    for frame in frames:
        alone = forecasting.forecast(frame, 5).forecasts
        own = together.forecasts[together.forecasts.variable == frame.variable[0]]
        assert_allclose(own[["forecast", "upper_95"]], alone[["forecast", "upper_95"]], rtol=0.01)


@pytest.mark.parametrize(("miss", "least", "most"), [(0, 0.8, 1), (1, 0, 0.1)])
def test_backtests_move_the_share_of_the_learned_member(miss, least, most):
    """They are made perfect, or off by the whole size of the series."""
    settings, plain, altered = Settings(horizon=5), [], []
    for walk in 100 + np.random.default_rng(0).normal(1, 3, (20, 20)).cumsum(axis=1):
        plain.append(
            fit_series(Task(Series("a", "x", Frequency.YEARLY, 2000, walk)), settings).state
        )
        state = read_state(plain[-1])
        assert state.traits.members[-1] == "learned"
        rows = state.origins = state.origins.copy()
        exact = (rows["actual"] - rows["anchor"][:, None]) / rows["unit"][:, None]
        rows["members"][..., -1] = exact + miss + 1e-3
        altered.append(state.to_bytes())
    usual, moved = (
        np.mean([own.get("learned", 0) for own in assemble(each, settings).weights])
        for each in (plain, altered)
    )
    assert 0.25 < usual < 0.6 and least < moved < most


def test_one_setting_leaves_the_learned_member_out(mali):
    with_it, without = (
        forecasting.forecast(mali, learned=each).candidates for each in (True, False)
    )
    assert 0.3 < with_it.set_index("model").weight["learned"] < 0.5
    assert "learned" not in set(without.model)
    assert without.weight.sum() == pytest.approx(1)
