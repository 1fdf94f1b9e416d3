import io
import json
import subprocess

import pandas as pd
import pytest

import forecasting
from tests.service.support import EXAMPLES, HEADER, panel, query


def runs(site):
    return site.query("SELECT status, series_fitted FROM reporting.runs ORDER BY run_id")


def test_demo_forecasts_the_three_studies_and_prints_a_query_that_works(embedded_site):
    site = embedded_site
    printed = site.run("demo").out
    reader = site.run("db", "url", "--reader").out.strip()
    spans = """
        SELECT dataset, count(DISTINCT (area, variable)), max(step), max(period)::text
        FROM reporting.forecasts GROUP BY 1 ORDER BY 1
    """
    assert query(reader, spans) == [
        ("gaza", 70, 10, "2019-01-01"),
        ("karbala", 1, 24, "2018-12-01"),
        ("mali", 1, 5, "2021-01-01"),
    ]
    (pasted,) = [line for line in printed.splitlines() if "SELECT" in line]
    shown = subprocess.run(
        pasted, shell=True, env=site.shell_environment(), capture_output=True, text=True
    )
    assert "(729 rows)" in shown.stdout, shown
    assert reader.split(":")[2].split("@")[0] not in printed

    totals = (
        "SELECT variable, period::text, reason FROM reporting.warnings WHERE check_name = 'total'"
    )
    assert [(*row[:2], row[2].split()[-1]) for row in sorted(site.query(totals))] == [
        ("preparatory_boys_classrooms", "2007-01-01", "25."),
        ("preparatory_girls_classrooms", "2008-01-01", "8."),
    ]
    assert printed.count("warning, total") == 2
    gaps = """
        SELECT sum(CASE WHEN area = 'Gaza Field' THEN -forecast ELSE forecast END)
        FROM reporting.forecasts WHERE dataset = 'gaza' GROUP BY variable, period
    """
    assert site.column(gaps) == [0] * 100
    assert site.run("demo").out.count("nothing changed") == 3


def test_karbala_study_through_the_command_and_the_views(site):
    file = EXAMPLES / "karbala_electricity_losses.csv"
    site.run("run", file, "--model", "arima(0,1,1)(0,1,1)", "--transform", "log", "--horizon", 24)
    # The study cuts its figures off; it does not round them.
    criteria = "SELECT floor(aic * 1e3), floor(bic * 1e3), floor(hqic * 1e2) FROM reporting.models"
    assert site.query(criteria) == [(30_597, 36_148, 3_268)]
    forecasts = site.column("SELECT forecast FROM reporting.forecasts ORDER BY period")
    published = [207_370_374, 113_888_334, 233_529_742, 292_400_794]
    assert [forecasts[step] for step in (0, 1, 11, 23)] == pytest.approx(published, rel=1e-3)
    terms = "SELECT estimate, std_error FROM reporting.coefficients WHERE term ~ '^s?ma' ORDER BY 1"
    assert site.query(terms) == [
        pytest.approx((-0.792993, 0.1040), abs=1e-3),
        pytest.approx((-0.407735, 0.2064), abs=1e-3),
    ]


def test_gaza_study_through_the_command_and_the_views(site):
    site.run("run", EXAMPLES / "gaza_schools.csv", "--model", "arima(1,2,1)+c", "--horizon", 10)
    series = "area = 'Gaza Field' AND variable = 'elementary_classrooms'"
    ends = (
        f"SELECT forecast FROM reporting.forecasts WHERE {series} AND step IN (1, 10) ORDER BY step"
    )
    assert site.column(ends) == pytest.approx([3893.57, 5980.59], rel=0.005)
    acf = (
        f"SELECT acf FROM reporting.correlograms WHERE {series} AND subject = 'series' ORDER BY lag"
    )
    assert site.column(acf)[:4] == pytest.approx([0.737522, 0.487170, 0.305319, 0.151160], abs=1e-6)


def test_the_service_and_the_python_call_agree(site):
    rows = panel(6)
    site.refresh(rows[::-1], "--horizon", 4)
    result = forecasting.forecast(pd.DataFrame(rows, columns=HEADER), horizon=4)
    numbers = ["forecast", "lower_80", "upper_80", "lower_95", "upper_95"]
    assert [list(row[3:8]) for row in site.forecasts()] == result.forecasts[numbers].values.tolist()
    candidates = pd.read_csv(io.StringIO(site.run("export", "candidates").out))
    assert len(candidates) == len(result.candidates)
    assert candidates.groupby("area")["weight"].sum().tolist() == pytest.approx([1] * 6)


