"""Plans: kept as they were, compared with the outlook, explained, approved and packed."""

import io
import json
import shutil
from statistics import NormalDist

import docx
import numpy as np
import openpyxl
import pandas as pd
import psycopg2
import pypdf
import pytest

pytestmark = pytest.mark.xdist_group("plans")
AREAS = ["Area 2", "Area 10", "شمال غزة", "=1+1 #emph[x] <b>"]
SETTINGS = {
    "horizon": 3,
    "model": "theta",
    "ended_after": 1,
    "hierarchy": {"areas": {"All": [*AREAS, "New"]}},
    "drivers": {"rooms": {"lags": {"budget": [0]}, "errors": "plain"}},
    "variables": {"pupils": {"label": "Pupils", "unit": "persons"}},
    "scenarios": {"fewer": {"pupils": {"times": 0.9}}},
    "retention": {"vintages": 2, "days": 0},
    "quality": {"keep_data_docs": 0},
}
CELL = ["area", "variable", "period"]


def rows(years, variables=("pupils", "budget", "rooms"), areas=AREAS, more=0):
    found = []
    for at, area in enumerate(areas):
        noise = np.random.default_rng(at).normal(0, 1, (3, 40))
        for year in years:
            n = year - 2000
            budget = 500 + 10 * n + 15 * noise[0, n]
            values = {
                "pupils": 1000 + 100 * at + 20 * n + 8 * noise[1, n],
                "budget": budget,
                "rooms": 0.1 * budget + 0.3 * noise[2, n],
            }
            found += [(area, name, year, round(values[name] + more, 2)) for name in variables]
    return found


@pytest.fixture(scope="module")
def _planned(new_site):
    site = new_site()
    site.settings(**SETTINGS)
    site.refresh(rows(range(2000, 2014)))
    override(site, AREAS[0], 2016, 1400, "--reason", "=New estate *x*", "--by", "Amal")
    site.run("plan", "save", "Budget", "--by", "Amal")
    return site


@pytest.fixture
def planned(new_site, _planned):
    return new_site(_planned)


def override(site, area, year, value, *options, code=0):
    names = ("--area", area, "--variable", "pupils", "--period", year, "--value", value)
    return site.run("override", "set", *names, *(options or ("--reason", "x")), code=code)


def view(site, name):
    return pd.read_csv(io.StringIO(site.run("export", name, "--raw").out))


def explained(site, *options):
    """By cause, once the amounts are seen to add up to the change in the views."""
    out = site.run("plan", "explain", "Budget", "--csv", *options).out
    amounts = pd.read_csv(io.StringIO(out.replace("'=", "=")))
    against = (
        view(site, "plan_variance").query("plan == 'Budget'").set_index(CELL)["variance"].dropna()
    )
    summed = amounts.groupby(CELL)["amount"].sum().reindex(against.index, fill_value=0)
    assert summed.to_numpy() == pytest.approx(against.to_numpy(), abs=1e-5)
    return amounts


def assume(site):
    site.write([(AREAS[0], "budget", 2015, 900)], "assumed.csv")
    site.settings(**SETTINGS, assumptions="assumed.csv")


ONE_THING = {
    "new actuals": lambda site: site.ingest(rows([2014], ["pupils"])),
    "revised history": lambda site: site.ingest(rows([2012, 2013], ["pupils"], AREAS[:1], 30)),
    "overrides": lambda site: override(site, AREAS[1], 2015, 1500),
    "assumption: budget": assume,
    "models": lambda site: site.settings(**SETTINGS | {"model": "naive"}),
    "series opened or closed": lambda site: site.run(
        "series", "retire", "--area", AREAS[1], "--reason", "x"
    ),
}


@pytest.mark.parametrize("cause", ONE_THING)
def test_one_change_gets_the_whole_amount(planned, cause):
    if cause == "new actuals":  # or the variables that lag would end
        planned.settings(**SETTINGS | {"ended_after": 5})
    ONE_THING[cause](planned)
    planned.run("run", "-d", "d")
    assert set(explained(planned)["cause"]) == {cause}


