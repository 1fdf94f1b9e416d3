"""Where backtests begin, and that a refresh which reuses them gets what a first fit gets."""

from dataclasses import replace

import numpy as np
import pytest

from forecasting.engine import fitting
from forecasting.engine.fitting import fit_series
from forecasting.engine.selection import backtest
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Driver, Series, Task
from forecasting.engine.settings.state import read_state
from forecasting.periods import Frequency

YEARLY, QUARTERLY, MONTHLY = Frequency.YEARLY, Frequency.QUARTERLY, Frequency.MONTHLY


def walk(frequency, length, seed=0):
    random, time = np.random.default_rng(seed), np.arange(length)
    season = 30 * np.sin(2 * np.pi * time / frequency.season)
    values = 500 + random.normal(1, 5, length).cumsum() + season
    return Series("a", "x", frequency, 2001 * frequency.season, values)


def first(series, length):
    drivers = tuple(replace(each, values=each.values[:length]) for each in series.drivers)
    return replace(series, values=series.values[:length], drivers=drivers)


def fitted(series, settings, previous=None):
    fit = fit_series(Task(series, previous), settings)
    assert "raised" not in (fit.reason or "")
    return fit.state


def backtests(state):
    return read_state(state).backtests.tobytes()


@pytest.fixture
def selections(monkeypatch):
    """The lengths of the histories that backtests were fitted to."""
    lengths, select = [], backtest.select

    def counted(past, *arguments):
        lengths.append(len(past.values))
        return select(past, *arguments)

    monkeypatch.setattr(backtest, "select", counted)
    return lengths


@pytest.mark.parametrize(
    ("frequency", "length", "expected"),
    [
        (YEARLY, 23, ["2022", "2019", "2016", "2013"]),
        (YEARLY, 24, ["2023", "2022", "2019", "2016"]),
        (YEARLY, 25, ["2024", "2022", "2019", "2016"]),
        (YEARLY, 9, ["2008", "2007", "2006", "2005"]),
        (YEARLY, 5, []),
        (QUARTERLY, 40, ["2010-Q1", "2009-Q2", "2008-Q3"]),
        (MONTHLY, 96, ["2008-06", "2007-11", "2007-04"]),
        (MONTHLY, 100, ["2009-01", "2008-06", "2007-11"]),
    ],
)
def test_origins_lie_on_the_calendar(frequency, length, expected):
    series = walk(frequency, length)
    rows = read_state(fitted(series, Settings(model="naive"))).backtests
    backs = np.unique(rows["back"]).tolist()
    assert [frequency.label_at(series.end - back) for back in backs] == expected


def test_a_forecast_far_beyond_its_history_is_scored_as_it_was_made_or_not_at_all():
    series, settings = (
        Series("a", "x", YEARLY, 2001, 1e10 ** np.arange(20.0)),
        Settings(model="growth"),
    )
    rows = read_state(fitted(series, settings)).backtests
    assert set(rows["step"]) == {1, 2, 3}  # singles end at 3e38
    for row in rows:
        then = read_state(fitted(first(series, 20 - row["back"]), settings)).future
        np.testing.assert_allclose(row["members"], then["members"][row["step"] - 1], rtol=1e-6)


def eventful(series, seed):
    """With gaps, a slip, a step and a shock among the periods that arrive."""
    random, values = np.random.default_rng(seed), series.values.copy()
    gap, slip, step, shock = random.choice(np.arange(-14, -1), 4, replace=False)
    values[slip] *= 6
    values[step:] += 150 * (seed % 2)
    values[shock:] *= 1 - 0.6 * 0.7 ** np.arange(-shock) * (seed % 3 > 0)
    values[gap] = np.nan
    return replace(series, values=values)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("frequency", "length", "settings"),
    [
        (YEARLY, 18, {}),
        (YEARLY, 30, {"horizon": 15}),
        (YEARLY, 30, {"model": "box_jenkins", "refit": "update"}),
        (QUARTERLY, 44, {"model": "holdout"}),
        (QUARTERLY, 24, {}),
        (MONTHLY, 70, {}),
        (MONTHLY, 100, {"model": "ets", "calendar": {"country": "IQ"}, "horizon": 3}),
    ],
)
def test_a_refresh_has_the_backtests_of_a_first_fit(frequency, length, settings, seed):
    series, state = eventful(walk(frequency, length, seed), seed), None
    settings = Settings(**settings)
    for seen in range(length - 13, length + 1):
        state = fitted(first(series, seen), settings, state)
        assert backtests(state) == backtests(fitted(first(series, seen), settings))


@pytest.mark.parametrize(("frequency", "most"), [(YEARLY, 0), (QUARTERLY, 7), (MONTHLY, 3)])
def test_twenty_refreshes_repeat_few_backtests(selections, frequency, most, monkeypatch):
    monkeypatch.setattr(fitting, "strongest_rival", lambda *_: None)  # its trials are no backtests
    series = walk(frequency, 80)
    state = fitted(first(series, 60), Settings())
    assert len(selections) >= 3
    selections.clear()
    for seen in range(61, 81):
        state = fitted(first(series, seen), Settings(), state)
    assert len(selections) <= most


def revised(series, position):
    return replace(series, values=series.values + 3 * (np.arange(len(series.values)) == position))


DRIVEN = replace(walk(YEARLY, 25), drivers=(Driver("d", 0, walk(YEARLY, 25, 1).values),))


@pytest.mark.parametrize(
    ("before", "after", "settings"),
    [
        (walk(YEARLY, 25), revised(walk(YEARLY, 25), 3), {}),
        (walk(YEARLY, 25), revised(walk(YEARLY, 25), 20), {}),
        (walk(YEARLY, 25), walk(YEARLY, 25), {"transform": "log"}),
        (walk(YEARLY, 25), walk(YEARLY, 25), {"variables": {"x": {"maximum": 560}}}),
        (walk(YEARLY, 25), walk(YEARLY, 25), {"anomalies": [{"period": 2010, "kind": "outlier"}]}),
        (walk(YEARLY, 25), replace(walk(YEARLY, 25), start=2002), {}),
        (DRIVEN, replace(DRIVEN, drivers=(Driver("d", 0, revised(DRIVEN, 24).values),)), {}),
    ],
)
def test_nothing_is_reused_that_a_change_has_outdated(before, after, settings):
    drivers = {"x": {"lags": {"d": [0]}}} if before.drivers else {}
    state = fitted(before, Settings(drivers=drivers))
    settings = Settings(drivers=drivers, **settings)
    assert backtests(fitted(after, settings, state)) == backtests(fitted(after, settings))
    assert backtests(fitted(after, settings)) != backtests(state)
