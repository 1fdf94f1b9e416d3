"""Tells whether cohorts would help a dataset that has declared none."""

import json
from collections.abc import Sequence

import numpy as np

from forecasting.engine.records import Series
from forecasting.engine.relations.cohorts.chains import Chains
from forecasting.engine.relations.cohorts.grades import AGES_AT_ENTRY, births
from forecasting.engine.relations.cohorts.learning import Ordinary, beside_ordinary, error
from forecasting.engine.relations.cohorts.ratios import SMOOTHINGS, smoothed
from forecasting.engine.relations.cohorts.screening import screen
from forecasting.engine.relations.declarations import Cohort
from forecasting.engine.relations.links import relate
from forecasting.engine.settings import Settings

_MOST_ERROR, _FEWEST_CASES = 0.9, 8  # as a share of the ordinary forecast's


def advise(
    runs: list[list[str]], series: Sequence[Series], ordinary: Ordinary, settings: Settings
) -> str | None:
    """A sentence, then the lines for `forecasting.yml`. `runs` are the variables to try."""

    def errors(cohort: dict[str, object]) -> tuple[float, float]:
        return _errors(Cohort.model_validate(cohort), series, ordinary, settings)

    lines, totals, born = [], np.zeros(2), births({one.variable for one in series})
    for run in runs:
        chained, own = errors({"variables": run})
        if not chained < _MOST_ERROR * own:
            continue
        totals += chained, own
        lines.append(f"  - variables: {_written(run)}")
        best = _MOST_ERROR, 0
        for lag in AGES_AT_ENTRY if born and len(runs) == 1 else ():
            chained, own = errors({"variables": run[:1], "entry": {"from": born, "lag": lag}})
            best = min(best, (chained / own, lag)) if own else best
        if best[1]:
            lines.append(f"    entry: {{from: {_written(born)}, lag: {best[1]}}}")
    if not lines:
        return None
    sentence = (
        "These variables look like grades. In backtests a year ahead, forecasting each from the "
        f"one before erred {1 - totals[0] / totals[1]:.0%} less. To do so, add this to the "
        "dataset's block in forecasting.yml:"
    )
    return "\n".join([sentence, "cohorts:", *lines])


def _written(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)  # which YAML reads, whatever the names hold


def _errors(
    cohort: Cohort, series: Sequence[Series], ordinary: Ordinary, settings: Settings
) -> tuple[float, float]:
    """Of the chain and of the ordinary forecast. Both are 0 where too little can be told."""
    try:
        trial = Settings.model_validate(dict(settings) | {"cohorts": (cohort,)})
    except ValueError:  # one of the variables is a total, derived or driven
        return 0.0, 0.0
    relations = relate((one.name for one in series), trial)
    is_total = np.array([one.name in relations.sums for one in series])
    if not (chains := Chains.of(relations.fed, series, is_total)):
        return 0.0, 0.0
    del relations
    screened = screen(chains, np.zeros(chains.counts.shape, dtype=bool))
    ratios = np.zeros((2, *chains.counts.shape))
    for each in smoothed(chains, screened):
        ratios += each
    ratios /= len(SMOOTHINGS)
    del screened
    _, chained, own, actual = beside_ordinary(chains, ratios, ordinary)
    if len(actual) < _FEWEST_CASES:
        return 0.0, 0.0
    return float(error(chained, actual).sum()), float(error(own, actual).sum())
