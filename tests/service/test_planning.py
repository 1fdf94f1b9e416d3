import csv
import io

import numpy as np
import pytest

from tests.service.support import panel

TOTAL = {"areas": {"All": ["Area 0", "Area 1", "Area 2"]}}


def year(site, period, columns="forecast"):
    sql = f"SELECT area, {columns} FROM reporting.forecasts WHERE period = '{period}-01-01'"
    return {area: values[0] if len(values) == 1 else values for area, *values in site.query(sql)}


def override(site, area, period, value, *more, code=0):
    options = ["--area", area, "--period", period, "--value", value, "--reason", "A new school"]
    return site.run("override", "set", *options, "--by", "planning", *more, code=code)


def series(values, start=2000, area="N", variable="v"):
    return [(area, variable, start + n, value) for n, value in enumerate(values)]


def test_computed_totals_follow_their_parts_and_yield_to_delivered_ones(site):
    totals = (
        "SELECT value, is_computed FROM reporting.observations WHERE area = 'All' ORDER BY period"
    )
    site.settings(hierarchy={"areas": {"All": ["N", "S"]}}, model="naive")
    site.refresh([*series([10, 11, 12]), *series([20, 21], 2001, "S")])
    assert site.query(totals) == [(10, True), (31, True), (33, True)]
    assert "nothing changed" in site.run("run").out

    assert "2 fitted" in site.refresh([("S", "v", 2002, 22), ("All", "v", 2001, 31)]).out
    assert site.query(totals) == [(10, True), (31, False), (34, True)]
    assert year(site, 2003) == pytest.approx({"All": 34, "N": 12, "S": 22})
    assert site.column("SELECT area FROM reporting.revisions") == ["S"]

    site.settings(model="naive")
    site.run("run")
    assert site.query(totals) == [(31, False)]


def test_a_declared_part_that_has_no_series_is_reported(site):
    site.settings(hierarchy={"areas": {"All": ["Area 0", "Aera 1"]}})
    assert 'the area "Aera 1"' in site.refresh(panel(2)).err
    assert site.standing_alerts() == ["configuration"]


def test_an_override_moves_its_total_and_lasts_until_the_actual(site):
    site.settings(hierarchy=TOTAL, variables={"pupils": {"whole_numbers": True}}, horizon=3)
    site.refresh(panel())
    before = year(site, 2015)
    assert "0 fitted" in override(site, "area 1", 2015, 2000).out
    raised = before["All"] + 2000 - before["Area 1"]
    assert year(site, 2015) == {**before, "Area 1": 2000, "All": raised}
    assert year(site, 2015, "statistical") == before
    lower, upper = year(site, 2015, "lower_95, upper_95")["Area 1"]
    assert lower < 2000 < upper
    changes = "SELECT area, cause FROM reporting.forecast_changes ORDER BY 1"
    assert site.query(changes) == [("All", "override"), ("Area 1", "override")]
    assert "planning  A new school" in site.run("override", "list").out

    site.refresh(panel(years=[2014]))
    assert year(site, 2015, "forecast, override")["Area 1"] == [2000, 2000]
    site.refresh(panel(years=[2015]))
    assert site.column("SELECT status FROM reporting.overrides") == ["expired"]
    assert site.value("SELECT count(*) FROM reporting.forecasts WHERE forecast <> statistical") == 0
    scores = """
        SELECT mae, coverage_95 FROM reporting.accuracy
        WHERE area = 'Area 1' AND horizon = 2 ORDER BY with_overrides
    """
    actual = panel(years=[2015])[1][3]
    assert site.query(scores) == [(abs(before["Area 1"] - actual), 1), (2000 - actual, 0)]


def test_an_override_of_a_total_is_shared_out_unless_it_cannot_hold(site):
    site.settings(hierarchy={"areas": {"All": ["N", "S"]}}, model="naive")
    site.refresh([*series([9, 10]), *series([29, 30], area="S")])
    override(site, "All", 2002, 80)
    assert year(site, 2002) == pytest.approx({"All": 80, "N": 20, "S": 60})
    override(site, "N", 2002, 5)
    assert year(site, 2002) == pytest.approx({"All": 80, "N": 5, "S": 75})
    assert "override of 80 cannot hold" in override(site, "S", 2002, 6, code=1).out
    site.run("override", "clear", "--area", "All")
    assert year(site, 2002) == pytest.approx({"All": 11, "N": 5, "S": 6})
    assert site.standing_alerts() == []


