"""How wrong a series' forecast may be, judged from that series alone."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np

from forecasting.engine.history.life import CLOSED_FOR_GOOD
from forecasting.engine.history.past import OUTLIER, SHIFT, SHOCK, UNCONFIRMED
from forecasting.engine.history.settled import History
from forecasting.engine.history.transforms import LOG, NONE
from forecasting.engine.selection.member import Member
from forecasting.engine.settings.fitted import FITTED
from forecasting.models.arrays import NORMAL_BOUNDS, Array, Mask, fading, known, steps
from forecasting.models.kernels.moves import departures
from forecasting.models.kernels.summaries import column_medians, known_range, moments

_SEASON_POWER = 0.8  # below 1, since a part of the noise does not shrink in the low season
_GROWTH_POWER = 2.0  # by judgement: a series forecast to grow is unsure of its level and its pace
_LEAST_FOR_COUNTS = 1 / 3  # by judgement, so that a count that has stood still may yet move by one
_LEAST_FOR_STEADY = 15  # values: in fewer, a random walk too often passes for noise
_STEADY_GROWTH = 0.22  # by the root of the years, so that a steady band doubles in some twenty
_YEARLY_MEMORY = 0.75  # a change's weight after a year, so that the last four years or so count
_LAGS = (1, 2, 3, 4, 6, 12, 24)  # about evenly spaced in the logarithm, in which they are joined
_FAR = 16.0  # the logarithm of more steps than any horizon has
# A series that has jumped on its own may do so again. By judgement, an unconfirmed jump counts most
# and one that faded least, and each half as much after five years or so.
_JUMP_INFLATION, _JUMP_MEMORY = {SHIFT: 0.2, SHOCK: 0.1, UNCONFIRMED: 0.4}, 0.88
_ODD_LAST_SCORE = 1.3  # the 95% band then holds both the expected level and the observed one
_RECURRING = 4  # outliers on one side
_GROSS = 1.0  # times the forecast. A last value that lies further above is nearly always a slip
_OF_A_FIXED_LEVEL = 0.02  # a year, as prices rise: a value that has stood still can be changed


def expected_error(history: History, members: Sequence[Member], forecast: Array) -> Array:
    """A standard deviation per step, in ordinary times.

    It adds the models' own, how far the series has strayed from its trend over as many steps, and
    a part of that trend, which may not last. So a smooth series gets a narrow first step, and a
    steady one does not fan out.
    """
    sample, scale, ahead = history.sample, history.scale, steps(len(forecast))
    season, modelled, years = sample.season, scale.apply(sample), ahead / sample.season
    values = modelled.filled
    index: Array | float = 1.0
    size: Array | float = 1.0
    if modelled.is_seasonal:
        values = modelled.seasonality.remove(values)
        if modelled.seasonality.multiplicative:
            index = modelled.seasonality.over(len(ahead), len(values))
    if scale is not NONE:
        size = scale.stretch(forecast)
    elif sample.positive:
        growth = forecast / (index * moments(values[-season:])[0])
        size = np.minimum(np.maximum(growth, 0.5), 2.0) ** _GROWTH_POWER
    dispersion, power, slope = _dispersion(values, history.ordinary, season, ahead)

    # A series that wanders or trends is surprised by the far future. A steady one is not.
    lasting = min(max(power - 0.1, 0) / 0.25 + slope * season / (dispersion[0] + 1e-300) / 2, 1)

    own = column_medians(np.array([each.deviation for each in members], dtype=float))
    error = FITTED.of_models * np.fmax(own, 0.0) + size * index**_SEASON_POWER * (
        FITTED.of_dispersion * dispersion + FITTED.of_trend * slope * ahead * years**0.3
    )
    seen = int(np.count_nonzero(history.ordinary)) or 1
    error *= (1 + FITTED.shortness * math.sqrt(season) / seen) * years ** (
        FITTED.years_power * lasting
    )
    return np.maximum(error, _LEAST_FOR_COUNTS) if history.is_small_count and sample.high else error


def most_if_steady(history: History, horizon: int) -> Array | float:
    """A limit to the standard deviation, which binds only for noise about one level.

    Several members and the network expect every series to wander. Decades of evidence that this one
    does not should outweigh them.
    """
    sample, count = history.sample, np.count_nonzero(history.ordinary)
    if count < max(_LEAST_FOR_STEADY, 3 * sample.season) or sample.is_seasonal:
        return math.inf
    if history.scale is LOG:  # it grows by percent, and soon leaves all past errors behind
        return math.inf
    values = sample.values[history.ordinary] / sample.magnitude
    changes, variance = values[1:] - values[:-1], moments(values)[1]
    if not (moved := changes.dot(changes) / len(changes)) > 0:
        return math.inf
    # About 1 for noise, and far more for a series that wanders or trends.
    wandering = max(2 * variance / moved, 1)
    growth = 1 + _STEADY_GROWTH / math.sqrt(sample.season) * np.sqrt(steps(horizon))
    most = math.sqrt(variance) * sample.magnitude * wandering * (1 + 4 / count) * growth
    return np.maximum(most, _LEAST_FOR_COUNTS) if history.is_small_count else most


def _dispersion(
    values: Array, ordinary: Mask, season: int, ahead: Array
) -> tuple[Array, float, float]:
    """The mean recent departure from the trend over each number of steps; the power of the
    steps by which it grows; and the recent slope."""
    count = len(values)
    if count < 4:  # too few to tell a trend from a wobble; one value is taken to vary by a tenth
        change = np.abs(np.diff(values)).mean() if count > 1 else 0.0
        return max(change, 0.1 * abs(values[-1]) / count) * np.sqrt(ahead), 0.5, 0.0
    memory = _YEARLY_MEMORY ** (1 / math.sqrt(season * max(season / 4, 1)))
    lags, span = _LAGS[: bisect_right(_LAGS, count / 3)], min(count - 1, 10 * season)
    trend = (values[-1] - values[-1 - span]) / span
    distances, moves = departures(
        values, ordinary, np.array(lags), fading(count, memory) + 0.02, trend
    )
    sizes, logs, largest = [], [math.log(lag) for lag in lags], 0.0
    for lag, distance in zip(lags, distances.tolist(), strict=True):
        largest = max(distance * math.sqrt(count / (count - lag - 0.5)), largest)
        sizes.append(math.log(largest + 1e-300))
    # Beyond the longest lag they grow by the power seen so far, drawn towards a random walk's.
    power = min((sizes[-1] - sizes[0] + 0.25) / (logs[-1] + 0.5), 1)
    line = np.interp(np.log(ahead), [*logs, logs[-1] + _FAR], [*sizes, sizes[-1] + power * _FAR])
    yearly = min(bisect_left(lags, season), len(lags) - 1)
    return np.exp(line), power, abs(moves[yearly]) / lags[yearly]


def span_of(history: History) -> float | None:
    count, low, high = known_range(np.array(history.past.values))
    is_telling = count >= _LEAST_FOR_STEADY and not history.is_small_count
    return high - low if is_telling and 0 < high - low < math.inf else None


def jump_inflation(history: History) -> float:
    """The share by which a series' own past jumps widen its bands."""
    past, total = history.past, 0.0
    for each in history.own_anomalies:
        years_ago = (len(past.values) - 1 - (each.until or each.position)) / past.season
        strength = min(abs(each.statistic) / 5, 2) * _JUMP_MEMORY**years_ago
        total += _JUMP_INFLATION.get(each.kind, 0) * strength
    return total


