"""Combines the members' forecasts: half their median, half a mean with weights from backtests.

Weights that minimise the backtest error chase its noise (Smith and Wallis 2009). Weights that
only fall as a member's own error rises are steadier, and the median guards against one wild member.
The global members are averaged in afterwards, as their errors are unlike the others'. Each starts
from its usual share, which moves as its backtests compare with those of the others' median.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forecasting.engine.pooling.stack import Backtests, Future, PoolingGroups, Stack
from forecasting.engine.settings import LEARNED
from forecasting.engine.settings.fitted import FITTED
from forecasting.models.arrays import Array, Integers, row_medians

_MOST_APART = 1.5  # so that no one series decides for its group


class Weights(NamedTuple):
    """A row per series."""

    statistical: Array
    odds: Array  # of each global member against the statistical ones together


def member_errors(block: Stack) -> Array:
    """Per series, each member's mean error in backtests. NaN if it has none that compare."""
    past, count = block.past, block.count
    usable = (np.isfinite(block.past_members).sum(axis=1) > 1) & (past.scale > 0)
    series, errors = past.series[usable], block.past_members[usable]
    lacking = np.isnan(errors).any(axis=1)
    partial = errors[lacking]
    errors[lacking] = np.where(np.isnan(partial), row_medians(partial)[:, None], partial)
    errors -= past.actual[usable, None]
    errors = np.abs(errors, out=errors)
    errors /= past.scale[usable, None]
    totals = np.stack([np.bincount(series, column, count) for column in errors.T], axis=1)
    return totals / np.bincount(series, minlength=count)[:, None] + 1e-6


def global_errors(block: Stack) -> Array:
    """Per series, the logarithm of each global member's error over that of the others' median.

    Errors are squared, or a member would gain by forecasting low where the values are skewed.
    """
    past, count = block.past, block.count
    ours = ((row_medians(block.past_members) - past.actual) / past.scale) ** 2
    found = np.empty((count, past.global_forecasts.shape[1]))
    for column, forecasts in zip(found.T, past.global_forecasts.T, strict=True):
        theirs = ((forecasts - past.actual) / past.scale) ** 2
        usable = np.isfinite(theirs + ours)
        own, others = (np.bincount(past.series[usable], e[usable], count) for e in (theirs, ours))
        column[:] = (np.log(own / others) / 2).clip(-_MOST_APART, _MOST_APART)
    return found


def _usual_odds(names: Sequence[str], season: int) -> Array:
    """Of each global member against the statistical ones together."""
    # The network has its own for monthly series, of which it saw few.
    learned = FITTED.learned_share_monthly if season == 12 else FITTED.learned_share
    odds = learned / (1 - learned) * (LEARNED in names)
    outside = FITTED.outside_share / (1 - FITTED.outside_share) * (1 + odds)
    outside /= max(len(names) - (LEARNED in names), 1)
    return np.array([odds if name == LEARNED else outside for name in names])


def learn_weights(
    own: Array, of_global: Array, names: Sequence[str], season: int, groups: PoolingGroups
) -> Weights:
    """From the `member_errors` and `global_errors` of each series's pooling group."""
    compared = groups.pooled(np.log(own / own.mean(axis=1, keepdims=True)), FITTED.half_trust, 0.0)
    weights = np.exp(-FITTED.sharpness * (compared - compared.min(axis=1, keepdims=True)))
    odds = _usual_odds(names, season)
    if names:
        sharpness = [
            FITTED.learned_sharpness if name == LEARNED else FITTED.outside_sharpness
            for name in names
        ]
        odds = odds * np.exp(-groups.pooled(of_global, FITTED.half_trust, 0.0) * sharpness)
    least = np.nan_to_num(own.min(axis=1, keepdims=True), nan=np.inf)
    odds = odds / (1 + (FITTED.nearly_exact / least) ** 2)
    return Weights(weights / weights.sum(axis=1, keepdims=True), odds)


def combine(members: Array, series: Integers, weights: Array) -> Array:
    """Of the statistical members. One that a series lacks gives its weight to the others."""
    medians = row_medians(members)
    pull, total = np.zeros(len(medians)), np.zeros(len(medians))
    for column, own in zip(members.T, weights.T, strict=True):
        present, weight = ~np.isnan(column), own[series]
        pull += np.where(present, weight * (column - medians), 0.0)
        total += weight * present
    return medians + pull / total / 2


def global_shares(cases: Future | Backtests, odds: Array) -> Array:
    """Per case and global member."""
    odds = odds[cases.series] * ~np.isnan(cases.global_forecasts)
    return odds / (1 + odds.sum(axis=1, keepdims=True))


def forecasts(cases: Future | Backtests, members: Array, weights: Weights) -> Array:
    statistical = combine(members, cases.series, weights.statistical)
    pull = np.nan_to_num(cases.global_forecasts - statistical[:, None])
    return statistical + (global_shares(cases, weights.odds) * pull).sum(axis=1)


def shares(block: Stack, weights: Weights) -> Array:
    """Each member's part in a series' forecasts, by weight and median. The global ones are last."""
    future, members = block.future, block.future_members
    weighted = ~np.isnan(members) * weights.statistical[future.series]
    weighted /= 2 * weighted.sum(axis=1, keepdims=True)
    distances = np.abs(members - row_medians(members)[:, None])
    middle = distances <= np.fmin.reduce(distances, axis=1)[:, None] * (1 + 1e-6)
    of_global = global_shares(future, weights.odds)
    statistical = weighted + middle / (2 * middle.sum(axis=1, keepdims=True))
    parts = np.column_stack([statistical * (1 - of_global.sum(axis=1, keepdims=True)), of_global])
    totals = np.add.reduceat(parts, np.flatnonzero(future.step == 1))
    return totals / totals.sum(axis=1, keepdims=True)
