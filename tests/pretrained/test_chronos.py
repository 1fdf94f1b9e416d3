"""The real Chronos-2, from Hugging Face. Run by `make test-pretrained`."""

import shutil

import numpy as np
import pandas as pd
import pytest
import torch
from chronos import Chronos2Pipeline
from huggingface_hub import hf_hub_download
from numpy.testing import assert_allclose

import forecasting
from forecasting.errors import ForecastingError
from forecasting.models.families import chronos
from forecasting.models.registry import forecast_many
from forecasting.models.sample import Sample
from tests.engine.conftest import frame_of  # noqa: F401
from tests.history.test_changes import *  # noqa: F403
from tests.service.support import Site, panel

RANDOM = np.random.default_rng(0)
SEASONAL = 500 + 80 * np.sin(np.arange(60) * np.pi / 6) + RANDOM.normal(0, 6, (6, 60)).cumsum(1)
EXTRA = {"extra_members": ["chronos"]}


@pytest.fixture
def members():
    """The cases of series that changed must all be right with it too."""
    return EXTRA


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("A Folder")
    for name in ("config.json", "model.safetensors"):
        (folder / name).symlink_to(hf_hub_download("amazon/chronos-2", name))
    return folder


def test_its_quantiles_are_those_of_its_own_package_at_any_horizon_and_unit():
    theirs, _ = Chronos2Pipeline.from_pretrained("amazon/chronos-2").predict_quantiles(
        list(torch.tensor(SEASONAL)), 32, [0.5, 0.1, 0.9], cross_learning=True
    )
    ours = forecast_many("chronos", [Sample(each, 12) for each in SEASONAL], 5)
    assert_allclose(ours[..., :3], torch.cat(theirs)[:, :5], rtol=1e-4)
    far = forecast_many("chronos", [Sample(each * 1e40, 12) for each in SEASONAL], 50)
    assert_allclose(far[:, :5] / 1e40, ours, rtol=1e-4)
    alone = forecast_many("chronos", [Sample(SEASONAL[0], 12)], 5)
    assert not np.allclose(alone[0], ours[0], rtol=1e-4)


def test_it_takes_part_in_auto_within_our_limits(frame_of):  # noqa: F811
    falling = np.maximum(300 - 5 * np.arange(60) + RANDOM.normal(0, 9, 60), 1)
    gappy = np.where(np.arange(60) % 7 == 1, np.nan, SEASONAL[0])
    frame = frame_of(*SEASONAL, falling, gappy, [3, 4], frequency="monthly").dropna()
    result = forecasting.forecast(frame, 24, **EXTRA)
    shares = result.candidates.query("model == 'chronos'").set_index("area").weight
    assert (shares[["000", "001", "007"]] > 0.15).all()
    assert len(result.forecasts) == 9 * 24 and result.forecasts.lower_95.min() >= 0


def test_it_serves_alone(frame_of):  # noqa: F811
    result = forecasting.forecast(frame_of(SEASONAL[0], frequency="monthly"), 6, "chronos")
    expected = forecast_many("chronos", [Sample(SEASONAL[0], 12)], 6)[0]
    assert_allclose(result.forecasts[["forecast", "lower_80"]], expected[:, :2], rtol=1e-5)


def test_a_folder_gives_the_same_revision_and_forecasts(folder, frame_of, monkeypatch):  # noqa: F811
    frame = frame_of(*SEASONAL, frequency="monthly")
    by_name, revision = forecasting.forecast(frame, **EXTRA).forecasts, chronos.revision()
    monkeypatch.setenv("FORECASTING_CHRONOS", str(folder))
    assert chronos.revision() == revision
    pd.testing.assert_frame_equal(forecasting.forecast(frame, **EXTRA).forecasts, by_name)


def test_if_it_cannot_be_loaded_the_last_forecasts_stand(folder, tmp_path, new_database):
    site = Site(tmp_path, new_database())
    site.settings(**EXTRA)
    site.environment["FORECASTING_CHRONOS"] = str(folder)
    site.refresh(panel())
    before = site.forecasts()
    (damaged := tmp_path / "damaged").mkdir()
    shutil.copy(folder / "config.json", damaged)
    (damaged / "model.safetensors").write_bytes(b"cut short")
    for source in (tmp_path / "absent", damaged):
        site.environment["FORECASTING_CHRONOS"] = str(source)
        output = site.refresh([("Area 0", "pupils", 2014, 1285)], code=1)
        assert f"Chronos-2 could not be loaded from {source}" in output.err
        assert site.forecasts() == before and "run_failed" in site.standing_alerts()


def test_a_name_that_cannot_be_had_is_a_clear_error(frame_of, monkeypatch):  # noqa: F811
    monkeypatch.setenv("FORECASTING_CHRONOS", "not a name")
    with pytest.raises(ForecastingError, match="Chronos-2 could not be loaded from not a name"):
        forecasting.forecast(frame_of(SEASONAL[0]), **EXTRA)
