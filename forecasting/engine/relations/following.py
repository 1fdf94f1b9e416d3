"""A derived variable that has one uncertain operand takes that operand's distribution."""

from collections.abc import Callable

import numpy as np

from forecasting.engine.pooling.bands import Outlook
from forecasting.engine.pooling.distribution import Distribution, Line
from forecasting.engine.pooling.limits import Limits
from forecasting.engine.relations.declarations import rounded
from forecasting.engine.relations.formulas import Formulas
from forecasting.models.arrays import Integers


def follow(
    distribution: Distribution,
    outlook: Outlook,
    formulas: Formulas,
    cases: tuple[Integers, Integers],
    rows_of: Callable[[Integers, Integers], Integers],
    limits: Limits,
) -> tuple[Distribution, Outlook]:
    """`cases` are each row's series and period. `rows_of` finds a row by both, or gives -1."""
    series, periods = cases
    methods = outlook.methods.copy()
    for formula in formulas.lines():
        own = np.full(series.max() + 1, -1)
        own[formula.targets] = np.arange(len(formula.targets))
        rows = np.flatnonzero((own[series] >= 0) & outlook.derived)
        sources = rows_of(formula.varying[own[series[rows]]], periods[rows])
        rows, sources = rows[sources >= 0], sources[sources >= 0]
        at = series[rows]
        slope, intercept = formulas.line(formula, own[at], periods[rows])
        # A total carries what rounding added in its parts, and has their mean room to spare.
        parts = np.bincount(formula.rounded_in[0], minlength=len(formula.targets))[own[at]]
        added = outlook.forecast[rows] - slope * outlook.forecast[sources] - intercept
        room = added / np.maximum(parts, 1)
        room[rounded(-room, formula.rule.round) != 0] = 0
        intercept += np.where(parts > 0, added - room, 0)
        line = Line(slope, intercept, limits.minimum[at], limits.maximum[at], formula.rule.round)
        distribution, methods[rows] = distribution.following(rows, sources, line), methods[sources]
    return distribution, outlook._replace(methods=methods)
