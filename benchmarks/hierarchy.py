"""Reconciliation: its accuracy on two real hierarchies, and its cost with the paths.

python -m benchmarks.hierarchy [enrolment] [gaza] [cost] [monthly] [cohorts] [large]
"""

import resource
import sys
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.quality_gate import EXPECTED, PANELS, load_panel
from forecasting.api.frames import series_of
from forecasting.engine.answers.gather import Answers
from forecasting.engine.assemble import assemble
from forecasting.engine.execution.parallel import available_cores, fit_all
from forecasting.engine.relations.observed import Observed, span
from forecasting.engine.relations.prepare import complete, prepare
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Series, Task
from forecasting.engine.settings.relations import Hierarchy
from forecasting.periods import Frequency
from forecasting.sources.files import read_file
from forecasting.system.resources import bundled

HORIZON = 5
GRADES = [f"Grade {number} Students" for number in range(1, 13)]
METHODS = ("none", "bottom_up", "min_trace")


def fit(series: list[Series], settings: Settings) -> list[bytes]:
    return [each.state for each in fit_all(map(Task, series), settings, available_cores())]


def enrolment() -> None:
    panel = load_panel(*PANELS["enrolment"])
    panel = panel[panel["variable"].isin(GRADES)].replace({"area": {"Totals:": "Nation"}})
    states = [area for area in panel["area"].unique() if area != "Nation"]
    sums = {"areas": {"Nation": states}, "variables": {"All": GRADES}}
    compare(panel, sums, origins=(2000, 2004, 2008, 2012))


def gaza() -> None:
    panel = read_file(bundled("examples") / "gaza_schools.csv").rows
    areas = [area for area in panel["area"].unique() if area != "Gaza Field"]
    compare(panel, {"areas": {"Gaza Field": areas}}, origins=(2003, 2004))


def compare(panel: pd.DataFrame, sums: dict[str, Any], origins: Sequence[int]) -> None:
    panel = panel[["area", "variable", "period", "value"]]
    settings = {
        name: Settings(horizon=HORIZON, hierarchy={**sums, "method": name}) for name in METHODS
    }
    plain = settings["none"]
    truth = {one.name: one for one in complete(series_of(panel), plain)}
    scored = []
    for origin in origins:
        dataset = prepare(series_of(panel[panel["period"].dt.year <= origin]), plain)
        series = dataset.series
        states = fit(series, plain)
        scale = Observed(series).mean_change(np.ones(len(series), dtype=int))
        actual = np.array([span(truth[one.name], origin + 1, HORIZON, np.nan) for one in series])
        levels = np.array([_level(one, plain.hierarchy) for one in series])
        for method in METHODS:
            rows = assemble(states, settings[method], dataset).forecasts
            rows = rows.assign(step=rows["period"].dt.year - origin).query(
                f"1 <= step <= {HORIZON}"
            )
            at = rows["series"].to_numpy()
            real = actual[at, rows["step"] - 1]
            measures = {
                "MASE": (rows["forecast"] - real).abs() / scale[at],
                "80%": rows["lower_80"].le(real) & rows["upper_80"].ge(real),
                "95%": rows["lower_95"].le(real) & rows["upper_95"].ge(real),
            }
            scored.append(pd.DataFrame(measures).assign(level=levels[at], method=method).dropna())
    rows = pd.concat(scored)
    rows = pd.concat([rows, rows.assign(level="every series")])
    print(rows.groupby(["level", "method"]).mean().unstack().round(4).to_string())


def _level(series: Series, sums: Hierarchy) -> str:
    area = "all areas" if series.area in sums.areas else "one area"
    return f"{area}, {'all variables' if series.variable in sums.variables else 'one variable'}"


def cost(areas: int = 10_000, frequency: Frequency = Frequency.YEARLY) -> None:
    length = 20 if frequency is Frequency.YEARLY else 72
    values = 1000 + np.random.default_rng(0).normal(10, 25, (areas, length)).cumsum(axis=1).round()
    start = 2025 * frequency.season - length
    leaves = [
        Series(f"school {n}", "pupils", frequency, start, row) for n, row in enumerate(values)
    ]
    settings = Settings(
        hierarchy={"areas": _districts(areas), "method": "min_trace"},
        variables={"pupils": {"whole_numbers": True}},
    )
    _time(f"{areas:,} {frequency} areas", leaves, settings)


def cohort_cost(schools: int = 2000, grades: int = 6, years: int = 15) -> None:
    random, names = np.random.default_rng(0), [f"grade {n + 1}" for n in range(grades)]
    counts, leaves = random.poisson(random.uniform(20, 120, (schools, 1)), (schools, years + 9)), []
    for name in names:
        leaves += [
            Series(f"school {n}", name, Frequency.YEARLY, 2025 - years, 1.0 * row[-years:])
            for n, row in enumerate(counts)
        ]
        counts = random.binomial(counts[:, :-1], 0.93) + random.poisson(4, counts[:, 1:].shape)
    sums = {"areas": _districts(schools), "variables": {"pupils": names}}
    settings = Settings(hierarchy=sums, cohorts=[{"variables": names}])
    _time(f"{schools:,} schools with {grades} grades", leaves, settings)


def _districts(schools: int) -> dict[str, list[str]]:
    """Of 20 schools each, in 20 regions of one nation."""
    names, count = [f"school {n}" for n in range(schools)], schools // 20
    sums = {f"district {d}": names[d::count] for d in range(count)}
    sums |= {f"region {r}": list(sums)[r::20] for r in range(20)}
    return sums | {"nation": [f"region {r}" for r in range(20)]}


def _time(title: str, leaves: list[Series], settings: Settings) -> None:
    dataset, started = prepare(leaves, settings), time.perf_counter()
    states = fit(dataset.series, settings)
    fitted = time.perf_counter()
    answers = Answers(dataset, assemble(states, settings, dataset), settings, {})
    assert len(answers.years) and answers.summaries({})
    after, fitting = time.perf_counter() - fitted, fitted - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"\n{title}, {len(states):,} series: everything after the fits takes {after / fitting:.1%} "
        f"of their {fitting:.1f} s. Peak memory so far {peak:.2f} GB."
    )


if __name__ == "__main__":
    if not EXPECTED.is_dir():
        sys.exit("../shared/data/public is absent.")
    parts = {
        "enrolment": enrolment,
        "gaza": gaza,
        "cost": cost,
        "monthly": partial(cost, frequency=Frequency.MONTHLY),
        "cohorts": cohort_cost,
        "large": partial(cost, 100_000),
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
