import pandas as pd
import pytest

import forecasting
from tests.models.plug_ins import TOGETHER, plug_in  # noqa: F401
from tests.service.support import HEADER, panel


@pytest.fixture
def published(site, plug_in):  # noqa: F811
    plug_in("together", TOGETHER)
    site.settings(extra_members=["together"], horizon=2, schedule={"shard_size": 2})
    site.refresh(panel(5))
    return site


def test_the_service_gives_what_the_python_call_gives(published):
    frame = pd.DataFrame(panel(5), columns=HEADER)
    expected = forecasting.forecast(frame, 2, extra_members=["together"]).forecasts.forecast
    assert [row[3] for row in published.forecasts()] == pytest.approx(list(expected))
    sql = "SELECT min(weight) FROM reporting.candidates WHERE model = 'together'"
    assert published.value(sql) > 0.05


def test_a_new_revision_or_one_new_value_fits_the_batch_again(published, monkeypatch):
    assert "nothing changed" in published.run("run", "--dataset", "d").out
    monkeypatch.setenv("TOGETHER_REVISION", "2")
    assert "5 fitted" in published.run("run", "--dataset", "d").out
    assert "5 fitted" in published.refresh([("Area 0", "pupils", 2014, 1285)]).out
    sql = "SELECT count(*) FROM reporting.candidates WHERE model = 'together' AND weight > 0"
    assert published.value(sql) == 5


def test_a_member_that_fails_stops_the_run_and_the_last_forecasts_stand(published, monkeypatch):
    before = published.forecasts()
    monkeypatch.setenv("TOGETHER_FAILS", "no weights")
    output = published.refresh([("Area 0", "pupils", 2014, 1285)], code=1)
    assert "The model together failed: RuntimeError: no weights" in output.err
    assert published.forecasts() == before and "run_failed" in published.standing_alerts()
    monkeypatch.delenv("TOGETHER_FAILS")
    published.run("run", "--dataset", "d")
    assert published.forecasts() != before and published.standing_alerts() == []