def test_an_override_that_makes_no_sense_is_refused(site):
    site.settings(variables={"pupils": {"minimum": 0, "whole_numbers": True}}, horizon=3)
    site.refresh(panel())
    for arguments, said in [
        (("Aera 0", 2015, 5), "such as: Area 0"),
        (("Area 0", 2013, 5), "from 2014 to 2016"),
        (("Area 0", "2015-03", 5), "is monthly"),
        (("Area 0", 2015, -5), "below the minimum"),
        (("Area 0", 2015, 5.5), "whole number"),
        (("Area 0", 2015, "nan"), "finite"),
    ]:
        assert said in override(site, *arguments, code=2).err
    assert "no such override" in site.run("override", "clear", "--area", "Area 0", code=2).err


def test_assumptions_and_scenarios_drive_a_regression(site):
    budget = (100 + np.random.default_rng(0).normal(2, 3, 15).cumsum()).round()
    noise = np.resize([0.01, -0.01, 0], 15)
    rows = series(budget, variable="budget") + series(50 + 2 * budget + noise, variable="pupils")
    site.write([("N", "budget", 2015, 150)], "plan.csv")
    site.write([("N", "budget", 2015, 100), ("N", "budget", 2016, 90)], "cuts.csv")
    site.settings(
        horizon=2,
        drivers={"pupils": {"lags": {"budget": [0]}, "errors": "plain"}},
        assumptions="plan.csv",
        scenarios={"cuts": "cuts.csv"},
    )
    site.refresh([*rows, *series(budget, variable="other")])
    pupils = "SELECT forecast, interval_method FROM reporting.forecasts WHERE variable = %s"
    pupils += " ORDER BY step"
    expected = [350, 50 + 2 * site.query(pupils, "budget")[1][0]]
    assert [row[0] for row in site.query(pupils, "pupils")] == pytest.approx(expected, abs=0.1)
    assert [row[1] for row in site.query(pupils, "pupils")] == [
        "drivers assumed",
        "drivers forecast",
    ]
    scenarios = (
        "SELECT scenario, variable, forecast, baseline FROM reporting.scenarios ORDER BY step"
    )
    assert site.query(scenarios) == [
        pytest.approx(("cuts", "pupils", 250, expected[0]), abs=0.1),
        pytest.approx(("cuts", "pupils", 230, expected[1]), abs=0.1),
    ]

    site.write([("N", "budget", 2015, 160)], "plan.csv")
    assert "0 fitted" in site.run("run").out
    assert site.query(pupils, "pupils")[0][0] == pytest.approx(370, abs=0.1)
    assert "2 fitted" in site.refresh([("N", "budget", 2005, budget[5] + 1)]).out
    site.write([("M", "budget", 2015, 160)], "plan.csv")
    assert 'no "budget" for the area "M"' in site.run("run", code=2).err


def test_accuracy_by_hand_with_each_origin_counted_once(site):
    site.settings(
        model="drift", horizon=2, quality={"checks": {"sudden_zero": "off", "implausible": "off"}}
    )
    site.refresh(series([25, 50, 100]))
    site.run("run", "--reselect")
    site.refresh(series([150], 2003))
    site.refresh(series([0], 2004))
    # From 2002: drift says 137.5 and 175, growth 200 and 400. From 2003: 191.67, and 150 x 6^(1/3).
    second, growth = 150 + 125 / 3, 150 * 6 ** (1 / 3)
    rows = site.query(
        """
        SELECT forecasts, mae, rmse, mape, smape, mase, bias, gain_over_naive, gain_over_growth
        FROM reporting.accuracy WHERE with_overrides ORDER BY horizon
        """
    )
    missed = 12.5 + second
    assert rows[0] == pytest.approx(
        (
            2,
            missed / 2,
            np.hypot(12.5, second) / np.sqrt(2),
            100 * 12.5 / 150,
            (200 * 12.5 / 287.5 + 200) / 2,
            (12.5 / 37.5 + second / (125 / 3)) / 2,
            (second - 12.5) / 2,
            1 - missed / (50 + 150),
            1 - missed / (50 + growth),
        )
    )
    assert rows[1] == pytest.approx((1, 175, 175, None, 200, 175 / 37.5, 175, -0.75, 1 - 175 / 400))


