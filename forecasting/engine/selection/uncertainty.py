"""How wrong a series' forecast may be, judged from that series alone.

The constants were fitted by interval score on series held out of the learned model's training.
"""

import math
from collections.abc import Sequence

import numpy as np

from forecasting.engine.history.past import SHIFT, SHOCK, UNCONFIRMED
from forecasting.engine.history.settled import History
from forecasting.engine.history.transforms import NONE
from forecasting.engine.selection.member import Member
from forecasting.models.arrays import NORMAL_BOUNDS, Array, Mask, known, row_medians, steps

# What each sign adds to the standard deviation.
_OF_MODELS, _OF_STRAYING, _OF_TREND = 0.63, 0.5, 0.07
_SEASON_POWER, _GROWTH_POWER, _YEARS_POWER = 0.8, 2.0, 0.18
_SHORTNESS = 2.0
_LEAST_FOR_COUNTS = 0.35
_LEAST_FOR_STEADY, _STEADY_GROWTH = 15, 0.22  # values, and growth by the root of the years

_YEARLY_MEMORY = 0.75  # the weight of a change, against one made a year later
_LAGS = np.array([1, 2, 3, 4, 6, 12, 24])

# A series that has jumped on its own may do so again. Each year, less is made of it.
_RESTLESSNESS, _JUMP_MEMORY = {SHIFT: 0.2, SHOCK: 0.1, UNCONFIRMED: 0.4}, 0.88
_ODD_LAST_SCORE = 1.3  # the 95% band then holds both the expected level and the observed one
_OF_A_FIXED_LEVEL = 0.02  # a year: a value that has stood still can still be changed
_CLOSED_FOR_GOOD = {1: 3, 4: 4, 12: 12}  # periods, by season length


def expected_error(history: History, members: Sequence[Member], forecast: Array) -> Array:
    """A standard deviation per step, in ordinary times.

    It adds the models' own, how far the series has strayed from its trend over as many steps, and
    a part of that trend, which may not last. So a smooth series gets a narrow first step, and a
    steady one does not fan out.
    """
    sample, scale, ahead = history.sample, history.scale, steps(len(forecast))
    season, modelled, years = sample.season, scale.apply(sample), ahead / sample.season
    values, index = modelled.filled, np.ones(len(ahead))
    if modelled.is_seasonal:
        values = modelled.seasonality.remove(values)
        if modelled.seasonality.multiplicative:
            index = modelled.seasonality.over(len(ahead), len(values))
    size = scale.stretch(forecast) * index**_SEASON_POWER
    if scale is NONE and sample.positive:
        size *= np.clip(forecast / index / values[-season:].mean(), 0.5, 2) ** _GROWTH_POWER
    straying, power, slope = _straying(values, history.ordinary, season, ahead)

    # A series that wanders or trends is surprised by the far future. A steady one is not.
    lasting = min(max(power - 0.1, 0) / 0.25 + slope * season / (straying[0] + 1e-300) / 2, 1)

    widths = np.column_stack([each.distances[:, 1] - each.distances[:, 0] for each in members])
    own = np.nan_to_num(row_medians(widths)) / (2 * NORMAL_BOUNDS[1])
    error = _OF_MODELS * own + size * (
        _OF_STRAYING * straying + _OF_TREND * slope * ahead * years**0.3
    )
    error *= (1 + _SHORTNESS * math.sqrt(season) / max(history.ordinary.sum(), 1)) * years ** (
        _YEARS_POWER * lasting
    )
    return np.maximum(error, _LEAST_FOR_COUNTS * history.is_small_count * bool(sample.high))


def most_if_steady(history: History, horizon: int) -> Array:
    """A limit to the standard deviation, which binds only for noise about one level.

    Several members and the network expect every series to wander. Decades of evidence that this one
    does not should outweigh them.
    """
    sample = history.sample
    if sample.is_seasonal or history.ordinary.sum() < max(_LEAST_FOR_STEADY, 3 * sample.season):
        return np.full(horizon, np.inf)
    values = sample.values[history.ordinary] / sample.magnitude
    if not np.ptp(values) > 0:
        return np.full(horizon, np.inf)
    # About 1 for noise, and far more for a series that wanders or trends.
    wandering = max(2 * values.var() / (np.diff(values) ** 2).mean(), 1)
    growth = 1 + _STEADY_GROWTH * np.sqrt(steps(horizon) / sample.season)
    most = values.std() * sample.magnitude * wandering * (1 + 4 / len(values)) * growth
    return np.maximum(most, _LEAST_FOR_COUNTS * history.is_small_count)


