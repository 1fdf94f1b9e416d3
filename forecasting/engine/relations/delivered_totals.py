"""Finds the labels in a delivery that stand for the sum of the others."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from forecasting.models.arrays import Array, Integers
from forecasting.text.keys import SIDES, Keyed, Keys, Name, folded, says_total

# A label must be the sum in this share of at least so many cells, but for rounding.
_MOSTLY, _FEWEST_CELLS, _ROUNDING = 0.9, 3, 0.001


def with_totals(
    rows: pd.DataFrame, keyed: Keyed, known: Iterable[tuple[Name, Keys]] = ()
) -> dict[Name, Keys]:
    """The keys of each series in `rows`, with those that it is summed over.

    `rows` have area, variable, period and value. A label that was a total in `known` still is.
    """
    rows = rows.loc[
        np.isfinite(rows["value"]) & rows["period"].notna(), [*SIDES, "period", "value"]
    ]
    series = rows.groupby(list(SIDES), sort=False, observed=True).ngroup().to_numpy()
    firsts = rows[list(SIDES)].take(np.unique(series, return_index=True)[1])
    names = list(firsts.itertuples(index=False, name=None))
    every = [keyed.get(name, Keys()) for name in names]
    labels = pd.DataFrame(list(map(_naming_labels, names, every))).fillna("")
    earlier = {
        (key, folded(_naming_labels(name, own).get(key, "")))
        for name, own in known
        for key in own.summed
    }
    periods, values = pd.factorize(rows["period"])[0], rows["value"].to_numpy()
    summed = [list(own.summed) for own in every]
    for key in labels:
        codes, distinct = pd.factorize(labels[key])
        is_total = np.array([
            (key, folded(label)) in earlier or (says_total(label) and len(distinct) > 1)
            for label in distinct
        ])  # fmt: skip
        if len(distinct) > 2:
            others = labels.assign(**{key: ""}).groupby(list(labels), sort=False).ngroup()
            cells = pd.factorize(others.to_numpy()[series] * (periods.max() + 1) + periods)[0]
            is_total |= _are_sums(codes[series], cells, values)
        for at in np.flatnonzero(is_total[codes]):
            summed[at] += [key] * (key not in summed[at])
    return {
        name: own._replace(summed=tuple(keys))
        for name, own, keys in zip(names, every, summed, strict=True)
    }


def _naming_labels(name: Name, keys: Keys) -> dict[str, str]:
    labels: dict[str, str] = {}
    for side, part in zip(SIDES, name, strict=True):
        naming = getattr(keys, side)
        labels |= {key: keys.get(key) or "" for key in naming} if naming else {side: part}
    return labels


def _are_sums(labels: Integers, cells: Integers, values: Array) -> np.ndarray:
    """Per label. The values of one cell differ in nothing else."""
    rest = np.bincount(cells, values)[cells] - values
    counts = np.bincount(cells, values != 0)[cells] - (values != 0)
    # Small counts meet by chance, and a value that equals its only fellow says nothing.
    tells = (counts > 1) & (np.abs(values) + np.abs(rest) > 10 * (values % 1 == 0))
    agrees = tells & (np.abs(values - rest) <= _ROUNDING * np.abs(values))
    told, agreed = np.bincount(labels, tells), np.bincount(labels, agrees)
    return (told >= _FEWEST_CELLS) & (agreed >= _MOSTLY * told)
