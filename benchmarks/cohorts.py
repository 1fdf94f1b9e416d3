"""Cohorts against plain progression ratios, on the real enrolment panels.

python -m benchmarks.cohorts
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

import forecasting
from benchmarks.measures import print_heading, print_row
from benchmarks.panels import DATA, PUBLIC

KEYS = ["area", "variable", "period"]
TOTAL, WHOLE = "pupils", "All"
SPEEDS = (0.4, 0.6)


@dataclass(frozen=True)
class Schools:
    rows: pd.DataFrame  # with years as numbers
    grades: Sequence[str]
    origins: Sequence[int]
    horizon: int
    births_lag: int = 0
    whole: str = WHOLE  # the area above the others

    def settings(self, with_cohorts: bool = True) -> dict:
        entry = {"entry": {"from": "births", "lag": self.births_lag}} if self.births_lag else {}
        parts = sorted(set(self.rows["area"]) - {self.whole})
        return {
            "horizon": self.horizon,
            "hierarchy": {"areas": {self.whole: parts}, "variables": {TOTAL: list(self.grades)}},
            "cohorts": [{"variables": self.grades, **entry}] * with_cohorts,
        }


def _read(path: object, variables: Sequence[str]) -> pd.DataFrame:
    rows = pd.read_csv(path, dtype={"period": str})
    rows["period"] = rows["period"].str[:4].astype(int)
    return rows.loc[rows["variable"].isin(variables), [*KEYS, "value"]].dropna()


def states() -> Schools:
    grades = ["Kindergarten Students", *(f"Grade {n} Students" for n in range(1, 13))]
    rows = pd.concat(_read(file, grades) for file in sorted(PUBLIC.glob("nces_*")))
    return Schools(rows[rows["area"] != "Totals:"], grades, (2003, 2006, 2009, 2012), 5)


def england() -> Schools:
    grades = ["reception", *(f"year_{n:02}" for n in range(1, 12))]
    rows = _read(DATA / "panels/enrolment_england_regions.csv.gz", ["births", *grades])
    return Schools(rows, grades, (2017, 2018, 2019), 3, births_lag=4)


def new_hampshire(least: int) -> Schools:
    """The districts that had at least `least` pupils in every grade and year."""
    grades = ["grade_k", *(f"grade_{n:02}" for n in range(1, 9))]
    rows = _read(DATA / "panels/enrolment_new_hampshire_districts.csv.gz", grades)
    if least:
        table = rows.pivot(index="area", columns=["variable", "period"], values="value")
        rows = rows[rows["area"].isin(table.index[(table >= least).all(axis="columns")])]
    return Schools(rows, grades, (2018, 2021, 2022), 3)


def eau_claire() -> Schools:
    grades = ["grade_k", *(f"grade_{n}" for n in range(1, 6))]
    rows = _read(DATA / "panels/enrolment_eau_claire_schools.csv.gz", ["births", *grades])
    return Schools(rows, grades, (2012, 2015, 2018, 2021), 3, births_lag=5, whole="District")


PANELS: dict[str, Callable[[], Schools]] = {
    "US states, K to 12": states,
    "England's regions, to year 11": england,
    "New Hampshire, K to 8, districts of 40 or more a grade": partial(new_hampshire, 40),
    "New Hampshire, K to 8, every district": partial(new_hampshire, 0),
    "Eau Claire's schools, K to 5": eau_claire,
}


def ours(schools: Schools, origin: int, with_cohorts: bool = True) -> pd.DataFrame:
    known = schools.rows[schools.rows["period"] <= origin]
    forecasts = forecasting.forecast(known, **schools.settings(with_cohorts)).forecasts
    return forecasts.assign(period=forecasts["period"].dt.year)


def plain_ratios(schools: Schools, origin: int, speed: float, entries: pd.Series) -> pd.Series:
    """What a spreadsheet does. Where no births feed the first grade, it is given `entries`."""
    known = schools.rows[schools.rows["period"] <= origin]
    years = range(known["period"].min(), origin + schools.horizon + 1)
    tables = {
        variable: rows.pivot(index="period", columns="area", values="value").reindex(years)
        for variable, rows in known.groupby("variable")
    }
    first = schools.grades[0]
    moves = [(later, earlier, 1) for earlier, later in pairwise(schools.grades)]
    if schools.births_lag:
        if schools.whole in tables["births"]:
            tables["births"] = pd.DataFrame(
                dict.fromkeys(tables[first], tables["births"][schools.whole])
            )
        moves.insert(0, (first, "births", schools.births_lag))
    else:
        tables[first] = tables[first].fillna(entries.xs(first, level="variable").unstack("area"))
    for grade, feeder, lag in moves:
        before = tables[feeder].shift(lag)
        logs = np.log(tables[grade].where(tables[grade] > 0) / before.where(before > 0))[
            : len(years) - schools.horizon
        ]
        ratio = np.exp(logs.ewm(alpha=speed, adjust=False, ignore_na=True).mean().iloc[-1])
        tables[grade] = tables[grade].fillna((before * ratio).loc[origin + 1 :])
    stacked = pd.concat({grade: tables[grade].loc[origin + 1 :] for grade in schools.grades})
    return stacked.stack().rename_axis(["variable", "period", "area"]).reorder_levels(KEYS)


def compared(schools: Schools, forecast: Callable[..., pd.DataFrame] = ours) -> pd.DataFrame:
    """A row per origin, series and year, totals included, with what each method said."""
    actual = schools.rows[schools.rows["variable"] != "births"].set_index(KEYS)["value"]
    frames = []
    for origin in schools.origins:
        frame = forecast(schools, origin).set_index(KEYS)
        frame["ordinary"] = forecast(schools, origin, False).set_index(KEYS)["forecast"]
        own = frame["ordinary"].drop(schools.whole, level="area")
        own = own[own.index.get_level_values("variable").isin(schools.grades)]
        for speed in SPEEDS:  # where a spreadsheet has no ratio, it is given our ordinary forecast
            plain = plain_ratios(schools, origin, speed, own).reindex(own.index).fillna(own)
            frame[f"plain {speed}"] = _with_totals(plain, schools.whole)
        frame["actual"] = _with_totals(actual, schools.whole)
        frames.append(frame.reset_index().assign(ahead=lambda rows, at=origin: rows["period"] - at))
    return pd.concat(frames).query("ahead > 0 and actual > 0")


def _with_totals(values: pd.Series, whole: str) -> pd.Series:
    rows = values.rename("value").reset_index()
    rows = pd.concat([rows, rows.assign(variable=TOTAL)])
    return pd.concat([rows, rows.assign(area=whole)]).groupby(KEYS)["value"].sum()


def mape(rows: pd.DataFrame, method: str) -> float:
    return 100 * float((rows[method] / rows["actual"] - 1).abs().mean())


def cover(rows: pd.DataFrame, level: int) -> float:
    return 100 * float(
        rows["actual"].between(rows[f"lower_{level}"], rows[f"upper_{level}"]).mean()
    )


def _print_grades(title: str, rows: pd.DataFrame) -> None:
    methods = ["forecast", *(f"plain {speed}" for speed in SPEEDS), "ordinary"]
    errors = (f"{mape(rows, method):.3g}" for method in methods)
    print_row(
        title, rows["area"].nunique(), *errors, f"{cover(rows, 80):.0f} / {cover(rows, 95):.1f}"
    )


def _print_totals(title: str, rows: pd.DataFrame) -> None:
    by_year = [each for _, each in rows.groupby("ahead")]
    errors = (
        " / ".join(f"{mape(each, method):.2f}" for each in by_year)
        for method in ("forecast", "plain 0.6")
    )
    print_row(title, *errors, f"{cover(rows, 95):.0f}")


def main(forecast: Callable[..., pd.DataFrame] = ours) -> None:
    panels = {title: load() for title, load in PANELS.items()}
    results = {title: compared(schools, forecast) for title, schools in panels.items()}
    print_heading(
        "Panel", "Areas", "Cohorts", "Plain 0.4", "Plain 0.6", "No cohorts", "80% / 95% cover"
    )
    for title, schools in panels.items():
        rows = results[title][results[title]["area"] != schools.whole]
        _print_grades(title, rows[rows["variable"].isin(schools.grades[1:])])
        if schools.births_lag:
            _print_grades(
                "The same, first grade from births", rows[rows["variable"] == schools.grades[0]]
            )
    print_heading("All grades of", "Cohorts, by years ahead", "Plain 0.6", "95% cover")
    for title, schools in panels.items():
        rows = results[title][results[title]["variable"] == TOTAL]
        _print_totals(f"{title}: each area", rows[rows["area"] != schools.whole])
        _print_totals("The same, all areas together", rows[rows["area"] == schools.whole])


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit("../shared/data is absent.")
    main()