def _straying(
    values: Array, ordinary: Mask, season: int, ahead: Array
) -> tuple[Array, float, float]:
    """The mean recent departure from the trend over each number of steps; the power of the
    steps by which it grows; and the recent slope."""
    count = len(values)
    if count < 4:  # too few to tell a trend from a wobble; one value is taken to vary by a tenth
        change = np.abs(np.diff(values)).mean() if count > 1 else 0.0
        return max(change, 0.1 * abs(values[-1]) / count) * np.sqrt(ahead), 0.5, 0.0
    years_ago = np.arange(count)[::-1] / math.sqrt(season * max(season / 4, 1))
    counted = np.where(ordinary, 1, 1e-6)
    lags = _LAGS[: _LAGS.searchsorted(count / 3, "right")]
    starts = np.arange(count) - lags[:, None]
    weights = (starts >= 0) * (_YEARLY_MEMORY**years_ago + 0.02) * counted * counted[starts]
    weights /= weights.sum(axis=1, keepdims=True)
    moves, span = values - values[starts], min(count - 1, 10 * season)
    trend = (values[-1] - values[-1 - span]) / span
    sizes = (weights * np.abs(moves - trend * lags[:, None])).sum(axis=1)
    sizes = np.log(np.maximum.accumulate(sizes * np.sqrt(count / (count - lags - 0.5))) + 1e-300)
    # Beyond the longest lag they grow by the power seen so far, drawn towards a random walk's.
    logs = np.log(lags)
    power = min((sizes[-1] - sizes[0] + 0.25) / (logs[-1] + 0.5), 1)
    sizes = np.interp(np.log(ahead), logs, sizes) + power * np.maximum(np.log(ahead) - logs[-1], 0)
    yearly = min(int(lags.searchsorted(season)), len(lags) - 1)
    return np.exp(sizes), power, abs(weights[yearly] @ moves[yearly]) / lags[yearly]


def restlessness(history: History) -> float:
    """The share by which a series' own past jumps widen its bands."""
    past, total = history.past, 0.0
    for each in history.anomalies:
        if not (each.declared or past.is_common(each.position)):
            years_ago = (len(past.values) - 1 - (each.until or each.position)) / past.season
            strength = min(abs(each.statistic) / 5, 2) * _JUMP_MEMORY**years_ago
            total += _RESTLESSNESS.get(each.kind, 0) * strength
    return total


def special_doubt(history: History, forecast: Array, settled: Array) -> Array:
    """Standard deviations below and above that no past error shows.

    They come from a recent closure, an odd last value, a fixed value, a shock, or the estimates of
    calendar effects. `settled` is the forecast of the history without its shock and those effects.
    """
    horizon, season = len(forecast), history.past.season
    doubt = np.zeros((horizon, 2))
    if history.closed_for:
        if history.closed_for < _CLOSED_FOR_GOOD[season]:
            before = known(history.past.values[: -history.closed_for])[-season:]
            doubt[:, int(before[-1] > 0)] = np.abs(before).max() / NORMAL_BOUNDS[3]
        return doubt
    doubt += np.abs(np.sort(history.odd_last)) / _ODD_LAST_SCORE
    changes = np.abs(np.diff(history.sample.known[-max(12, 3 * season) :]))
    if (
        len(changes)
        and (changes <= 1e-5 * history.sample.magnitude).mean() >= 0.75
        and not history.is_small_count
    ):
        size = history.scale.stretch(forecast) if history.scale.limits else np.abs(forecast)
        doubt += (_OF_A_FIXED_LEVEL * size * np.sqrt(steps(horizon) / season))[:, None]
    if aftermath := history.aftermath:
        size = history.scale.stretch(forecast)
        if aftermath.in_ratio:
            # In a deep fall, errors are between the size of what is left and of what was.
            size = np.sqrt(np.abs(forecast)) * np.sqrt(
                np.maximum(np.abs(settled), np.abs(forecast))
            )
        doubt = np.hypot(doubt, (size * aftermath.doubt(horizon))[:, None])
        # The 95% band holds a recovery that stalls and, before any has begun, a whole one.
        for closing in (0,) if aftermath.has_faded else (0, 1):
            apart = history.restore(settled[:, None], closing)[:, 0] - forecast
            doubt = np.maximum(doubt, np.column_stack([-apart, apart]) / NORMAL_BOUNDS[3])
    if history.calendar:
        doubt = np.hypot(doubt, history.calendar.doubt(forecast, len(history.past.values))[:, None])
    return doubt * ~history.seasonal(history.zero_seasons, horizon)[:, None]
