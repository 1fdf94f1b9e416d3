"""Makes one period's forecasts add up.

Minimum trace with a diagonal covariance (Wickramasuriya, Athanasopoulos and Hyndman 2019), in the
form that solves one sparse equation per total, however many parts there are.
Short series cannot estimate a full covariance.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from forecasting.engine.pooling.stack import Cases
from forecasting.models.arrays import Array, Integers, Mask


class Sums:
    """`parts[total, part]` is 1 for each direct part of a total."""

    def __init__(self, parts: sparse.csr_array) -> None:
        self.parts = parts
        self.is_total: Mask = np.diff(parts.indptr) > 0

    @classmethod
    def of(cls, count: int, links: list[tuple[int, int]]) -> "Sums":
        totals, parts = np.array(links, dtype=np.int64).reshape(-1, 2).T
        return cls(sparse.csr_array((np.ones(len(links)), (totals, parts)), shape=(count, count)))

    def among(self, present: Mask) -> "Sums":
        """A total that is absent, or lacks a part, is no longer held to be a sum."""
        kept = present & (self.parts @ (~present).astype(float) == 0)
        parts = sparse.csr_array(sparse.diags_array(kept.astype(float)) @ self.parts)
        parts.eliminate_zeros()
        return Sums(parts)

    def levels(self) -> Iterator[Integers]:
        """The totals, lowest first."""
        waiting = self.is_total.copy()
        while waiting.any():
            ready = np.flatnonzero(waiting & (self.parts @ waiting.astype(float) == 0))
            waiting[ready] = False
            yield ready

    def add_up(self, values: Array) -> Array:
        values = values.copy()
        for level in self.levels():
            values[level] = self.parts[level] @ values
        return values

    def leaves(self) -> sparse.csr_array:
        """Row by row, the series at the bottom of each total."""
        bottom = sparse.diags_array((~self.is_total).astype(float), format="csr")
        below = bottom
        for _ in self.levels():
            below = bottom + self.parts @ below
        below.eliminate_zeros()
        return below

    def reconciled(self, values: Array, deviation: Array, method: str, middle: int) -> Array:
        if method == "min_trace":
            # A total errs with its parts, which a diagonal leaves out, so its word counts half.
            return self.min_trace(values, deviation * np.where(self.is_total, np.sqrt(2), 1))
        if method in ("top_down", "middle_out"):
            return self.top_down(values, deviation > 0, middle * (method == "middle_out"))
        return self.add_up(values)

    def top_down(self, values: Array, is_free: Mask, depth: int) -> Array:
        """The totals that lie `depth` below the top are shared out, a level at a time.

        Parts share by their own forecasts (Athanasopoulos, Ahmed and Hyndman 2009).
        """
        values, totals = values.copy(), self._tops()
        while len(totals):
            rows = self.parts[totals]
            if depth <= 0:
                sizes = np.where(is_free, np.abs(values), 0)
                room = rows @ sizes
                gaps = np.divide(values[totals] - rows @ values, room, where=room > 0, out=0 * room)
                values += sizes * (rows.T @ gaps)
            totals, depth = rows.indices[self.is_total[rows.indices]], depth - 1
        return self.add_up(values)

    def _tops(self) -> Integers:
        """The largest totals that have no series in common."""
        below, covered, tops = self.leaves(), np.zeros(len(self.is_total), bool), []
        roots = np.flatnonzero(self.is_total & (self.parts.sum(axis=0) == 0))
        for root in roots[np.argsort(-np.diff(below.indptr)[roots], kind="stable")]:
            leaves = below.indices[below.indptr[root] : below.indptr[root + 1]]
            if not covered[leaves].any():
                covered[leaves] = True
                tops.append(root)
        return np.array(tops, dtype=np.int64)

    def min_trace(self, values: Array, deviation: Array) -> Array:
        """Each forecast moves in proportion to its variance. One with none stays where it is."""
        totals = np.flatnonzero(self.is_total)
        if not len(totals) or not (deviation > 0).any():
            return self.add_up(values)
        variance = (deviation / deviation.max()) ** 2
        # A total needs some variance, or its equation could have no solution.
        least = np.maximum(1e-10 * (self.parts @ variance), 1e-10 * variance[variance > 0].min())
        variance[totals] = np.maximum(variance, least)[totals]
        rules = (sparse.eye_array(len(values), format="csr") - self.parts)[totals]
        system = rules @ sparse.diags_array(variance) @ rules.T
        balance = sparse.diags_array(system.diagonal() ** -0.5)  # variables differ vastly in size
        gaps = balance @ (rules @ values)
        pull = balance @ np.atleast_1d(spsolve((balance @ system @ balance).tocsc(), gaps))
        return self.add_up(values - variance * (rules.T @ pull))


def deviations(cases: Cases, rows: Integers | Mask) -> Array:
    """Each forecast's own at its step, or the least sure part would leave a gap to the others."""
    return np.where(cases.scale[rows] > 0, np.nan_to_num(cases.spread[rows]), 0)
