"""The season in which each series is highest, and lowest, where its last years clearly say."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.engine.answers.published import Published
from forecasting.models.arrays import Array, Integers, Mask, centred_weights, row_medians

_YEARS, _FEWEST_YEARS = 6, 2  # recent ones, and enough to see a season repeat
# The seasons' spread over that which chance alone would give them, by the years seen.
_CLEAR = {4: (9.0, 5.5, 4.0), 12: (3.2, 2.6, 2.3)}


def peaks(published: Published) -> tuple[Integers, Integers]:
    """Per series, as ordinals modulo the season's length. Both are -1 where no season is clear."""
    observed, season = published.observed, published.frequency.season
    count, length = len(observed.end), (_YEARS + 1) * season
    if season == 1:
        return np.full(count, -1), np.full(count, -1)
    first = observed.end - length + 1
    values = np.column_stack([observed.observed(first + at) for at in range(length)])
    trend = sliding_window_view(values, season + 1, axis=1) @ centred_weights(season)
    apart = values[:, season // 2 : -season // 2] - trend
    by_season = apart.reshape(count, _YEARS, season).transpose(0, 2, 1)
    years = np.isfinite(by_season).sum(axis=2).min(axis=1)
    # Medians, so that a shock or an odd value neither makes a season nor hides one.
    effects = row_medians(by_season.reshape(-1, _YEARS)).reshape(count, season)
    noise = row_medians(np.abs(np.diff(by_season, axis=2)).reshape(count, -1))
    needed = np.array(_CLEAR[season])[np.clip(years - _FEWEST_YEARS, 0, 2)]
    spread = np.std(effects, axis=1) * np.sqrt(years)
    is_clear = (years >= _FEWEST_YEARS) & (spread > needed * noise)
    is_clear &= spread > 1e-6 * np.abs(values[:, -1])
    start, effects = first + season // 2, np.nan_to_num(effects)
    high, low = (start + effects.argmax(axis=1)) % season, (start + effects.argmin(axis=1)) % season
    is_clear &= ~_is_belied(published, high, low, np.ptp(effects, axis=1))
    return np.where(is_clear, high, -1), np.where(is_clear, low, -1)


def _is_belied(published: Published, high: Integers, low: Integers, swing: Array) -> Mask:
    """By the coming year's forecasts, as where the season has stopped or its peak has moved on."""
    season, series = published.frequency.season, np.arange(len(high))
    first = published.observed.end[:, None] + 1
    ordinals = first + (np.arange(season) - first) % season
    ahead = published.expected(series[:, None], ordinals)
    ahead = np.where(np.isnan(ahead), published.expected(series[:, None], ordinals - season), ahead)
    least = 0.3 * np.fmax(np.ptp(ahead, axis=1), swing)
    return ahead[series, high] - ahead[series, low] < least
