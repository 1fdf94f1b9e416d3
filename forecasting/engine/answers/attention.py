"""The series that a person should look at, by how much of their total is at stake."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from forecasting.engine.answers.digits import amount, unit_for
from forecasting.engine.answers.published import Published
from forecasting.engine.pooling.bands import COHORT
from forecasting.engine.settings.state import Doubt
from forecasting.models.arrays import Array
from forecasting.periods.columns import to_ordinals

ATTENTION_COLUMNS = ("rank", "kind", "reason", "at_stake")
MOVED = "moved"
_FAR = 0.1  # of its size. A forecast has moved far if it also left its 80% band
_TRIFLE = 0.01  # of the size of a usual series of its variable


def attention(published: Published, previous: pd.DataFrame | None) -> pd.DataFrame:
    """`previous` has the last vintage's `series`, `period` and `forecast`."""
    frame, count = published.frame, len(published.series)
    soon = frame["step"].to_numpy() <= published.frequency.season
    of = published.of[soon]
    sums = np.bincount(of, np.abs(published.values[soon, 0]), count)
    sizes = sums / np.maximum(np.bincount(of, minlength=count), 1)
    usual, totals = _of_variables(published, sizes)

    # Its own fit has no say in a forecast that is worked out from others.
    is_own = ~frame["model"].isin([COHORT, "derived"]).to_numpy()
    own = set(published.of[is_own].tolist())
    if published.settings.hierarchy.method == "bottom_up":
        own -= {published.position.get(name) for name in published.relations.sums}
    found = dict(_moves(published, previous)) if previous is not None else {}
    found |= {at: doubt for at, doubt in published.doubts.items() if at in own}
    decided = set(published.of[frame["override"].notna()].tolist())
    explained = _downstream(published, {*found, *decided}) | decided

    causes = defaultdict(list)
    for at, doubt in found.items():
        if at not in explained and doubt.stake > _TRIFLE * usual[at]:
            share = doubt.stake / max(totals[at], doubt.stake)
            causes[doubt.shared_period or (at,)].append((share, doubt.stake, at, doubt))
    rows = []
    for alike in causes.values():
        share, _, at, doubt = max(alike, key=lambda each: each[:2])
        variable, others = published.series[at].variable, len(alike) - 1
        share = sum(each[0] for each in alike if published.series[each[2]].variable == variable)
        more = f" {others:,} other series jumped at the same time." * bool(others)
        rows.append((at, doubt.kind, doubt.reason + more, min(share, 1.0), doubt.stake))
    rows.sort(key=lambda row: (-row[3], -row[4], published.series[row[0]].name))
    ranked = [(at, rank, *rest) for rank, (at, *rest, _) in enumerate(rows, 1)]
    return as_frame(ranked)


def as_frame(rows: Sequence[tuple[object, ...]]) -> pd.DataFrame:
    types = {"series": "int64", "rank": "Int64", "kind": "str", "reason": "str", "at_stake": float}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def _of_variables(published: Published, sizes: Array) -> tuple[Array, Array]:
    """Per series, the median size in its variable, and the size of the largest total it is in."""
    sums, position = published.relations.sums, published.position
    is_part = [one.name not in sums for one in published.series]
    by_variable = pd.Series(np.where(is_part, sizes, np.nan)).groupby(
        [one.variable for one in published.series]
    )
    totals = np.fmax(by_variable.transform("sum").to_numpy(), sizes)
    for name, parts in reversed(sums.items()):
        if name in position:
            below = [position[part] for part in parts if part in position]
            totals[below] = np.maximum(totals[below], totals[position[name]])
    return by_variable.transform("median").fillna(0).to_numpy(), totals


def _downstream(published: Published, causes: set[int]) -> set[int]:
    """The series that come from any of these, and so have the same cause."""
    relations, users = published.relations, defaultdict(list)
    links = [(name, term) for name, (_, terms) in relations.computed() for term in terms]
    links += [(name, source) for name, source, _ in relations.driver_terms()]
    links += [(name, source) for name, feed in relations.fed.items() for source in feed.sources]
    for name, source in links:
        users[source].append(name)
    reached, waiting = set[tuple[str, str]](), [published.series[at].name for at in causes]
    while waiting:
        new = set(users.pop(waiting.pop(), ())) - reached
        reached |= new
        waiting += new
    return {published.position[name] for name in reached if name in published.position}


def _moves(published: Published, previous: pd.DataFrame) -> Iterator[tuple[int, Doubt]]:
    """Over the coming year, as far as both vintages forecast it."""
    ordinals = to_ordinals(previous["period"], published.frequency)
    rows = published.rows(previous["series"].to_numpy(), ordinals)
    both = (rows >= 0) & (published.frame["step"].to_numpy()[rows] <= published.frequency.season)
    now, low, high = published.values[rows[both], :3].T
    columns = {
        "before": previous["forecast"].to_numpy()[both],
        "now": now,
        "band": (high - low) / 2,
    }
    means = pd.DataFrame(columns).groupby(published.of[rows[both]]).mean()
    apart = (means["now"] - means["before"]).abs()
    is_far = apart > np.maximum(_FAR * means[["before", "now"]].abs().max(axis=1), means["band"])
    span = "next year" if published.frequency.season == 1 else "a period of the coming year"
    for at, before, now, _ in means[is_far].itertuples():
        unit = unit_for(max(abs(before), abs(now)), abs(now - before) / 2)
        reason = (
            f"Its forecast for {span} has gone from {amount(before, unit)} to {amount(now, unit)} "
            "since the last run. Check its new or revised values, and tell those who plan on it."
        )
        yield at, Doubt(MOVED, abs(now - before), reason)
