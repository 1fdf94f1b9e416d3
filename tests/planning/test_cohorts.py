"""Simulated schools, whose true ratios are known."""

import numpy as np
import pandas as pd
import pytest
import yaml

import forecasting
from forecasting.api.frames import series_of
from forecasting.engine.assemble import assemble
from forecasting.engine.fitting import fit_series
from forecasting.engine.relations.cohorts.grades import runs_of_grades
from forecasting.engine.relations.prepare import prepare
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import PlannerInputs, Task
from forecasting.errors import UsageError

GRADES = ["g1", "g2", "g3", "g4"]
YEARS = range(2010, 2022)
COHORTS = [{"variables": GRADES}]


def school(area, size=200, ratios=(1.0, 1.0, 1.0), noise=0.0, seed=0, years=YEARS, shocks=None):
    """Its intake jumps about, so that only the cohort can tell next year's grades."""
    generator, rows, counts = np.random.default_rng(seed), [], np.full(4, float(size))
    for year in range(years[0] - 4, years[-1] + 1):
        moved = counts[:-1] * ratios * (shocks or {}).get(year, 1)
        moved += noise * generator.normal(0, np.sqrt(moved))
        counts = np.array([size * generator.uniform(0.75, 1.25), *moved]).round().clip(0)
        rows += [(area, g, year, n) for g, n in zip(GRADES, counts, strict=True) if year in years]
    return rows


def frame(rows):
    return pd.DataFrame(rows, columns=["area", "variable", "period", "value"])


class Planned:
    """Fitted once, by a quick model, and then asked with any overrides."""

    def __init__(self, rows, **settings):
        self.settings = Settings(**{"horizon": 3, "model": "theta", "cohorts": COHORTS} | settings)
        self.dataset = prepare(series_of(frame(rows)), self.settings)
        self.states = [fit_series(Task(one), self.settings).state for one in self.dataset.series]
        self.observed = {row[:3]: row[3] for row in rows}

    def vintage(self, **given):
        return assemble(self.states, self.settings, self.dataset, PlannerInputs(**given))

    def table(self, forecasts=None, **given):
        forecasts = self.vintage(**given).forecasts if forecasts is None else forecasts
        names = [self.dataset.series[at].name for at in forecasts["series"]]
        years = forecasts["period"].dt.year
        keys = [(*name, year) for name, year in zip(names, years, strict=True)]
        return forecasts.set_index(pd.MultiIndex.from_tuples(keys)).sort_index()

    def values(self, **given):
        return self.table(**given)["forecast"]


def test_each_grade_is_the_one_before_times_its_ratio():
    rows = school("A", 5000, (0.9, 1.05, 0.8))
    result = forecasting.forecast(frame(rows), 3, jobs=1, cohorts=COHORTS)
    last = {grade: count for _, grade, year, count in rows if year == 2021}
    got = result.forecasts.set_index(["variable", "step"])
    assert got.loc[("g2", 1), "forecast"] == pytest.approx(last["g1"] * 0.9, rel=0.002)
    assert got.loc[("g4", 3), "forecast"] == pytest.approx(last["g1"] * 0.9 * 1.05 * 0.8, rel=0.003)
    assert got.loc["g1", "model"].unique().tolist() == ["combination"]
    assert got.loc["g3", "model"].unique().tolist() == ["cohort"]
    ratios = result.progression.query("variable == 'g4'")
    assert ratios["period"].dt.year.tolist() == list(range(2011, 2025))
    assert ratios["is_forecast"].tolist() == [False] * 11 + [True] * 3
    assert ratios["ratio"].tolist() == pytest.approx([0.8] * 14, abs=0.003)
    assert set(ratios["from_variable"]) == {"g3"}


def test_bands_hold_their_share_of_grades_and_of_totals():
    everything = [
        row
        for n in range(40)
        for row in school(f"S{n}", 40 + 8 * n, noise=0.5, seed=n, years=range(2008, 2025))
    ]
    planned = Planned(
        [row for row in everything if row[2] <= 2021], hierarchy={"variables": {"all": GRADES}}
    )
    table, actual = planned.table(), frame(everything).set_index(["area", "variable", "period"])
    totals = pd.concat({"all": actual["value"].groupby(["area", "period"]).sum()}).swaplevel(0, 1)
    table["actual"] = pd.concat([actual["value"], totals]).reindex(table.index)
    table = table[table["model"] == "cohort"]
    inside = table["actual"].between(table["lower_95"], table["upper_95"])
    assert inside.groupby(level=1).mean().min() > 0.9 and inside.mean() < 0.995
    assert 0.72 < table["actual"].between(table["lower_80"], table["upper_80"]).mean() < 0.9
    next_year = table.query("step == 1").xs("g3", level=1)
    true_width = 2 * 1.96 * 0.5 * np.sqrt(next_year["forecast"])
    assert 0.8 < ((next_year["upper_95"] - next_year["lower_95"]) / true_width).median() < 1.3