def test_changes_name_their_cause(site):
    causes = "SELECT DISTINCT area, cause FROM reporting.forecast_changes ORDER BY 1"
    site.refresh(panel(), "--model", "drift")
    site.refresh([panel(years=[2014])[0], ("Area 1", "pupils", 2013, 1400)])
    assert site.query(causes) == [("Area 0", "new data"), ("Area 1", "revision")]
    site.run("run", "--model", "naive")
    assert {cause for _, cause in site.query(causes)} == {"another model"}


def test_lasting_bias_raises_an_alert_and_a_reselection(site):
    months = [f"{2020 + n // 12}-{n % 12 + 1:02}" for n in range(40)]
    noise = np.random.default_rng(0).normal(0, 1, 40)
    rising = 100 + noise + 6 * np.maximum(np.arange(40) - 32, 0)
    rows = [
        (a, "v", m, v)
        for a, own in (("up", rising), ("flat", 100 + noise))
        for m, v in zip(months, own, strict=True)
    ]
    site.settings(model="naive", refit="update", horizon=1)
    site.refresh([row for row in rows if row[2] < months[-1]])
    site.run("replay")
    site.refresh(rows)
    ((kind, detail),) = site.query("SELECT kind, detail FROM reporting.alerts")
    assert kind == "track_record" and "- up, v" in detail and "flat" not in detail
    selections = dict(site.query("SELECT area, selection FROM reporting.models"))
    assert selections["flat"] == "updated" and selections["up"].startswith("reselected")


def test_changing_later_data_does_not_change_a_replayed_forecast(new_site):
    replayed = """
        SELECT area, variable, origin, period, forecast, lower_80, upper_80, lower_95, upper_95
        FROM reporting.forecast_errors WHERE is_replay AND origin <= '2010-01-01'
        ORDER BY 1, 2, 3, 4
    """
    seen = []
    for factor in (1, 3):
        site = new_site()
        site.settings(hierarchy=TOTAL, horizon=3)
        rows = [(*row[:3], row[3] * factor ** (row[2] > 2010)) for row in panel()]
        site.refresh([*rows, *series([5, 9], 2012, "Late", "pupils")[: factor - 1]])
        published = site.run("export", "forecast_history").out
        site.run("replay", "--origins", 2)
        assert "replayed from 2009, 2010, 2011, 2012" in site.run("replay", "--origins", 4).out
        assert site.run("export", "forecast_history").out == published
        assert "nothing changed" in site.run("run").out
        assert site.value("SELECT count(*) FROM reporting.runs WHERE kind = 'replay'") == 4
        seen.append(site.query(replayed))
    assert seen[0] == seen[1] and len(seen[0]) == 4 * 2 * 3


def test_a_past_run_is_reproduced_from_its_snapshot(site):
    months = [f"{2018 + n // 12}-{n % 12 + 1:02}" for n in range(40)]
    values = 100 + np.random.default_rng(1).normal(1, 2, (2, 40)).cumsum(axis=1)
    rows = [
        (a, "v", m, v)
        for a, own in zip("NS", values, strict=True)
        for m, v in zip(months, own, strict=True)
    ]
    site.settings(hierarchy={"areas": {"All": ["N", "S"]}}, horizon=3, refit="update")
    site.refresh([row for row in rows if row[2] < months[-1]])
    site.refresh(rows)
    override(site, "N", "2021-06", 500)
    published = [row[3] for row in site.forecasts()]
    site.run("override", "clear", "--area", "N", "--later")
    site.refresh([("N", "v", months[-2], 150)], "--model", "theta")

    again = site.run("replay", "--run", 3)
    assert "0 of 9 stored forecasts differ" in again.err
    assert [float(row["forecast"]) for row in csv.DictReader(io.StringIO(again.out))] == published
