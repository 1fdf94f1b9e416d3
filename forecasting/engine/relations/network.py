"""A dataset's totals and derived variables, applied to its forecasts a period at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from forecasting.engine.pooling.bands import Skew
from forecasting.engine.pooling.limits import Limits
from forecasting.engine.pooling.stack import Future
from forecasting.engine.pooling.sums import NEAR_IN_A_TOTAL, share_of_skew
from forecasting.engine.relations.cohorts.rolling import Cohorts
from forecasting.engine.relations.constraints import constrain, round_together, top_totals
from forecasting.engine.relations.formulas import Formulas
from forecasting.engine.relations.observed import Observed, span, with_estimates
from forecasting.engine.relations.prepare import Connected
from forecasting.engine.relations.reconcile import Sums, deviations
from forecasting.engine.relations.rules import Sum
from forecasting.engine.settings.records import Series
from forecasting.engine.settings.relations import Hierarchy
from forecasting.models.arrays import Array, Integers, Mask


class Network:
    """Series are known by their place in `positions`. One that could not be fitted is not there."""

    def __init__(
        self, dataset: Connected, positions: Sequence[int], origins: Integers, hierarchy: Hierarchy
    ) -> None:
        method, self._middle = hierarchy.method, hierarchy.middle
        series = [dataset.series[at] for at in positions]
        place = {one.name: at for at, one in enumerate(series)}
        ended = {one.name for one in dataset.series if one.has_ended}
        retired = {one.name: one for one in dataset.series if one.is_retired}
        self._formulas = Formulas(dataset, {at: n for n, at in enumerate(positions)})
        self.rules, links = dict(self._formulas.rules), []
        self._retired_parts: list[tuple[int, Series]] = []
        for total, parts in dataset.relations.sums.items() if method != "none" else ():
            living = [place.get(part, -1) for part in parts if part not in ended]
            if living and -1 not in (at := place.get(total, -1), *living):
                gone = [retired[part] for part in parts if part in retired]
                terms = [series[part] for part in living]
                if len(living) == len(parts) or _adds_up(series[at], terms, gone):
                    links += [(at, part) for part in living]
                    self._retired_parts += [(at, part) for part in gone]
                    self.rules[positions[at]] = Sum([positions[part] for part in living], gone)
        # A total's own forecast would go on counting a part that its last value still has.
        if any(part.end >= series[total].end for total, part in self._retired_parts):
            method = "bottom_up"
        self.sums = Sums.of(len(series), links)
        for at in {part for _, part in links if not self.sums.is_total[part]}:
            series[at] = with_estimates(series[at])
        self._observed = Observed(series)
        # A stale fit's origin lies before the end of its history.
        self._origins, self._method = origins, method

    def shares_of_skew(self, cases: Future, medians: Array, skew: Skew) -> Array:
        """Per case, the most that a total above it needs, so as not to be biased."""
        below, shares = self.sums.leaves(), np.zeros(len(cases.series))
        for _, rows in _groups(self._origins[cases.series] + cases.step):
            at, table = cases.series[rows], np.zeros((4, below.shape[0]))
            table[:, at] = np.array([each[rows] for each in (medians, *skew)]) * cases.is_due[rows]
            median, amount, deviation, within_year = table
            summed = below @ deviation
            # A total's own band shows how its parts go together, which is at least by chance.
            variance = np.maximum(deviation**2, below @ deviation**2)
            between = np.minimum(variance / summed**2, 1)
            within_year = below @ (within_year * deviation) / summed
            needed = share_of_skew(below @ amount, summed, between * within_year, NEAR_IN_A_TOTAL)
            # No further than the total's own forecast, which knows nothing of its parts' skew.
            shown = np.nan_to_num((median + needed * amount - below @ median) / (below @ amount))
            needed = np.minimum(needed, shown.clip(0))
            shares[rows] = (sparse.diags_array(needed) @ below).max(axis=0).toarray()[at]
        return shares

    def rounded(self, cases: Future, values: Array, chosen: Mask) -> Array:
        """What rounding takes from one of the chosen cases goes to its series' next."""
        result, owed, top = values.copy(), np.zeros(len(self._origins)), top_totals(self.sums)
        chosen = chosen & ~self.sums.is_total[cases.series]
        for _, rows in _groups(self._origins[cases.series] + cases.step):
            at = cases.series[rows := rows[chosen[rows]]]
            result[rows] = round_together(np.maximum(values[rows] + owed[at], 0), top[at])
            owed[at] += values[rows] - result[rows]
        return result

    def forecasts(
        self,
        cases: Future,
        values: Array,
        overrides: Array,
        assumed: Array,
        limits: Limits,
        fed: Cohorts | None,
    ) -> tuple[Array, Mask]:
        """The values made to agree, and which are derived. The next two are mostly NaN."""
        observed, result = self._observed, values.copy()
        derived = np.zeros(len(values), dtype=bool)
        for ordinal, rows in _groups(self._origins[cases.series] + cases.step):
            at = cases.series[rows]
            # A part that is ahead of the others counts with what it has observed.
            is_total = self.sums.is_total
            known = np.where(is_total, observed.observed(ordinal), observed.last_known(ordinal))
            fixed = np.where(ordinal <= self._origins, known, np.nan)
            period = fixed.copy()
            # A part with no value in this season leaves its total to its own forecast.
            period[at] = np.where(cases.is_due[rows], values[rows], np.nan)
            sums = self.sums.among(~np.isnan(period))
            deviation = np.zeros(len(period))
            deviation[at] = deviations(cases, rows)
            period = sums.reconciled(period, deviation, self._method, self._middle)
            if fed:
                fed.carry(ordinal, period, result)
            fixed[at] = overrides[rows]
            period = constrain(period, fixed, sums, limits)
            if self._retired_parts:  # what they delivered before closing still counts
                period += np.where(np.isnan(fixed), self._retired_share(sums, ordinal), 0)
            is_set = np.zeros(len(period), dtype=bool)
            is_set[at] = ~np.isnan(overrides[rows])
            given = np.full(len(period), np.nan)
            given[at] = assumed[rows]
            derived[rows] = self._formulas.derive(period, ordinal, limits, is_set, given)[at]
            result[rows] = np.where(cases.is_due[rows], period[at], values[rows])
        return result, derived

    def _retired_share(self, sums: Sums, ordinal: int) -> Array:
        """What retired parts add to each total in a period that they have a value for."""
        share = np.zeros(len(sums.is_total))
        for total, part in self._retired_parts:
            share[total] += np.nan_to_num(span(part, ordinal, 1, 0.0)[0]) * sums.is_total[total]
        for level in sums.levels():
            share[level] += sums.parts[level] @ share
        return share


def _adds_up(total: Series, parts: Sequence[Series], retired: Sequence[Series]) -> bool:
    """False if the total still counts a part that has merely stopped being delivered."""
    sums = np.sum([span(part, total.start, len(total.values), 0.0) for part in parts], axis=0)
    for part in retired:
        sums += np.nan_to_num(span(part, total.start, len(total.values), 0.0))
    both = np.flatnonzero(~np.isnan(sums + total.values))[-1:]
    return bool(np.allclose(sums[both], total.values[both], rtol=0.005))


def _groups(keys: Integers) -> Iterator[tuple[int, Integers]]:
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)