@pytest.mark.parametrize("shocks", [{2021: 0.85}, {2020: 0.85, 2021: 1.12}])
def test_a_shock_year_is_not_carried_forward(shocks):
    rows = [row for n in range(4) for row in school(f"S{n}", 400, noise=0.3, seed=n, shocks=shocks)]
    planned = Planned(rows)
    ratios = [
        planned.values()[f"S{n}", "g3", 2022] / planned.observed[f"S{n}", "g2", 2021]
        for n in range(4)
    ]
    assert np.mean(ratios) == pytest.approx(1, abs=0.015)
    listed = next(iter(planned.vintage().progression.values()))
    assert [int(row["period"][:4]) for row in listed if row["is_shock"]] == list(shocks)


def test_a_declared_shock_is_passed_over_in_a_single_school():
    rows = school("A", 2000, shocks={2020: 0.9})
    planned = Planned(rows, anomalies=[{"period": 2020, "until": 2020, "kind": "shock"}])
    assert planned.values()["A", "g3", 2022] == pytest.approx(
        planned.observed["A", "g2", 2021], rel=0.015
    )


def test_a_lasting_change_is_followed():
    rows = school("A", 1000, shocks=dict.fromkeys((2019, 2020, 2021), 0.7))
    planned = Planned(rows)
    assert planned.values()["A", "g2", 2022] == pytest.approx(
        0.7 * planned.observed["A", "g1", 2021], rel=0.04
    )


def test_a_small_new_school_borrows_the_others_ratio():
    rows = [row for n in range(4) for row in school(f"S{n}", 300, (0.8, 0.8, 0.8), seed=n)]
    rows += [("New", "g1", 2020, 10), ("New", "g1", 2021, 20), ("New", "g2", 2021, 10)]
    rows += [("New", grade, year, 0) for grade in ("g3", "g4") for year in (2020, 2021)]
    values = Planned(rows).values()
    assert 16 < values["New", "g2", 2022] < 18  # its own one year says 20
    assert values["New", "g3", 2022] == pytest.approx(8, abs=0.3)


def test_a_grade_that_is_not_taught_or_has_closed_stays_empty():
    def emptied(rows, grades, since):
        return [(*row[:3], 0 if row[1] in grades and row[2] >= since else row[3]) for row in rows]

    rows = school("Full") + emptied(school("Infants", seed=1), ("g3", "g4"), 0)
    rows += emptied(school("Shrunk", seed=2), ("g4",), 2021)
    rows += emptied(school("Closed", seed=3), GRADES, 2020)
    table = Planned(rows).table()
    for name in (("Infants", "g3"), ("Infants", "g4"), ("Shrunk", "g4"), ("Closed", "g3")):
        assert table.loc[name][["forecast", "upper_95"]].to_numpy().max() == 0, name
    assert table.loc[("Shrunk", "g3")]["forecast"].min() > 100


def test_classes_of_none_and_three_get_small_whole_forecasts():
    rows = [row for n in range(6) for row in school(f"S{n}", 2, noise=0.7, seed=n)]
    whole = {grade: {"whole_numbers": True} for grade in GRADES}
    table = Planned(rows, variables=whole, model="auto").table()
    assert (table["forecast"] % 1 == 0).all() and table["lower_95"].min() == 0
    assert table["forecast"].max() <= 7 and table["upper_95"].max() <= 20


def test_pupils_from_elsewhere_do_not_grow_with_the_feeder():
    own = [3, 2, 4, 3, 1, 2, 3, 2, 1, 2, 1, 12]
    rows = [("A", "g1", year, count) for year, count in zip(YEARS, own, strict=True)]
    rows += [("A", "g2", year, 90 + count) for year, count in zip(YEARS[1:], own, strict=False)]
    values = Planned(rows, cohorts=[{"variables": ["g1", "g2"]}]).values()
    assert 88 < values["A", "g2", 2022] < 106  # a plain ratio gives over 700


