import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import forecasting
from forecasting.engine import fitting
from forecasting.engine.selection import select
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Series, Task
from forecasting.engine.settings.state import read_state
from forecasting.periods import Frequency


def test_a_combination_shows_its_members_and_everything_tried(mali):
    result = forecasting.forecast(mali)
    members = result.candidates.query("status == 'combined'")
    assert len(members) == 7
    assert members.weight.sum() == pytest.approx(1)
    assert members.mase.notna().all()
    assert set(members.model) <= set(result.diagnostics.model)
    assert "theta" in set(result.coefficients.model)
    rejected = result.candidates.query("status == 'rejected'")
    forms = {f"ets({error},{trend},N)" for error in "AM" for trend in ("N", "A", "Ad")}
    orders = {f"arima({p},0,{q})+c" for p, q in ((0, 0), (0, 1), (1, 0))}
    assert forms | orders <= {*members.model, *rejected.model}
    assert rejected.reason.notna().all()
    assert result.candidates.model.is_unique
    assert all(name in result.models.reason.item() for name in members.model)


def test_box_jenkins_takes_the_next_model_when_the_best_fails_a_check(gaza):
    result = forecasting.forecast(gaza, model="box_jenkins")
    later = result.candidates.query("status == 'selected' and rank > 1")
    assert len(later)
    for chosen in later.itertuples():
        same = "area == @chosen.area and variable == @chosen.variable"
        better = result.candidates.query(f"{same} and rank < @chosen.rank")
        assert len(better) == chosen.rank - 1
        assert better.reason.str.contains("residuals|not significant").all()
        checks = result.diagnostics.query(same).set_index("test").passed
        assert checks[["zero_mean", "runs", "ljung_box", "lilliefors"]].all()


@pytest.mark.parametrize("model", ["auto", "box_jenkins", "holdout"])
def test_backtests_do_not_see_their_future(karbala, model):
    def earlier_backtests(values):
        series = Series("a", "x", Frequency.MONTHLY, 24_000, values)
        rows = read_state(fitting.fit_series(Task(series), Settings(model=model)).state).backtests
        rows = rows[rows["back"] >= 12]
        return {
            (row["back"], row["step"]): [*row["members"], row["scale"], row["spread"]]
            for row in rows
        }

    values = karbala.value.to_numpy(float)
    changed = np.append(values[:-12], values[-12:] * np.random.default_rng(0).uniform(0.8, 1.2, 12))
    before, after = earlier_backtests(values), earlier_backtests(changed)
    # Which periods are scored may differ, as an odd one is not.
    both = [(back, step) for back, step in before.keys() & after.keys()]
    assert sum(step > back - 12 for back, step in both) > 12
    assert_array_equal([after[case] for case in both], [before[case] for case in both])


@pytest.mark.parametrize(
    ("values", "frequency", "model", "substitute", "cause"),
    [
        ([5, 7, 6], "yearly", "auto", "naive", "needs 5 observations"),
        ([5, 7, 9], "yearly", "arima", "drift", "needs 5 observations"),
        ([5, 9, 2, 4, 6], "quarterly", "holt_winters", "seasonal_naive", "needs"),
        ([5, -1, 2, 4, 6], "yearly", "grey", "naive", "above zero"),
        ([5, 1, 2, 4, 6, 7], "yearly", "arima(0,0,0)(0,1,0)", "naive", "yearly"),
        ([1, 1e2, 1e4, 1e6], "yearly", "growth", "drift", "absurd"),
    ],
)
def test_a_substitute_has_its_own_name_and_a_reason(
    frame_of, values, frequency, model, substitute, cause
):
    result = forecasting.forecast(frame_of(values, frequency=frequency), model=model)
    assert set(result.forecasts.model) == {substitute}
    assert result.series_status.status.item() == "fallback"
    assert cause in result.series_status.reason.item()


def test_a_transform_that_the_values_forbid_is_dropped_with_a_reason(frame_of):
    result = forecasting.forecast(frame_of([4, 0, 5, 6, 8, 7]), model="drift", transform="log")
    assert result.models["transform"].item() == "none"
    assert "needs values above zero" in result.series_status.reason.item()


def test_a_fault_in_a_strategy_leaves_a_naive_forecast(frame_of, monkeypatch):
    monkeypatch.setattr(select, "select_auto", lambda *_: {}["oops"])
    result = forecasting.forecast(frame_of([1, 3, 2, 5, 4, 6]), horizon=2)
    assert_allclose(result.forecasts.forecast, 6)
    assert "KeyError" in result.series_status.reason.item()


def test_mostly_zero_series_get_tsb_but_a_late_starter_does_not(frame_of):
    frame = frame_of([0, 0, 3, 0, 0, 0, 5, 0, 0, 4, 0, 0], [0] * 7 + [10, 20, 30, 40, 50])
    assert list(forecasting.forecast(frame).models.model) == ["tsb", "combination"]
