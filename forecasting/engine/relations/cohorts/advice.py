"""Tells whether cohorts would help a dataset that has declared none."""

import json
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from forecasting.engine.pooling.stack import Backtests
from forecasting.engine.relations.cohorts.chains import Chains
from forecasting.engine.relations.cohorts.grades import AGES_AT_ENTRY, births
from forecasting.engine.relations.cohorts.learning import Ordinary, beside_ordinary, error
from forecasting.engine.relations.cohorts.ratios import SMOOTHINGS, smoothed
from forecasting.engine.relations.cohorts.screening import screen
from forecasting.engine.relations.links import relate
from forecasting.engine.settings import Settings
from forecasting.engine.settings.records import Series
from forecasting.engine.settings.relations import Cohort

_MOST_ERROR, _FEWEST_CASES = 0.9, 8  # as a share of the ordinary forecast's
_MOST_AREAS = 500  # more would not change the advice, and every run would pay for them


class _Errors(NamedTuple):
    """All are 0 where too little can be told."""

    chained: float = 0.0  # summed over the ordinary forecast's backtests
    ordinary: float = 0.0
    every_year: float = 0.0  # the chain's mean a year ahead. Backtests are too few to rank lags


def advise(
    runs: list[list[str]], series: Sequence[Series], ordinary: Ordinary, settings: Settings
) -> str | None:
    """A sentence, then the lines for `forecasting.yml`. `runs` are the variables to try."""
    series, ordinary = _some_areas(series, ordinary)

    def errors(cohort: dict[str, object]) -> _Errors:
        return _errors(Cohort.model_validate(cohort), series, ordinary, settings)

    lines, totals, born = [], np.zeros(2), births({one.variable for one in series})
    for run in runs:
        chained, own, _ = errors({"variables": run})
        if not chained < _MOST_ERROR * own:
            continue
        totals += chained, own
        lines.append(f"  - variables: {_written(run)}")
        helpful = []
        for lag in AGES_AT_ENTRY if born and len(runs) == 1 else ():
            found = errors({"variables": run[:1], "entry": {"from": born, "lag": lag}})
            if found.chained < _MOST_ERROR * found.ordinary:
                helpful.append((found.every_year, lag))
        if helpful:
            lines.append(f"    entry: {{from: {_written(born)}, lag: {min(helpful)[1]}}}")
    if not lines:
        return None
    sentence = (
        "These variables look like grades. In backtests a year ahead, forecasting each from the "
        f"one before erred {1 - totals[0] / totals[1]:.0%} less. To do so, add this to the "
        "dataset's block in forecasting.yml:"
    )
    return "\n".join([sentence, "cohorts:", *lines])


def _some_areas(series: Sequence[Series], ordinary: Ordinary) -> tuple[list[Series], Ordinary]:
    areas = sorted({one.area for one in series})
    taken = set(areas[:: -(-len(areas) // _MOST_AREAS)])
    is_taken = np.array([one.area in taken for one in series])
    rows = is_taken[ordinary.cases.series]
    cases = {name: column[rows] for name, column in vars(ordinary.cases).items()}
    cases["series"] = (is_taken.cumsum() - 1)[cases["series"]]
    fewer = Ordinary(Backtests(**cases), ordinary.forecasts[rows], ordinary.ends[is_taken])
    return list(compress(series, is_taken)), fewer


def _written(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)  # which YAML reads, whatever the names hold


def _errors(
    cohort: Cohort, series: Sequence[Series], ordinary: Ordinary, settings: Settings
) -> _Errors:
    try:
        trial = Settings.model_validate(vars(settings) | {"cohorts": (cohort,)})
    except ValueError:  # one of the variables is a total, derived or driven
        return _Errors()
    relations = relate((one.name for one in series), trial)
    is_total = np.array([one.name in relations.sums for one in series])
    if not (chains := Chains.of(relations.fed, series, is_total)):
        return _Errors()
    del relations
    screened = screen(chains, np.zeros(chains.counts.shape, dtype=bool))
    ratios = np.zeros((2, *chains.counts.shape))
    for each in smoothed(chains, screened):
        ratios += each
    ratios /= len(SMOOTHINGS)
    del screened
    _, chained, own, actual = beside_ordinary(chains, ratios, ordinary)
    if len(actual) < _FEWEST_CASES:
        return _Errors()
    ratio, arrivals = ratios[..., :-1]
    yearly = error(ratio * chains.feeders[:, 1:] + arrivals, chains.counts[:, 1:])
    return _Errors(
        error(chained, actual).sum(), error(own, actual).sum(), float(np.nanmean(yearly))
    )
