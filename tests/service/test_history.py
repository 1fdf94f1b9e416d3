"""Shocks, ended series and seasons never observed, from delivery to the reporting views."""

import io
import os
import subprocess
import sys
import tarfile

import numpy as np
import pandas as pd
import pytest

import forecasting
from tests.conftest import skip_or_fail
from tests.service.support import EXAMPLES, HEADER, ROOT, panel

RELEASED = "614df37"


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


def test_a_home_written_by_the_first_release_opens_and_publishes(embedded_site, tmp_path):
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASED], capture_output=True)
    if archive.returncode:
        skip_or_fail(f"this checkout does not have commit {RELEASED}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path)
    site = embedded_site
    site.settings(horizon=5, anomalies=[{"period": 1995, "kind": "outlier"}])
    command = [
        sys.executable,
        "-m",
        "forecasting",
        "run",
        EXAMPLES / "mali_unemployment.csv",
        "-d",
        "d",
    ]
    subprocess.run(command, cwd=tmp_path, env=os.environ | site.environment, check=True)
    assert site.value("SELECT code_version FROM reporting.runs") == "0.1.0"

    assert "published run 2" in site.run("run").out
    assert site.column("SELECT DISTINCT run_id FROM reporting.forecast_history ORDER BY 1") == [
        1,
        2,
    ]
    assert site.value("SELECT count(*) FROM reporting.observations") == 27
    site.run("rollback", "-d", "d")
    assert site.query("SELECT run_id, until FROM reporting.anomalies WHERE declared") == [(1, None)]
    assert len(site.forecasts()) == 5
    site.run("report")