def test_only_what_changed_is_fitted_and_earlier_vintages_stay(site):
    rows = panel()
    site.refresh(rows)
    first = site.forecasts()
    site.refresh(rows)
    site.refresh(rows[::-1])
    site.run("run")
    assert runs(site) == [("published", 3), *[("unchanged", 0)] * 3]

    site.refresh([("Area 1", "pupils", 2013, 1400)])
    assert runs(site)[-1] == ("published", 1)
    assert site.forecasts() != first
    history = (
        "SELECT forecast FROM reporting.forecast_history WHERE run_id = 1 ORDER BY area, period"
    )
    assert site.column(history) == [row[3] for row in first]
    assert site.value("SELECT count(DISTINCT run_id) FROM reporting.forecast_history") == 2

    site.run("run", "--reselect")
    site.run("run")
    assert runs(site)[-2:] == [("published", 3), ("unchanged", 0)]


def test_a_change_and_its_undoing_between_runs_write_no_vintage(site):
    site.refresh(panel())
    site.ingest([("Area 1", "pupils", 2013, 1400)])
    site.refresh(panel())
    assert runs(site) == [("published", 3), ("unchanged", 0)]


def test_a_run_records_its_snapshot_settings_version_and_timings(site):
    site.refresh(panel(), "--model", "drift")
    ((snapshot, version, settings, timings),) = site.query(
        "SELECT snapshot, code_version, settings, timings FROM reporting.runs"
    )
    assert (snapshot, version) == (1, site.run("--version").out.strip())
    assert json.loads(settings)["model"] == "drift"
    assert json.loads(timings).keys() == {"ingest", "validate", "plan", "fit", "publish"}


def test_options_are_remembered_until_the_configuration_sets_them(site):
    shape = "SELECT max(step), min(model) FROM reporting.forecasts"
    site.refresh(panel(), "--horizon", 3, "--model", "naive")
    site.refresh(panel(years=[2014]))
    assert site.query(shape) == [(3, "naive")]
    site.settings(horizon=5)
    site.run("run")
    assert site.query(shape) == [(5, "naive")]
    assert "this run only" in site.run("run", "--horizon", 7).err
    assert site.query(shape) == [(7, "naive")]


def test_a_short_series_falls_back_by_name_and_stops_no_other(site):
    site.refresh([*panel(), ("Short", "pupils", 2013, 40)], "--model", "arima(1,1,0)")
    ((status, reason),) = site.query(
        "SELECT status, reason FROM reporting.series_status WHERE status <> 'ok'"
    )
    assert status == "fallback" and reason
    short = "SELECT DISTINCT model, forecast FROM reporting.forecasts WHERE area = 'Short'"
    assert site.query(short) == [("naive", 40)]


def test_timeline_has_history_and_forecast_on_one_axis(site):
    site.refresh(
        [("N", "v", 2000 + n, 10 * n + 10) for n in range(3)], "--model", "drift", "--horizon", 2
    )
    timeline = (
        "SELECT extract(year FROM period), actual, forecast FROM reporting.timeline ORDER BY 1"
    )
    assert site.query(timeline) == [
        (2000, 10, None),
        (2001, 20, None),
        (2002, 30, None),
        (2003, None, pytest.approx(40)),
        (2004, None, pytest.approx(50)),
    ]


def test_rollback_holds_until_something_changes(site):
    site.refresh(panel())
    first = site.forecasts()
    assert "no vintage before" in site.run("rollback", code=2).err
    site.refresh(panel(years=[2014]))
    site.run("rollback", "--by", "ops", "--reason", "provisional")
    site.run("run")
    site.refresh(panel(years=[2013, 2014]))
    assert site.forecasts() == first
    assert site.column("SELECT run_id FROM reporting.runs WHERE is_published") == [1]
    assert (
        site.value("SELECT rolled_back FROM reporting.runs WHERE run_id = 2")
        == "by ops: provisional"
    )

    site.refresh(panel(years=[2015]))
    assert site.forecasts()[0][2].year == 2016
    site.run("rollback")
    assert site.forecasts() == first
    site.run("rollback", "--to", 2)
    assert site.forecasts()[0][2].year == 2015


def test_prune_keeps_observations_the_published_vintage_and_each_origins_last(site):
    site.settings(retention={"vintages": 1, "days": 0}, horizon=2)
    site.refresh(panel(1))
    for year, value in [(2013, 1270), (2013, 1275), (2014, 1290), (2014, 1295), (2014, 1299)]:
        site.refresh([("Area 0", "pupils", year, value)])
    site.run("rollback")
    kept = ["observations", "revisions", "forecasts", "models", "residuals"]
    before = [site.run("export", view).out for view in kept]

    assert "deleted 4 forecasts" in site.run("db", "prune").out
    assert [site.run("export", view).out for view in kept] == before
    vintages = "SELECT DISTINCT run_id FROM reporting.forecast_history ORDER BY 1"
    assert site.column(vintages) == [3, 4, 5, 6]
    assert "has been pruned" in site.run("rollback", "--to", 3, code=2).err
    assert "nothing changed" in site.run("run").out
