"""The dataset-wide step: weights, intervals and limits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import forecasting
from forecasting.engine.assemble import assemble
from forecasting.engine.fitting import fit_series
from forecasting.engine.pooling import pool
from forecasting.engine.pooling import states as reading
from forecasting.engine.pooling.combine import combine, learn_weights, member_errors
from forecasting.engine.pooling.stack import Backtests, PoolingGroups, Stack
from forecasting.engine.relations.prepare import prepare
from forecasting.engine.settings import Settings
from forecasting.engine.settings.fitted import FITTED
from forecasting.engine.settings.records import FORECAST_COLUMNS, Series, Task
from forecasting.engine.settings.state import read_state
from forecasting.periods import Frequency

SETTINGS = Settings(horizon=10)
WALKS = 1000 + np.random.default_rng(0).normal(0.5, 1, (200, 24)).cumsum(axis=1)


@pytest.fixture(scope="module")
def states():
    series = (Series("a", "x", Frequency.YEARLY, 2000, walk[:14]) for walk in WALKS)
    return [fit_series(Task(each), SETTINGS).state for each in series]


def test_intervals_cover_what_they_say_on_short_series(states):
    table, actual = assemble(states, SETTINGS).forecasts, WALKS[:, 14:].ravel()
    assert 0.75 <= ((table.lower_80 <= actual) & (actual <= table.upper_80)).mean() <= 0.86
    assert 0.92 <= ((table.lower_95 <= actual) & (actual <= table.upper_95)).mean() <= 0.98


def test_the_method_says_how_far_the_backtests_reach(states):
    methods = assemble(states, SETTINGS).forecasts.interval_method[:10]
    # The series end in 2013, and the earliest origin is 2004.
    assert list(methods) == ["pooled"] * 9 + ["extrapolated"]
    assert set(assemble(states[:1], SETTINGS).forecasts.interval_method) == {"reference"}
    own = Settings(horizon=10, intervals="model")
    assert set(assemble(states, own).forecasts.interval_method) == {"model"}


@pytest.mark.parametrize("seed", range(8))
def test_bands_widen_steadily_although_all_series_share_their_shocks(frame_of, seed):
    shocks = np.random.default_rng(seed).normal(0, 3, 14).cumsum()
    frame = frame_of(*(WALKS[:40, :14] + shocks))
    table = forecasting.forecast(frame, 10, "naive", intervals="calibrated").forecasts
    widths = (table.upper_80 - table.lower_80).to_numpy().reshape(40, 10)
    assert (np.diff(widths) > 0).all()


def test_a_named_model_keeps_its_own_interval(frame_of):
    table = forecasting.forecast(frame_of([50, 52, 50, 52, 50]), 4, "naive").forecasts
    assert_allclose(table.upper_95, 50 + 1.959964 * 2 * np.sqrt([1, 2, 3, 4]))
    assert_allclose(table.lower_80, 50 - 1.281552 * 2 * np.sqrt([1, 2, 3, 4]))


def test_the_order_of_the_states_does_not_matter(states):
    forward, backward = assemble(states, SETTINGS), assemble(states[::-1], SETTINGS)
    turned = backward.forecasts.assign(series=len(states) - 1 - backward.forecasts.series)
    turned = turned.sort_values(["series", "step"], ignore_index=True)
    pd.testing.assert_frame_equal(turned, forward.forecasts, check_exact=True)
    assert backward.weights[::-1] == forward.weights


def test_a_failed_fit_gives_no_rows(states):
    failed = fit_series(Task(Series("a", "x", Frequency.YEARLY, 0, np.array([np.inf]))), SETTINGS)
    assert failed.status == "failed"
    vintage = assemble([failed.state, states[0]], SETTINGS)
    assert set(vintage.forecasts.series) == {1}
    assert vintage.weights[0] == {}
    assert list(assemble([failed.state], SETTINGS).forecasts) == ["series", *FORECAST_COLUMNS]


def test_weights_and_combination_by_hand():
    ones = np.ones(10)
    past = Backtests(np.arange(10), ones, ones, ones, 0 * ones, ones, None)
    errors = member_errors(Stack(None, past, None, np.tile([1.0, -2.0], (10, 1)), 10))
    groups = PoolingGroups(np.zeros(10, int), np.zeros(10, int))
    weights = learn_weights(errors, np.empty((10, 0)), (), 1, groups)
    odds = 2 ** (FITTED.sharpness * 10 / (10 + FITTED.half_trust))
    assert_allclose(weights.statistical[0], [odds / (odds + 1), 1 / (odds + 1)], rtol=1e-4)
    members, weights = np.array([[1, 2, 9], [1, np.nan, 4.0]]), np.array([[0.5, 0.25, 0.25]])
    assert_allclose(combine(members, np.zeros(2, int), weights), [2.625, 2.25])


@pytest.mark.parametrize("hierarchy", [{}, {"areas": {"all": ["a", "b", "c"]}}])
def test_the_size_of_the_blocks_changes_nothing(monkeypatch, hierarchy):
    """Among series with one member, with six, with seven, and with no forecast."""
    settings = Settings(horizon=4, hierarchy=hierarchy)
    walks = iter(200 + np.random.default_rng(0).normal(1, 4, (20, 16)).cumsum(axis=1))
    delivered = [
        Series(area, f"grade {n}", Frequency.YEARLY, 2000, next(walks) if n > 1 else np.ones(16))
        for area in "abcde"
        for n in range(1, 5)
    ]
    dataset = prepare(delivered, settings)
    states = [fit_series(Task(one), settings).state for one in dataset.series]
    states[5] = b""
    states[6] = fit_series(Task(dataset.series[6]), Settings(horizon=4, learned=False)).state
    narrow = read_state(states[7])
    kept = slice(0, 3)
    for name in ("stored", "origins"):
        table = getattr(narrow, name)
        columns = {field: table[field] for field in table.dtype.names}
        columns["members"] = columns["members"][..., kept]
        kinds = [(field, each.dtype, each.shape[1:]) for field, each in columns.items()]
        setattr(narrow, name, np.array(list(zip(*columns.values(), strict=True)), kinds))
    narrow.traits = narrow.traits._replace(members=narrow.traits.members[kept])
    states[7] = narrow.to_bytes()

    whole = assemble(states, settings, dataset)
    for size, cells in ((1, 0), (3, 1000)):
        monkeypatch.setattr(reading, "SERIES_AT_ONCE", size)
        monkeypatch.setattr(pool, "CELLS_KEPT", cells)
        parts = assemble(lambda positions: [states[at] for at in positions], settings, dataset)
        pd.testing.assert_frame_equal(parts.forecasts, whole.forecasts, check_exact=True)
        assert (parts.weights, parts.advice) == (whole.weights, whole.advice)


@pytest.mark.parametrize(
    ("rule", "forecasts", "least", "most"),
    [
        ({}, [2.2, 0, 0], 0, np.inf),
        ({"allow_negative": True}, [2.2, -0.6, -3.4], -np.inf, np.inf),
        ({"minimum": 1, "maximum": 2}, [2, 1, 1], 1, 2),
        ({"minimum": -2}, [2.2, 0, 0], 0, np.inf),
        ({"whole_numbers": True, "minimum": 0.5}, [2, 1, 1], 1, np.inf),
    ],
)
def test_limits(frame_of, rule, forecasts, least, most):
    frame = frame_of([19, 16, 14, 10, 8, 5])
    table = forecasting.forecast(frame, 3, "drift", variables={" X": rule}).forecasts
    assert_allclose(table.forecast, forecasts)
    values = table[["lower_95", "lower_80", "forecast", "upper_80", "upper_95"]].to_numpy()
    assert least <= values.min() <= values.max() <= most
    assert (np.diff(values) >= 0).all()
    assert "whole_numbers" not in rule or (values % 1 == 0).all()