def test_a_driver_s_new_value_is_the_cause_for_what_it_drives(planned):
    planned.refresh(rows([2014], ["budget"], more=40))
    causes = explained(planned).query("variable != 'pupils'").groupby("variable")["cause"].agg(set)
    assert causes.to_dict() == {"budget": {"new actuals"}, "rooms": {"driver: budget"}}


def test_several_changes_add_up_after_renaming_and_pruning(planned):
    planned.refresh(rows([2013], ["pupils"], more=9))
    planned.run("series", "rename", "--area", AREAS[1], "--to", "Tenth", "--reason", "x")
    planned.refresh([*rows([2014]), *rows(range(2010, 2015), areas=["New"])])
    assume(planned)
    override(planned, AREAS[2], 2016, 1700)
    planned.run("db", "prune")
    amounts = explained(planned)
    assert set(amounts["cause"]) >= {*ONE_THING, "driver: budget"} - {"models"}
    changes = amounts.query("variable == 'pupils'").groupby(["area", "period"])["amount"].sum()
    parts = changes.drop("All").groupby("period").sum()
    assert parts.to_numpy() == pytest.approx(changes["All"].to_numpy())
    assert AREAS[1] in set(view(planned, "plan_values")["area"])


def test_a_scenario_can_be_a_plan(planned):
    planned.run("plan", "save", "Low", "--scenario", "fewer")
    both = view(planned, "plan_values").pivot(index=CELL, columns="plan", values="forecast")
    shares = (both["Low"] / both["Budget"]).round(9).groupby("variable").agg(set)
    assert shares.to_dict() == {"pupils": {0.9}, "budget": {1}, "rooms": {1}}
    out = planned.run("plan", "explain", "Budget", "--to", "Low", "--csv").out
    assert set(pd.read_csv(io.StringIO(out))["cause"]) == {"scenario: fewer"}


def test_a_saved_plan_cannot_be_changed(planned):
    assert "already" in planned.run("plan", "save", "budget", code=2).err
    with pytest.raises(psycopg2.Error, match="a saved plan never changes"):
        planned.query("UPDATE forecasting.plan_values SET forecast = 0")
    planned.run("plan", "save", "Slip")
    planned.run("plan", "discard", "Slip", "--reason", "x")
    planned.run("plan", "approve", "Budget")
    assert "stays as it is" in planned.run("plan", "discard", "Budget", "--reason", "x", code=2).err
    assert set(view(planned, "plan_values")["plan"]) == {"Budget"}


def test_under_approval_nothing_counts_until_a_second_person_agrees(planned):
    planned.settings(**SETTINGS, approval=True)
    assert "second person" in planned.run("plan", "approve", "Budget", "--by", "amal", code=2).err
    for by, value in (("Omar", 1500), ("Lina", 1600)):
        said = override(planned, AREAS[0], 2016, value, "--reason", "x", "--by", by).out
        assert "Amal's override of 2016 was 1,400" in said
    in_force = "SELECT value, author FROM reporting.overrides WHERE status = 'active'"
    assert planned.query(in_force) == [(1400, "Amal")]
    assert "second person" in planned.run("override", "approve", 1, "--by", "Omar", code=2).err
    assert "same figure" in planned.run("override", "approve", "--by", "Amal", code=2).err
    planned.run("override", "approve", 2, "--by", "Omar")
    assert planned.query(in_force) == [(1600, "Lina")]
    assert list(view(planned, "proposed_overrides")["status"]) == ["superseded", "approved"]


@pytest.mark.parametrize(
    "scenario", ["absent.csv", {"pupils": {"timez": 2}}, {"pupils": {"plus": 1, "areas": ["X"]}}]
)
def test_a_bad_scenario_never_stops_the_forecast(planned, scenario):
    planned.settings(**SETTINGS | {"scenarios": SETTINGS["scenarios"] | {"bad": scenario}})
    assert "published run" in planned.run("run", "-d", "d").out
    assert set(view(planned, "scenarios")["scenario"]) == {"fewer"}
    assert "- bad: " in planned.value(
        "SELECT detail FROM reporting.alerts WHERE summary ~ 'scenario'"
    )


