"""Combines the members of all of a dataset's series, a block of series at a time.

Their backtests are most of a dataset's size. They are gone through twice, to learn the weights and
then to apply them, and only what they say of each series is kept.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np

from forecasting.engine.pooling import combine
from forecasting.engine.pooling.borrow import borrowed
from forecasting.engine.pooling.calibrate import ErrorStatistics, error_statistics
from forecasting.engine.pooling.stack import Backtests, Cases, Future, PoolingGroups, Stack, stack
from forecasting.engine.settings.state import State, Traits
from forecasting.models.arrays import Array
from forecasting.periods import Frequency

# Blocks beyond this many forecasts by members are read again, which bounds them to about 100 MB.
CELLS_KEPT = 6_000_000
_Cases = TypeVar("_Cases", bound=Cases)


@dataclass(frozen=True)
class Pool:
    traits: list[Traits]
    groups: PoolingGroups
    season: int
    future: Future
    forecast: Array  # per future case
    global_members: Sequence[str]
    odds: Array  # per series, see `combine.Weights`
    shares: Array  # per series, see `combine.shares`
    errors: ErrorStatistics
    past: tuple[Backtests, Array] | None  # with their forecasts


def pool(
    blocks: Iterable[Sequence[State]],
    read_again: Callable[[list[int]], Iterator[Sequence[State]]],
    global_members: Sequence[str],
    steps_kept: Callable[[list[Traits]], float] = lambda _: 0,
) -> Pool:
    """No block is empty. `read_again` gives some by their numbers.

    `steps_kept` says, from all the series' traits, up to which step `past` is to hold backtests.
    """
    traits: list[Traits] = []
    errors, of_global, kept, cells = [], [], dict[int, Stack](), 0
    for number, states in enumerate(blocks):
        traits += (state.traits for state in states)
        errors.append(combine.member_errors(block := stack(states, global_members)))
        of_global.append(combine.global_errors(block))
        cells += block.future_members.size + block.past_members.size
        if cells <= CELLS_KEPT:
            kept[number] = block
    width = max(own.shape[1] for own in errors)
    narrow = [at for at, own in enumerate(errors) if own.shape[1] < width]
    for number, states in zip(narrow, read_again(narrow), strict=True):
        kept.pop(number, None)
        errors[number] = combine.member_errors(stack(states, global_members, width))
    groups, season = PoolingGroups.of(traits), Frequency(traits[0].frequency).season
    compared, farthest = (np.concatenate(errors), np.concatenate(of_global)), steps_kept(traits)
    weights = combine.learn_weights(*compared, global_members, season, groups)

    futures, pasts, combined, backtests, parts, statistics, first = [], [], [], [], [], [], 0
    others = read_again([number for number in range(len(errors)) if number not in kept])
    for number in range(len(errors)):
        block = kept.pop(number) if number in kept else stack(next(others), global_members, width)
        its = combine.Weights(*(each[first : first + block.count] for each in weights))
        earlier = combine.forecasts(block.past, block.past_members, its)
        futures.append(replace(block.future, series=block.future.series + first))
        combined.append(combine.forecasts(block.future, block.future_members, its))
        parts.append(combine.shares(block, its))
        statistics.append(error_statistics(block.past, earlier, block.count, season))
        if farthest:
            rows = block.past.step <= farthest
            past = {name: column[rows] for name, column in vars(block.past).items()}
            pasts.append(Backtests(**past | {"series": past["series"] + first}))
            backtests.append(earlier[rows])
        first += block.count
    future, forecast = _joined(futures), np.concatenate(combined)
    return Pool(
        traits,
        groups,
        season,
        future,
        forecast + borrowed(future, forecast, traits, groups, season),
        global_members,
        weights.odds,
        np.concatenate(parts),
        ErrorStatistics(*map(np.concatenate, zip(*statistics, strict=True))),
        (_joined(pasts), np.concatenate(backtests)) if farthest else None,
    )


def _joined(parts: list[_Cases]) -> _Cases:
    """Empties the list."""
    names = [field.name for field in fields(parts[0])]
    whole = replace(parts[0], **{n: np.concatenate([getattr(p, n) for p in parts]) for n in names})
    parts.clear()
    return whole
