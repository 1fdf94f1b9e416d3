"""When a series opened or closed, and the seasons in which it is always zero or never seen."""

import math
from statistics import median

import numpy as np

from forecasting.models.arrays import Array, Mask

_SMALL_COUNT = 30  # the usual rule of thumb for where a count starts to look normal
_BY_CHANCE = 0.02  # a rarer run of zeros has a cause
_CLOSURE_BY_CHANCE = 0.004  # a year. Few series close, so most runs as likely as this are chance
_CLUSTERED = (
    0.75  # real counts are zero about as often as a Poisson count of this share of their mean
)
CLOSED_FOR_GOOD = {1: 3, 4: 4, 12: 12}  # periods. Until every season has passed, it may reopen
_STRAY = 0.01  # of its largest value: so little after a closure does not open a series again
_LONGEST_PAUSE = 3  # years. By judgement, a longer one leaves the old values no bearing


def is_small_count(values: Array) -> bool:
    recent = [value for value in values[-24:].tolist() if not math.isnan(value)]
    if not (recent and 0 <= min(recent) <= _SMALL_COUNT):
        return False
    return all(value.is_integer() for value in recent) and median(recent) <= _SMALL_COUNT


def opening(values: Array, season: int) -> int:
    """The first position of the series' present life."""
    if not (values == 0).any():
        return 0
    positions = _open_positions(values, season)
    zero = values[positions] == 0
    for start, end in reversed(_runs(zero)):
        long_enough = start == 0 or end - start > _LONGEST_PAUSE * season
        if long_enough and end < len(zero):
            after = values[positions[end:]]
            # A later closure says nothing of how often the open series is zero.
            if _has_cause(end - start, np.trim_zeros(after, "b"), after[: 3 * season], _BY_CHANCE):
                return int(positions[end])
    return 0


def zeros_since_closing(values: Array, season: int) -> int:
    """The periods for which the series has been closed, or 0."""
    if values[-1] != 0:
        return 0
    positions = _open_positions(values, season)
    sizes = np.abs(values[positions])
    before = values[positions][
        : len(np.trim_zeros(sizes * (sizes > _STRAY * sizes.max(initial=0)), "b"))
    ]
    if (sizes[len(before) :] == 0).mean() < 0.75:  # it has shrunk, and that was no stray value
        before = np.trim_zeros(values[positions], "b")
    run = len(positions) - len(before)
    if not len(before) or run < 2:
        return 0
    caused = _has_cause(run, before, before[-3 * season :], _CLOSURE_BY_CHANCE / season)
    caused = caused or run >= max(10, 3 * season)
    return len(values) - int(positions[len(before)]) if caused else 0


def zero_seasons(values: Array, season: int) -> Mask:
    """Per position in the year: zero in each of the last three years, and not by chance."""
    result = np.zeros(season, dtype=bool)
    if season == 1 or np.count_nonzero(values == 0) < 2:
        return result
    active = np.flatnonzero((values != 0) & ~np.isnan(values))
    if not len(active):
        return result
    # Zeros long before the first value or after the last are those of a series that was shut.
    at = np.arange(max(active[0] - season + 1, 0), min(active[-1] + season, len(values)))
    for start, end in _runs(values[: active[-1]] == 0):
        if start > active[0] and end - start > season:  # so are those of a pause
            at = at[(at < start) | (at >= end)]
    at = at[~np.isnan(values[at])][-3 * season :]
    seen = np.bincount(at % season, minlength=season)
    result = (seen >= 2) & (np.bincount(at % season, values[at] != 0, season) == 0)
    others = values[at[~result[at % season]]]
    others = np.trim_zeros(others)
    if len(others) < 2 or not result.any():
        return np.zeros(season, dtype=bool)
    chance = _chance_of_zero(others, others)
    return result & (chance < 0.3) & (season * chance**seen < 0.1)


def with_seasons_opened(values: Array, season: int) -> Array:
    """A season that was always zero until it opened gets its first value in place of the zeros."""
    if season == 1 or np.count_nonzero(values == 0) < 2:
        return values
    result = values.copy()
    for first in range(min(season, len(values))):
        own = result[first::season]
        since = int((np.nan_to_num(own) != 0).argmax())
        was_shut = (
            zero_seasons(values[: first + since * season], season)[first] if since > 1 else False
        )
        if was_shut and not (own[since:] == 0).any():
            own[:since] = own[since]
    return result


def unseen_seasons(values: Array, season: int) -> Mask:
    """Per position in the year: never observed, although it has come round twice."""
    if season == 1 or not np.count_nonzero(gaps := np.isnan(values)):
        return np.zeros(season, dtype=bool)
    position = np.arange(len(values)) % season
    missed, seen = np.bincount(position, gaps, season), np.bincount(position, ~gaps, season)
    # Among many scattered gaps, one season can be missed each time by chance.
    scattered = missed[seen > 0].sum() / (missed + seen)[seen > 0].sum()
    return (seen == 0) & (missed >= 2) & (season * scattered**missed < 0.1)


def _open_positions(values: Array, season: int) -> np.ndarray:
    shut = zero_seasons(values, season)[np.arange(len(values)) % season]
    return np.flatnonzero(~np.isnan(values) & ~shut)


def _runs(mask: Mask) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _chance_of_zero(values: Array, nearby: Array) -> float:
    """As often as it has happened, or as a small count would give it (Poisson)."""
    as_count = math.exp(-_CLUSTERED * nearby.mean()) if is_small_count(nearby) else 0.0
    return max(float((values == 0).mean()), as_count)


def _has_cause(run: int, rest: Array, nearby: Array, by_chance: float) -> bool:
    longest = max((end - start for start, end in _runs(rest == 0)), default=0)
    return run > longest and _chance_of_zero(rest, nearby) ** run < by_chance


def comes_in_season(values: Array, season: int) -> bool:
    """Whether the values that are not zero keep to a few seasons, beyond what chance would give."""
    seasons = np.flatnonzero(np.nan_to_num(values)) % season
    used = len(set(seasons.tolist()))
    return math.comb(season, used) * (used / season) ** len(seasons) < _BY_CHANCE