def extra_deviation(history: History, forecast: Array, settled: Array) -> Array:
    """Standard deviations below and above that no past error shows.

    They come from a recent closure, an odd last value, a fixed value, a shock, or the estimates of
    calendar effects. `settled` is the forecast of the history without its shock and those effects.
    """
    horizon, season = len(forecast), history.past.season
    extra = np.zeros((horizon, 2))
    if history.closed_for:
        if history.closed_for < CLOSED_FOR_GOOD[season]:
            # The longer it is shut the less likely, unless these seasons were never seen open.
            left = min((CLOSED_FOR_GOOD[season] - history.closed_for) / max(0.75 * season, 1), 1)
            left = left if len(history.past.values) - history.closed_for >= season else 1
            before = known(history.past.values[: -history.closed_for])[-season:]
            extra[:, int(before[-1] > 0)] = np.abs(before).max() * left / NORMAL_BOUNDS[3]
        return extra
    if not history.sample.high and len(history.sample.known) < max(season, 5):
        extra[:, 1] = _LEAST_FOR_COUNTS  # a few zeros do not show that it is always zero
    # The band holds the last value as it was observed, and the level before any recent step.
    observed, expected = history.odd_last
    expected -= sum(each.effect for each in history.latest_events if each.kind == SHIFT)
    if observed or expected:
        observed = min(observed, _GROSS * np.abs(forecast[0]) or observed)
        extra += (
            np.array([-min(observed, expected, 0), max(observed, expected, 0)]) / _ODD_LAST_SCORE
        )
    # Outliers that keep coming are part of the series, and the band gets their variance back.
    count = min(len(history.past.values), max(5 * season, 20))
    first = len(history.past.values) - count
    odd = [a.effect for a in history.own_anomalies if a.kind == OUTLIER and a.position >= first]
    for side, effects in enumerate(([e for e in odd if e < 0], [e for e in odd if e > 0])):
        if len(effects) >= _RECURRING:
            extra[:, side] = np.hypot(extra[:, side], math.hypot(*effects) / math.sqrt(count))
    latest = history.sample.known[-max(12, 3 * season) :]
    is_still = np.abs(latest[1:] - latest[:-1]) <= 1e-5 * history.sample.magnitude
    if np.count_nonzero(is_still) >= 0.75 * len(is_still) > 0 and not history.is_small_count:
        size = history.scale.stretch(forecast) if history.scale.limits else np.abs(forecast)
        extra += (_OF_A_FIXED_LEVEL * size * np.sqrt(steps(horizon) / season))[:, None]
    if aftermath := history.aftermath:
        size = history.scale.stretch(forecast)
        if aftermath.in_ratio:
            # In a deep fall, errors are between the size of what is left and of what was.
            size = np.sqrt(np.abs(forecast)) * np.sqrt(
                np.maximum(np.abs(settled), np.abs(forecast))
            )
        extra = np.hypot(extra, (size * aftermath.extra_deviation(horizon))[:, None])
        # The 95% band holds a recovery that stalls and, before any has begun, a whole one.
        for closing in (0,) if aftermath.has_faded else (0, 1):
            apart = history.restore(settled[:, None], closing)[:, 0] - forecast
            extra = np.maximum(extra, np.column_stack([-apart, apart]) / NORMAL_BOUNDS[3])
    if history.calendar:
        extra = np.hypot(
            extra, history.calendar.extra_deviation(forecast, len(history.past.values))[:, None]
        )
    return extra * ~history.seasonal(history.zero_seasons, horizon)[:, None]
