import textwrap

import pytest

from tests.service.support import EXAMPLES

FILE = EXAMPLES / "simulated_district.csv"
OWN = """\
datasets:
  d:
    horizon: 3
    model: theta
    hierarchy: {areas: {District: [Hillside, Riverside, Central Middle]}}
"""


def forecast(site, area, variable, year, view="forecasts"):
    sql = f"SELECT forecast FROM reporting.{view} WHERE (area, variable, period) = (%s, %s, %s)"
    return site.value(sql, area, variable, f"{year}-01-01")


def test_the_advice_is_given_once_and_its_lines_can_be_pasted(site):
    settings = site.home / "forecasting.yml"
    settings.write_text(OWN)
    lines = site.run("run", FILE, "-d", "d").out.split("forecasting.yml:\n")[1]
    assert 'entry: {from: "births", lag: 5}' in lines
    assert "cohorts" not in site.run("run", "-d", "d", "--reselect").out

    site.write([("Hillside", "grade_5", 2025, 150)], "estate.csv")
    settings.write_text(OWN + lines + textwrap.indent("scenarios: {estate: estate.csv}", "    "))
    assert "0 fitted" in site.run("run").out
    more = 150 - forecast(site, "Hillside", "grade_5", 2025)
    moved = forecast(site, "Central Middle", "grade_7", 2027, "scenarios")
    assert moved - forecast(site, "Central Middle", "grade_7", 2027) == pytest.approx(
        0.96 * more, rel=0.03
    )

    ratios = """
        SELECT from_area, from_variable, ratio FROM reporting.progression
        WHERE area = 'Hillside' AND variable = 'grade_2' AND period = '2024-01-01'
    """
    observed = site.observed()
    ratio = observed["Hillside", "grade_2", 2024] / observed["Hillside", "grade_1", 2023]
    assert site.query(ratios) == [("Hillside", "grade_1", pytest.approx(ratio))]
    site.run("series", "rename", "--variable", "grade_1", "--to", "first", "--reason", "New name")
    assert site.query(ratios) == [("Hillside", "first", pytest.approx(ratio))]
    site.run("rollback", "--to", 1)
    assert site.query(ratios) == []


def test_a_school_that_merged_ends_with_an_alert_and_a_new_one_grows(site):
    areas = {"District": ["Hillside", "Riverside", "Central Middle", "New"]}
    grades = ["kindergarten", *(f"grade_{n}" for n in range(1, 9))]
    site.settings(
        horizon=2, model="theta", hierarchy={"areas": areas}, cohorts=[{"variables": grades}]
    )
    site.run("run", FILE, "-d", "d")
    rows = [("Riverside", grade, 2025, 210) for grade in grades[:6]]
    rows += [("Central Middle", grade, 2025, 205) for grade in grades[6:]]
    site.refresh([*rows, ("New", "kindergarten", 2025, 40)])
    assert "ended" in site.standing_alerts()
    assert forecast(site, "District", "grade_1", 2026) == pytest.approx(250, rel=0.05)
    assert forecast(site, "District", "grade_3", 2026) == pytest.approx(210, rel=0.05)
