"""Finds the labels in a delivery that stand for the sum of the others."""

from collections.abc import Iterable, Iterator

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

    def cells_without(keys: list[str]) -> Integers:
        others = _numbered(labels.assign(**dict.fromkeys(keys, "")))
        return pd.factorize(others[series] * (periods.max() + 1) + periods)[0]

    def mark(is_total: np.ndarray, keys: list[str]) -> None:
        for at in np.flatnonzero(is_total):
            summed[at] += [key for key in keys if key not in summed[at]]

    for key in labels:
        codes, distinct = pd.factorize(labels[key])
        is_total = np.array([
            (key, folded(label)) in earlier or (says_total(label) and len(distinct) > 1)
            for label in distinct
        ])  # fmt: skip
        if len(distinct) > 2:
            is_total |= _are_sums(codes[series], cells_without([key]), values)
        mark(is_total[codes], [key])
    # A grand total without subtotals differs from each of its parts in several keys at once.
    for keys, is_apart in _found_only_together(labels):
        codes, counts = _numbered(labels[keys]), is_apart | [not own for own in summed]
        are_sums = _are_sums(codes[series], cells_without(keys), values * counts[series])
        mark(is_apart & are_sums[codes], keys)
    is_part = np.array([not own for own in summed], bool)
    for key in labels:
        # An empty label that only totals have is no part of theirs.
        is_empty = (labels[key] == "").to_numpy()
        if is_part.any() and not is_empty[is_part].any():
            mark(is_empty, [key])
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


def _numbered(labels: pd.DataFrame) -> Integers:
    return labels.groupby(list(labels), sort=False).ngroup().to_numpy()


def _found_only_together(labels: pd.DataFrame) -> Iterator[tuple[list[str], np.ndarray]]:
    """Sets of keys, each with the series whose labels for them never occur apart."""
    # Two labels have the same sum of these only if the same series have them.
    noise = pd.Series(np.random.default_rng(0).random(len(labels)))
    varying = [key for key in labels if labels[key].nunique() > 1]
    sums = pd.DataFrame({key: noise.groupby(labels[key]).transform("sum") for key in varying})
    for key in varying:
        together = sums.eq(sums[key], axis="index")
        for own in together[together.sum(axis="columns") > 1].drop_duplicates().to_numpy():
            if (keys := list(sums.columns[own]))[0] == key:
                yield keys, (together == own).all(axis="columns").to_numpy()


def _are_sums(labels: Integers, cells: Integers, values: Array) -> np.ndarray:
    """Per label. The values of one cell differ in nothing else."""
    rest = np.bincount(cells, values)[cells] - values
    counts = np.bincount(cells, values != 0)[cells] - (values != 0)
    # Small counts meet by chance, and a value that equals its only fellow says nothing.
    tells = (counts > 1) & (np.abs(values) + np.abs(rest) > 10 * (values % 1 == 0))
    agrees = tells & (np.abs(values - rest) <= _ROUNDING * np.abs(values))
    told, agreed = np.bincount(labels, tells), np.bincount(labels, agrees)
    return (told >= _FEWEST_CELLS) & (agreed >= _MOSTLY * told)