def test_a_file_s_scenario_moves_a_formula(site, shared):
    shutil.copytree(shared("cases/planning/class_size"), site.home, dirs_exist_ok=True)
    site.run("run", site.home / "data.csv", "-d", "class_size")
    rooms = view(site, "scenarios").query("variable == 'rooms' and forecast != baseline")
    pupils = view(site, "forecasts").query("variable == 'pupils'").set_index(["area", "period"])
    for row in rooms.query("area != 'Shire'").itertuples():
        assert row.forecast == np.ceil(pupils["forecast"][row.area, row.period] / 20)
    assert len(rooms) == 3


def test_the_chance_is_that_of_a_normal_distribution_with_those_bounds(planned):
    normal = NormalDist(100, 10)
    bounds = [normal.inv_cdf(p) for p in (0.1, 0.9, 0.025, 0.975)]
    sql = "SELECT forecasting.chance_above(%s, %s, %s, %s, %s, %s)"
    for level in (60, 82, 95, 100, 108, 115, 130):
        found = planned.value(sql, level, 100, *bounds)
        assert found == pytest.approx(1 - normal.cdf(level), abs=0.0003)
    assert [planned.value(sql, level, *[5] * 5) for level in (4, 5, 6)] == [1, 0, 0]


def test_a_fiscal_year_s_budget_is_followed_month_by_month(site):
    site.settings(
        model="naive", horizon=12, year_starts=4, hierarchy={"areas": {"All": ["A", "B"]}}
    )
    months = pd.period_range("2020-04", "2024-03", freq="M").astype(str)
    every = [(area, "gas", month, 100 + n % 3) for n, month in enumerate(months) for area in "AB"]
    site.refresh(every[:72])
    site.run(
        "plan", "import", "Months", site.write([(*row[:3], 100) for row in every[72:]], "m.csv")
    )
    site.run("plan", "import", "Year", site.write([("All", "gas", 2023, 2500)], "y.csv"))
    year = """SELECT planned, actual, outlook, variance, chance_above FROM reporting.plan_variance
              WHERE area = 'All' AND span = 'year' AND period = '2023-04-01' ORDER BY plan"""
    site.refresh(every[72:76])
    months, whole = site.query(year)
    outlook = 200 + 202 + 10 * 202
    assert months[:4] == pytest.approx((2400, 402, outlook, outlook - 2400))
    assert whole[4] < 0.5 < months[4] < 1
    site.refresh(every[76:])
    assert site.query(year) == [(2400, 2424, 2424, 24, 1), (2500, 2424, 2424, -76, 0)]
    scores = {row["name"]: row for row in json.loads(site.run("plan", "score", "--json").out)}
    assert scores["Year"]["own"] == pytest.approx(100 * 76 / 2424)
    assert scores["Year"]["statistical"] == pytest.approx(100 * (12 * 204 - 2424) / 2424)
    history = view(site, "outlook_history").query("area == 'All' and period == '2023-04-01'")
    assert list(history["forecast"]) == pytest.approx([12 * 204, outlook])


def test_an_imported_plan_must_name_the_dataset_s_series(planned):
    file = planned.write([("Nowhere", "pupils", 2015, 1)], "p.csv")
    assert "no series 'Nowhere, pupils'" in planned.run("plan", "import", "P", file, code=2).err
    assert list(view(planned, "plans")["plan"]) == ["Budget"]


def test_a_replay_can_assume_a_driver_s_normal_value(planned):
    planned.run("replay", "--origins", 1, "--assume", "normal")
    normal = np.mean([row[3] for row in rows(range(2003, 2013), ["budget"], AREAS[:1])])
    errors = view(planned, "forecast_errors").query("variable == 'rooms' and area == @AREAS[0]")
    assert list(errors["forecast"]) == pytest.approx([0.1 * normal], rel=0.01)