@pytest.fixture(scope="module")
def district():
    """Two schools take 40% and 50% of the births. A third takes 90% of their second grade."""
    generator = np.random.default_rng(1)
    births = {year: round(generator.uniform(800, 1200)) for year in range(2000, 2022)}
    rows = [("All", "births", year, count) for year, count in births.items()]
    for year in YEARS:
        for area, share in (("North", 0.4), ("South", 0.5)):
            rows += [(area, f"g{n}", year, round(share * births[year - 1 - n])) for n in (1, 2)]
        rows += [("Upper", f"g{n}", year, round(0.81 * births[year - 1 - n])) for n in (3, 4)]
    return Planned(
        rows,
        horizon=6,
        cohorts=[{"variables": GRADES, "entry": {"from": "births", "lag": 2}}],
        hierarchy={"areas": {"All": ["North", "South", "Upper"]}, "variables": {"pupils": GRADES}},
    )


def test_an_entry_comes_from_the_area_above(district):
    table, births = district.table(), district.observed["All", "births", 2021]
    values = table["forecast"]
    assert values["North", "g1", 2023] == pytest.approx(0.4 * births, rel=0.01)
    assert values["Upper", "g3", 2025] == pytest.approx(0.81 * births, rel=0.01)
    # A class that is not yet born is far less sure than one that is.
    width = (table["upper_95"] - table["lower_95"])["North", "g1"]
    assert width[2024] > 4 * width[2023]
    parts = values.drop("All").drop("pupils", level=1).groupby(level=2).sum()
    assert values["All", "pupils"].tolist() == pytest.approx(parts.tolist())


def test_an_override_moves_up_with_its_cohort_and_no_other(district):
    before = district.values()
    table = district.table(overrides={("North", "g1", 2022): before["North", "g1", 2022] + 100})
    moved = (table["forecast"] - before).drop("All").drop("pupils", level=1)
    assert moved[moved.abs() > 1e-6].to_dict() == pytest.approx(
        {
            ("North", "g1", 2022): 100,
            ("North", "g2", 2023): 100,
            ("Upper", "g3", 2024): 90,
            ("Upper", "g4", 2025): 90,
        },
        rel=0.01,
    )
    assert table["statistical"].tolist() == pytest.approx(before.tolist())
    assert district.values(overrides={("North", "g1", 2022): 0})["North", "g2", 2023] == 0


def test_fewer_births_move_up_in_a_scenario_and_as_an_assumption(district):
    before, fewer = district.values(), {("All", "births", 2022): 500.0}
    scenario = district.table(
        district.vintage(scenarios={"fewer": fewer}).scenarios["fewer"].forecasts
    )
    for values in (scenario["forecast"], district.values(assumptions=fewer)):
        assert values["South", "g1", 2024] == pytest.approx(250, rel=0.02)
        assert values["Upper", "g4", 2027] == pytest.approx(405, rel=0.02)
        assert values["South", "g1", 2023] == before["South", "g1", 2023]


def test_no_order_of_rows_or_horizon_changes_a_forecast():
    rows = [row for n in range(3) for row in school(f"S{n}", noise=0.5, seed=n)]
    short, long = Planned(rows).table(), Planned(rows[::-1], horizon=6).table()
    columns = ["forecast", "lower_95", "upper_80"]
    pd.testing.assert_frame_equal(short[columns], long.loc[short.index, columns])


def test_a_gap_or_a_late_grade_leaves_the_others_their_cohorts():
    rows = school("A", 1000)
    planned = Planned([row for row in rows if row[1:3] not in (("g2", 2021), ("g3", 2015))])
    entered = planned.observed["A", "g1", 2020]
    assert planned.values()["A", "g3", 2022] == pytest.approx(entered, rel=0.01)


def test_advice_is_given_only_where_cohorts_would_help():
    advice = Planned(school("A") + school("B", seed=1), cohorts=()).vintage().advice
    assert yaml.safe_load(advice.split("\n", 1)[1]) == {"cohorts": COHORTS}
    generator = np.random.default_rng(0)
    apart = [(a, g, y, generator.normal(200, 10)) for a in "AB" for g in GRADES for y in YEARS]
    assert Planned(apart, cohorts=()).vintage().advice is None


def test_among_many_areas_the_advice_is_that_of_some(monkeypatch):
    some = school("A") + school("C", seed=2)
    expected = Planned(some, cohorts=()).vintage().advice
    monkeypatch.setattr("forecasting.engine.relations.cohorts.advice._MOST_AREAS", 2)
    advice = Planned(some + school("B", seed=1), cohorts=()).vintage().advice
    assert advice.split("\n", 1)[1] == expected.split("\n", 1)[1]


