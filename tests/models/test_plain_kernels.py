"""The kernels without vectors, as under a release of numba that those are not tested with."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

import forecasting
from forecasting.models.kernels import cache, lanes

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
FORECAST = """
import pickle, sys, forecasting
found = [forecasting.forecast(frame, jobs=1).forecasts for frame in pickle.load(sys.stdin.buffer)]
assert "forecasting.models.kernels.vector_lanes" not in sys.modules
pickle.dump(found, sys.stdout.buffer)
"""


def test_vectors_are_used_only_with_a_numba_that_is_tested():
    assert lanes.WIDTH == 8, "If all else passes with this numba, add it to _TESTED_NUMBA."
    with mock.patch.object(cache, "version", return_value="0.680.0"):
        assert not cache.has_vectors()


def test_plain_loops_give_the_same_forecasts():
    water = pd.read_csv(EXAMPLES / "simulated_water.csv").set_axis(
        ["area", "period", "value"], axis=1
    )
    frames = [
        water.assign(variable="water").drop(index=70),
        pd.read_csv(EXAMPLES / "simulated_district.csv")
        .rename(columns={"year": "period"})
        .melt(["area", "period"])
        .dropna(),
    ]
    done = subprocess.run(
        [sys.executable, "-c", FORECAST],
        input=pickle.dumps(frames),
        env=os.environ | {"FORECASTING_PLAIN_KERNELS": "1"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode()
    for frame, plain in zip(frames, pickle.loads(done.stdout), strict=True):
        ours = forecasting.forecast(frame, jobs=1).forecasts
        for column in ("forecast", "upper_95"):
            assert plain[column].to_numpy() == pytest.approx(ours[column].to_numpy(), rel=1e-4)