def test_a_pack_has_the_views_figures_and_users_text_as_text(planned, tmp_path):
    planned.refresh(rows([2014]))
    planned.run("plan", "save", "Next")
    files = [tmp_path / f"pack.{ending}" for ending in ("pdf", "docx", "xlsx")]
    planned.run("plan", "pack", "Next", *(word for file in files for word in ("--to", file)))
    values = view(planned, "plan_values").query("plan == 'Next' and variable == 'pupils'")

    book = openpyxl.load_workbook(files[2])
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n"}
    header, *found = book["Plan"].iter_rows(min_row=3, values_only=True)
    pupils = {row[1]: row[-3:] for row in found if row[0] == "Pupils"}
    assert header[-3:] == ("2015", "2016", "2017")
    assert list(pupils) == ["All", AREAS[3], "Area 2", "Area 10", AREAS[2]]
    for area, own in values.groupby("area"):
        assert pupils[area] == pytest.approx(tuple(own["forecast"]))

    tables = docx.Document(files[1]).tables
    word = " ".join(cell.text for table in tables for row in table.rows for cell in row.cells)
    pdf = " ".join(page.extract_text() for page in pypdf.PdfReader(files[0]).pages)
    for text in (word, pdf):
        for row in values.query("area == 'All'").itertuples():
            assert f"{row.forecast:,.0f}" in text
            assert f"{row.lower_80:,.0f} to {row.upper_80:,.0f}" in text
        for words in ("=New estate *x*", "#emph[x] <b>", "(persons)", "new actuals", "fewer"):
            assert words in text


def test_a_budget_s_total_row_is_matched_and_its_slips_are_told_of(district):
    def imported(name, *figures):
        rows = zip(["Area 0", "Area 1", "Area 2", "Total"], figures, strict=True)
        file = district.write([(area, "pupils", 2014, figure) for area, figure in rows])
        return district.run("plan", "import", name, file).out

    assert "warning" not in imported("Sound", 1300, 1400, 1500, 4200)
    assert "4,500 for All, pupils, whose parts make 4,200" in imported(
        "Sum", 1300, 1400, 1500, 4500
    )
    assert "Check their unit" in imported("Thousands", 1.3, 1.4, 1.5, 4.2)


def test_a_year_is_the_fiscal_year_and_a_formula_takes_what_is_assumed(site):
    months = pd.period_range("2021-07", "2024-06", freq="M")
    prices = np.random.default_rng(0).normal(2, 0.2, len(months))
    sales = 1000 - 100 * prices + np.random.default_rng(1).normal(0, 2, len(months))
    site.write([("A", "price", "2024-07", 3)], "assumed.csv")
    site.settings(
        horizon=24,
        model="naive",
        year_starts=7,
        drivers={"sales": {"lags": {"price": [0]}, "errors": "plain"}},
        derived={"revenue": {"product": ["sales", "price"]}},
        assumptions="assumed.csv",
        scenarios={"dry": {"sales": {"times": 0.8, "from": 2025, "until": 2025}}},
    )
    columns = {"price": prices, "sales": sales}
    site.refresh(
        [("A", n, *row) for n, own in columns.items() for row in zip(months, own, strict=True)]
    )
    first = "SELECT forecast, lower_80, upper_80 FROM reporting.forecasts "
    first += "WHERE step = 1 AND variable = %s"
    sold, earned = (np.array(site.query(first, name)[0]) for name in ("sales", "revenue"))
    assert earned == pytest.approx(3 * sold, rel=1e-3) and sold[0] == pytest.approx(700, rel=0.02)
    span = "SELECT min(period)::text, max(period)::text FROM reporting.{}".format
    moved = span("scenarios WHERE variable = 'sales' AND forecast <> baseline")
    assert site.query(moved) == [("2025-07-01", "2026-06-01")]
    site.run(
        "override",
        "set",
        "--variable",
        "sales",
        "--period",
        "2025-Q1",
        "--percent",
        5,
        "--reason",
        "x",
    )
    assert site.query(span("overrides")) == [("2025-01-01", "2025-03-01")]
