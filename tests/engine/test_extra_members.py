"""Models from other packages, and members that take many series at once."""

import os
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import forecasting
from forecasting.engine.relations.prepare import prepare
from forecasting.engine.selection.fingerprint import fingerprint
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Series
from forecasting.errors import ForecastingError, UsageError
from forecasting.periods import Frequency
from tests.models.plug_ins import TOGETHER, plug_in  # noqa: F401

ROOT = Path(__file__).resolve().parents[2]
WALKS = 500 + np.random.default_rng(0).normal(3, 5, (30, 20)).cumsum(axis=1)
IN_AUTO = """
import forecasting, pandas
frame = pandas.read_csv("examples/mali_unemployment.csv")
result = forecasting.forecast(frame, extra_members=["ces"])
print(result.candidates.set_index("model").weight["ces"])
"""


@pytest.fixture
def together(plug_in):  # noqa: F811
    plug_in("together", TOGETHER)
    return {"horizon": 3, "extra_members": ["together"]}


def weights(result, model):
    return result.candidates.query("model == @model and status == 'combined'").weight


def test_a_package_that_wraps_statsforecast_passes_the_contract_and_joins_auto(tmp_path):
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    subprocess.run([*install, "--target", tmp_path, ROOT / "examples/plugin"], check=True)
    own = {"PYTHONPATH": str(tmp_path), "NIXTLA_NUMBA_CACHE": "1"}
    how = {"cwd": ROOT, "env": os.environ | own, "text": True}
    contract = [sys.executable, "-m", "pytest", "-q", "tests/models/test_contract.py", "-k", "ces"]
    assert "7 passed" in subprocess.check_output(contract, **how)
    assert 0.01 < float(subprocess.check_output([sys.executable, "-c", IN_AUTO], **how)) < 0.5


def test_any_model_can_be_an_extra_member(frame_of):
    result = forecasting.forecast(frame_of(*WALKS[:3]), 3, extra_members=["Linear_Trend", "theta"])
    assert (weights(result, "linear_trend") > 0).sum() == 3
    assert len(weights(result, "theta")) == 3
    with pytest.raises(UsageError, match=r"unknown model 'chronoss'\. Did you mean 'chronos'"):
        forecasting.forecast(frame_of(*WALKS[:3]), extra_members=["chronoss"])


def test_a_plug_in_that_raises_costs_only_its_own_place(plug_in, frame_of):  # noqa: F811
    plug_in("faulty", 'SPECS = {"faulty": ("", "faulty")}\ndef fit(*_): raise KeyError("oops")')
    frame = frame_of(*WALKS[:3])
    result = forecasting.forecast(frame, 3, extra_members=["faulty"])
    assert set(result.series_status.status) == {"ok"}
    assert set(result.candidates.query("model == 'faulty'").reason) == {
        "its plug-in raised KeyError: 'oops'"
    }


def test_a_plug_in_that_cannot_be_loaded_is_named(plug_in, frame_of):  # noqa: F811
    plug_in("needy", 'import absent_library\nSPECS = {"needy": ("", "needy")}')
    plug_in("garbled", "SPECS = {")
    frame = frame_of(WALKS[0])
    with pytest.raises(ForecastingError, match=r"needy 1\.0 could not be loaded.*absent_library"):
        forecasting.forecast(frame, extra_members=["needy"])
    with pytest.raises(UsageError, match=r"The plug-in garbled 1\.0 cannot be read"):
        forecasting.forecast(frame, model="garbled")


def test_a_member_reads_the_series_together_and_its_backtest_sees_no_later_value(
    together, frame_of
):
    declared = [{"period": 2005, "kind": "outlier", "area": "000"}]
    result = forecasting.forecast(frame_of(*WALKS), anomalies=declared, **together)
    now, then = import_module("together").CALLS
    expected = WALKS.copy()
    expected[0, 5] = np.nan
    np.testing.assert_array_equal(now, expected)
    np.testing.assert_array_equal(then, expected[:, :17])
    assert 0.2 < weights(result, "together").mean() < 0.7
    assert result.candidates.query("model == 'together'").mae.notna().sum() >= 25


def test_backtests_and_our_checks_hold_a_bad_member_back(together, frame_of, monkeypatch):
    monkeypatch.setenv("TOGETHER_TIMES", "-8")
    assert weights(forecasting.forecast(frame_of(*WALKS), **together), "together").mean() < 0.1
    monkeypatch.setenv("TOGETHER_TIMES", "1e4")
    rows = forecasting.forecast(frame_of(*WALKS), **together).candidates
    assert set(rows.query("model == 'together'").reason) == {
        "its forecasts are absurdly far from the series"
    }


def test_workers_and_the_order_of_rows_change_nothing(together, frame_of):
    frame = frame_of(*np.tile(WALKS[:, :9], (7, 1)) + np.arange(210)[:, None])
    one = forecasting.forecast(frame, jobs=1, **together).forecasts
    pd.testing.assert_frame_equal(
        one, forecasting.forecast(frame[::-1], jobs=2, **together).forecasts
    )


def test_batches_are_stable_and_in_the_fingerprint_with_the_revision(together, monkeypatch):
    settings = Settings(**together)
    series = [Series(f"{n:04}", "x", Frequency.YEARLY, 2000, WALKS[n % 30]) for n in range(1500)]

    def prints(delivered):
        return {one.name: fingerprint(one, settings) for one in prepare(delivered, settings).series}

    before, ready = prints(series), prepare(series, settings).series
    assert max(len(one.batch.series) for one in ready) <= 128
    revised = Series("0700", "x", Frequency.YEARLY, 2000, WALKS[0] + 1)
    changed = dict(prints([*series[:700], revised, *series[701:]]).items() - before.items())
    assert set(changed) == {one.name for one in ready[700].batch.series}
    for gone in (0, 400, 1499):
        assert 0 < len(prints(series[:gone] + series[gone + 1 :]).items() - before.items()) < 260
    monkeypatch.setenv("TOGETHER_REVISION", "2")
    assert not prints(series).items() & before.items()


def test_the_default_loads_no_pytorch_and_chronos_says_what_it_needs(frame_of):
    assert not find_spec("torch")
    with pytest.raises(ForecastingError, match=r"needs the extra `pretrained`"):
        forecasting.forecast(frame_of(WALKS[0]), extra_members=["chronos"])
