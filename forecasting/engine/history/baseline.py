"""What a series usually does: the yardsticks against which a shock is found and measured."""

import numpy as np

from forecasting.models.arrays import Array, median, row_medians

_TO_DEVIATION = 1.4826  # from the median absolute value of normal errors
_TREND_KEPT = 0.6  # of the baseline's slope, each year
_YEARS = 4  # that the baseline is drawn from


def deviation(errors: Array) -> float:
    """Of errors about zero. Half from their median size, so that a few wild ones count little."""
    sizes = np.abs(errors)
    return float(median(sizes) * _TO_DEVIATION + 1.25 * sizes.mean()) / 2


def typical(errors: Array) -> float:
    """The same from the median alone, for errors that may hold a whole shock."""
    return median(np.abs(errors)) * _TO_DEVIATION


def surprises(values: Array, span: int, season: int) -> Array:
    """Each change over `span` periods, less the usual one for that time of year."""
    changes = values[span:] - values[:-span]
    plain, count = changes - median(changes), -(-len(changes) // season)
    if season == 1 or count < 2:
        return plain
    years = np.full((count, season), np.nan)
    years.ravel()[: len(changes)] = changes
    # The nearest other years, so that a season may change, and a value is not its own yardstick.
    apart = np.abs(np.arange(count)[:, None] - np.arange(count) - 0.6)
    np.fill_diagonal(apart, np.inf)
    nearest = years[apart.argsort(axis=1)[:, : min(count - 1, 5)]].transpose(0, 2, 1)
    usual = row_medians(nearest.reshape(count * season, -1))[: len(changes)]
    seasonal = changes - np.nan_to_num(usual)
    return seasonal if typical(seasonal) < typical(plain) else plain


def baseline(values: Array, start: int, season: int) -> tuple[Array, float]:
    """The path from `start` on had nothing happened, and the deviation of a year's change."""
    span = max(_YEARS * season, 8)
    before = values[max(start - span, 0) : start]
    # A series that begins shortly before the shock shows its ways in the years well after it.
    later = values[start + 3 * season :][:span] if start < max(2 * season, 4) else values[:0]
    yearly = np.concatenate([each[season:] - each[:-season] for each in (before, later)])
    slope = median(yearly) / season if len(yearly) >= max(season // 2, 2) else 0.0
    enough = len(yearly) >= max(season // 2, 3)
    noise = deviation(yearly - slope * season) if enough else typical(np.diff(values))

    whole_years = before[len(before) % season :], later[: len(later) // season * season]
    pattern = _pattern(np.concatenate(whole_years).reshape(-1, season) - slope * np.arange(season))
    back, ahead = np.arange(-len(before), 0), np.arange(len(values) - start)
    adjusted = before - pattern[back % season] - slope * (back + 1)
    level = median(adjusted[-max(season // 2, 1) :])
    trend = slope * (_TREND_KEPT ** (ahead / season)).cumsum()
    return level + trend + pattern[ahead % season], noise


def _pattern(years: Array) -> Array:
    """The seasonal shape of some detrended years, less the part that noise would give."""
    if years.shape[1] == 1 or not len(years):
        return np.zeros(years.shape[1])
    years = years - row_medians(years - years.mean(axis=0))[:, None]
    pattern = (row_medians(years.T) + years[-2:].mean(axis=0)) / 2
    pattern -= pattern.mean()
    by_chance = years.var(axis=0, ddof=1).mean() / len(years) if len(years) > 1 else 0.0
    return pattern * max(1 - by_chance / (pattern.var() or 1.0), 0.0)
