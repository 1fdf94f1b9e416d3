"""A dataset's derived variables, applied to one period's forecasts."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from forecasting.engine.pooling.limits import Limits
from forecasting.engine.relations.observed import Observed
from forecasting.engine.relations.prepare import Connected
from forecasting.engine.relations.rules import Formula, Rule, Sum
from forecasting.engine.settings.relations import Derived, rounded
from forecasting.models.arrays import Array, Mask


class Formulas:
    def __init__(self, dataset: Connected, place: Mapping[int, int]) -> None:
        """`place` has, by position in the dataset, the series with a forecast."""
        self._series, self.rules = dataset.series, dict[int, Rule]()
        position = {one.name: at for at, one in enumerate(dataset.series)}
        alike: dict[tuple[str, Derived | None], list[list[int]]] = defaultdict(list)
        for name, (formula, names) in dataset.relations.derived.items():
            target, *terms = (position.get(each, -1) for each in (name, *names))
            living = [at for at in terms if at >= 0 and not self._series[at].has_ended]
            rule = Formula(formula, terms) if formula else Sum(living)
            if not rule.sources or not all(at in place for at in (target, *rule.sources)):
                continue
            if not formula:
                alike[name[1], None] += ([place[target], place[at]] for at in living)
            elif -1 in terms:
                continue
            else:  # an operand that is held needs no forecast, and keeps its position
                pairs = zip(terms, formula.held, strict=True)
                own = [at if is_held else place[at] for at, is_held in pairs]
                alike[name[1], formula].append([place[target], *own])
            self.rules[target] = rule
        self._steps = [(formula, np.array(rows).T) for (_, formula), rows in alike.items()]

    @cached_property
    def _observed(self) -> Observed:
        return Observed(self._series)

    def derive(
        self, period: Array, known_until: int, limits: Limits, is_set: Mask, assumed: Array
    ) -> Mask:
        """In place. Where a ratio has no value, or a scenario has set it, its own figure stands.

        What is `assumed` of an operand counts in place of its forecast.
        """
        done = np.zeros(len(period), dtype=bool)
        for formula, (targets, *operands) in self._steps:
            if formula:
                rows = [
                    self._observed.last_known(known_until, at)
                    if is_held
                    else np.where(np.isnan(assumed[at]), period[at], assumed[at])
                    for at, is_held in zip(operands, formula.held, strict=True)
                ]
                values = rounded(formula.unrounded(rows), formula.round)
            else:
                values = np.bincount(targets, period[operands[0]])[targets]
            finite = np.isfinite(values) & ~is_set[targets]
            targets, values = targets[finite], values[finite]
            period[targets], done[targets] = limits.apply(values[:, None], targets)[:, 0], True
        return done