@pytest.mark.parametrize(
    "run",
    [
        ["Kindergarten Students", "Grade 1 Students", "Grade 2 Students"],
        ["reception", "year_01", "year_02"],
        ["K", "1", "2"],
        ["Klasse 9", "Klasse 10", "Klasse 11"],
        ["1st grade", "2nd grade", "3rd grade"],
        ["First grade", "Second grade", "Third grade"],
        ["الصف ١", "الصف ٢", "الصف ٣"],
    ],
)
def test_grades_are_told_by_their_names(run):
    assert runs_of_grades([*run[::-1], "teachers", "Pre-K Students", "budget 2019"]) == [run]


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"cohorts": [{"variables": ["g1"]}]}, "at least two"),
        ({"cohorts": [{"variables": ["g1", "g2", "G1"]}]}, "depends on itself"),
        ({"cohorts": [*COHORTS, {"variables": ["x", "g2"]}]}, "g2 is fed twice"),
        ({"cohorts": COHORTS, "derived": {"g2": {"sum": ["x"]}}}, "g2 is fed by its cohort"),
        ({"cohorts": [{"variables": GRADES, "entry": {"from": "b", "lag": 0}}]}, "entry.lag"),
        ({"cohorts": COHORTS, "frequency": "monthly"}, "yearly"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, said):
    rows = frame(school("A")).assign(period=lambda rows: rows["period"].astype(str) + "-01-01")
    with pytest.raises(UsageError, match=said):
        forecasting.forecast(rows, **settings)


def town(change):
    """Two schools, each with half of 200 births. `change` gives a year's shares of a grade."""
    generator, rows = np.random.default_rng(0), []
    births = {year: generator.integers(190, 211) for year in range(2000, 2022)}
    rows += [("All", "births", year, count) for year, count in births.items()]
    for year in YEARS:
        for n, grade in enumerate(GRADES):
            shares = change(year, n) or {"East": 0.5, "West": 0.5}
            born = births[year - 4 - n]
            rows += [
                (area, grade, year, round(born * share + generator.normal(0, 1) * (share > 0)))
                for area, share in shares.items()
            ]
    planned = Planned(
        rows,
        model="auto",
        cohorts=[{"variables": GRADES, "entry": {"from": "births", "lag": 4}}],
        hierarchy={"areas": {"All": sorted({row[0] for row in rows} - {"All"})}},
    )
    return planned, births


@pytest.mark.parametrize(
    "change",
    [
        lambda year, n: year == 2021 and {"East": 1},
        lambda year, n: year >= 2020 and {"East": 1},
        lambda year, n: year == 2021 and {"East": 1, "West": 0},
        lambda year, n: year >= 2020 and {"East": 1, "West": 0},
        lambda year, n: year == 2021 and {"East": 0.5},
        lambda year, n: year >= 2020 and n == 3 and {"Upper": 1},
        lambda year, n: year - n >= 2021 and {"East": 0.5, "West": 0.25, "New": 0.25},
        lambda year, n: year - n >= 2020 and {"East": 0.5, "West": 0.25, "New": 0.25},
    ],
    ids=["gone", "long gone", "zero", "long zero", "late", "grade moved", "opened", "growing"],
)
def test_a_town_keeps_its_pupils_when_its_schools_are_reorganised(change):
    planned, births = town(change)
    values = planned.values()
    for n, grade in enumerate(GRADES):
        expected = [births[year - 4 - n] for year in (2022, 2023)]
        assert [values["All", grade, year] for year in (2022, 2023)] == pytest.approx(
            expected, rel=0.05
        )


def test_how_many_years_are_smoothed_at_once_changes_nothing(monkeypatch):
    planned = Planned([*school("A", noise=1), *school("B", 40, (1.3, 1, 0.9), noise=1, seed=1)])
    whole = planned.table()
    monkeypatch.setattr("forecasting.engine.relations.cohorts.ratios.CELLS_AT_ONCE", 30)
    pd.testing.assert_frame_equal(planned.table(), whole, check_exact=True)


def test_no_class_moves_up_at_a_ratio_that_it_has_never_had(shared):
    """After a declared shock, each grade's own past points to a recovery that no class can give."""
    counts = pd.read_csv(shared("data/panels") / "enrolment_new_york_districts.csv.gz")
    grades = [f"grade_{number}" for number in range(1, 6)]
    counts = counts.query("borough == 'Manhattan' and variable in @grades").drop(columns="borough")
    shock = {"period": 2020, "until": 2021, "kind": "shock"}
    result = forecasting.forecast(counts, 10, cohorts=[{"variables": grades}], anomalies=[shock])
    highest = result.progression.groupby(["is_forecast", "area", "variable"])["ratio"].max()
    assert (highest[True] < highest[False] + 0.005).all()
