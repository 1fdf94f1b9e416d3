"""Shocks, ended series and seasons never observed, from delivery to the reporting views."""

import numpy as np
import pandas as pd
import pytest

import forecasting
from tests.service.support import HEADER, panel


def test_a_series_that_ends_is_announced_once_and_its_total_goes_on(site):
    site.settings(hierarchy={"areas": {"All": ["Area 0", "Area 1", "Area 2"]}}, horizon=3)
    site.refresh(panel())
    assert "1 ended" in site.refresh(panel(2, range(2000, 2018))).out
    assert site.column("SELECT status FROM reporting.series_status ORDER BY area") == [
        "ok", "ok", "ok", "ended",
    ]  # fmt: skip
    table = pd.DataFrame(site.forecasts()).pivot(index=2, columns=0, values=3)
    assert [day.year for day in table.index] == [2018, 2019, 2020]
    assert table["All"].tolist() == pytest.approx((table["Area 0"] + table["Area 1"]).tolist())
    assert "ended" in site.standing_alerts()
    site.run("replay", "--origins", 2)

    site.refresh(panel(2, range(2000, 2019)))
    assert "ended" not in site.standing_alerts()
    assert "ended" not in site.refresh(panel(3, range(2000, 2019))).out
    assert {row[0] for row in site.forecasts()} == {"All", "Area 0", "Area 1", "Area 2"}


def test_shards_see_the_whole_dataset_s_shock_as_the_python_call_does(site):
    random, months = np.random.default_rng(0), pd.period_range("2016-01", "2020-05", freq="M")
    rows = [
        (f"Area {area}", "meals", str(month), round(1000 * fall + random.normal(0, 10)))
        for area in range(6)
        for month, fall in zip(months, np.where(months >= "2020-03", 0.5, 1), strict=True)
        if month.month != 8
    ]
    site.settings(horizon=12, schedule={"shard_size": 1})
    site.refresh(rows)
    shocks = site.query(
        "SELECT period::text, until::text FROM reporting.anomalies WHERE kind = 'shock'"
    )
    assert shocks == [("2020-03-01", "2020-05-01")] * 6
    direct = forecasting.forecast(pd.DataFrame(rows, columns=HEADER), 12).forecasts
    assert len(direct) == 6 * 11
    assert [row[3] for row in site.forecasts()] == pytest.approx(direct.forecast.tolist())
    site.run("replay", "--run", 1)
