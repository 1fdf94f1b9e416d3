"""Which forecasts are listed for a person to look at, and in what order."""

import numpy as np
import pytest

import forecasting


def steady(size, last=1.0, seed=0):
    values = size * (1 + np.random.default_rng([seed, int(size)]).normal(0, 0.01, 20))
    return np.append(values[:-1], values[-1] * last)


def test_the_most_at_stake_comes_first_and_sound_series_have_no_row(frame_of):
    sound = [steady(1000, seed=seed) for seed in range(8)]
    frame = frame_of(steady(200, 0.3), steady(2000, 0.6), steady(0.01, 3), [7.0], *sound)
    rows = forecasting.forecast(frame, 3).attention
    assert list(rows.area) == ["001", "000"] and list(rows["rank"]) == [1, 2]
    assert set(rows.kind) == {"doubtful_reading"}
    assert list(rows.at_stake) == pytest.approx([800 / 10_100, 140 / 10_100], rel=0.1)
    assert "2019 is far below" in rows.reason[0] and "declare an outlier" in rows.reason[0]


def test_a_declared_value_is_no_longer_in_doubt(frame_of):
    frame = frame_of(steady(200, 0.3))
    assert forecasting.forecast(
        frame, anomalies=[{"period": 2019, "kind": "outlier"}]
    ).attention.empty


@pytest.mark.parametrize("method", ["bottom_up", "min_trace", "none"])
def test_totals_and_formulas_do_not_repeat_their_part(frame_of, method):
    result = forecasting.forecast(
        frame_of(steady(2000, 0.3), steady(100)),
        hierarchy={"areas": {"All": ["000", "001"]}, "method": method},
        derived={"classes": {"ratio": ["x", 30]}},
    )
    assert result.attention[["area", "variable"]].to_numpy().tolist() == [["000", "x"]]


def test_a_jump_that_many_series_share_is_one_row(frame_of):
    frame = frame_of(*(steady(100 * n, 0.5) for n in range(1, 9)))
    (row,) = forecasting.forecast(frame, 3).attention.itertuples()
    assert row.area == "007" and row.reason.endswith("7 other series jumped at the same time.")


def test_a_series_that_a_maximum_holds_back(frame_of):
    frame = frame_of(np.arange(10.0, 200, 10) + np.random.default_rng(0).normal(size=19))
    result = forecasting.forecast(frame, 5, variables={"x": {"maximum": 230}}, transform="none")
    assert result.forecasts.forecast.max() <= 230
    frame["value"] = frame["value"].to_numpy()[::-1] + 100
    row = forecasting.forecast(frame, 5, variables={"x": {"minimum": 100}}).attention.iloc[0]
    assert row.kind == "held_by_limit" and "minimum of 100" in row.reason


def test_no_forecasts_give_an_empty_frame(frame_of):
    rows = forecasting.forecast(frame_of([1.0, 2, 3]), 1).attention
    assert rows.empty and list(rows)[:6] == [
        "area",
        "variable",
        "rank",
        "kind",
        "reason",
        "at_stake",
    ]
