"""How a series usually moves, and which of its moves are abrupt."""

import numpy as np

from forecasting.models.arrays import Array, Integers, Mask
from forecasting.models.kernels.compiler import inner, kernel
from forecasting.models.kernels.summaries import median, median_in_place, moments

_TO_DEVIATION = 1.4826  # from the median absolute value of normal errors
_NEAREST_YEARS = 5


@inner
def _sizes(errors: Array) -> Array:
    sizes = errors.copy()
    for t in range(len(sizes)):
        sizes[t] = abs(sizes[t])
    return sizes


@kernel
def typical(errors: Array) -> float:
    """The deviation of errors about zero, from their median size: they may hold a whole shock."""
    return median_in_place(_sizes(errors)) * _TO_DEVIATION


@kernel
def deviation(errors: Array) -> float:
    """The same, half from their mean size."""
    return (typical(errors) + 1.25 * moments(_sizes(errors))[0]) / 2


@inner
def _surprises(values: Array, span: int, season: int) -> Array:
    """Each change over `span` periods, less the usual one for that time of year."""
    changes = np.zeros(len(values) - span)
    for t in range(len(changes)):
        changes[t] = values[t + span] - values[t]
    plain, usual, years = changes.copy(), median(changes), -(-len(changes) // season)
    for t in range(len(changes)):
        plain[t] -= usual
    if season == 1 or years < 2:
        return plain
    seasonal, others = changes.copy(), np.zeros(min(years - 1, _NEAREST_YEARS))
    for year in range(years):
        # The nearest other years: a season may change, and a value is not its own yardstick.
        first = min(max(year - 3, 0), years - 1 - len(others))
        for t in range(year * season, min((year + 1) * season, len(changes))):
            for k in range(len(others)):
                at = t + (first + k + (first + k >= year) - year) * season
                others[k] = changes[at] if at < len(changes) else np.nan
            usual = median_in_place(others)
            seasonal[t] -= 0.0 if np.isnan(usual) else usual
    return seasonal if typical(seasonal) < typical(plain) else plain


@kernel
def abrupt_moves(values: Array, season: int, several: int, least_noise: float) -> Array:
    """Per period, the largest move that begins there, in deviations of the moves before it.

    Moves are of one period or of `several`. An ordinary one counts as 0.
    """
    sizes, single = np.zeros(len(values)), np.zeros(0)
    for span in range(1, several + 1, several - 1):
        moves = _surprises(values, span, season)
        single = moves if span == 1 else single
        overall = max(typical(moves), least_noise)
        for at in range(len(moves)):
            if not abs(moves[at]) > 2 * overall:
                continue
            # A move of several periods begins with its first sizeable one.
            start = at + 1
            for period in range(at + span - 1, at - 1, -1):
                start = period + 1 if single[period] / moves[at] > 0.2 else start
            end = max(at + 1 - span, 0)
            before = moves[max(end - max(4 * season, 15), 0) : end]
            noise = 1.3 * overall
            if len(before) >= max(5, season):
                noise = max(deviation(before) * (1 + 2 / len(before)), least_noise)
            # What only undoes an odd move just before is a return, and begins nothing.
            undone = -single[start - 2] / moves[at] if start > 1 else 0.0
            is_return = undone * abs(moves[at]) > 2 * overall
            size = moves[at] * (max(1 - undone, 0.0) if is_return else 1.0) / noise
            if abs(size) > abs(sizes[start]):
                sizes[start] = size
    return sizes


@kernel
def departures(
    values: Array, ordinary: Mask, lags: Integers, recency: Array, trend: float
) -> tuple[Array, Array]:
    """Per lag, the mean distance of a move from `trend` a period, and the mean move.

    `recency` weighs the period in which a move ends. One that is not ordinary hardly counts.
    """
    distances, means = np.zeros(len(lags)), np.zeros(len(lags))
    for k in range(len(lags)):
        lag, total = lags[k], 0.0
        for t in range(lag, len(values)):
            weight = recency[t] * (1.0 if ordinary[t] else 1e-6)
            weight *= 1.0 if ordinary[t - lag] else 1e-6
            total += weight
            # A running mean, which cannot overflow.
            move = values[t] - values[t - lag]
            distances[k] += weight / total * (abs(move - trend * lag) - distances[k])
            means[k] += weight / total * (move - means[k])
    return distances, means


@kernel
def sharpest_turn(values: Array, fewest: int) -> tuple[int, float]:
    """How many of the last changes differ most in their mean from those before, and the t of it."""
    count, best, gap, score = len(values) - 1, 0, 0.0, 0.0
    for after in range(fewest, count - fewest):
        knot = values[count - after]
        apart = (values[count] - knot) / after - (knot - values[0]) / (count - after)
        own = abs(apart) * np.sqrt(after * (count - after) / count)
        if own > score + 1e-12:
            best, gap, score = after, apart, own
    if not best:
        return 0, 0.0
    slope = (values[count - best] - values[0]) / (count - best)
    variance = covariance = last = 0.0
    for t in range(count):
        error = values[t + 1] - values[t] - slope - (gap if t >= count - best else 0.0)
        variance, covariance, last = variance + error * error, covariance + error * last, error
    # Noise undoes itself, but never provably all.
    return best, score / np.sqrt(max(variance + 2 * covariance, variance / 4) / count + 1e-12)


@kernel
def largest_ratio(values: Array) -> float:
    """Between neighbours that are not negative."""
    largest = 1.0
    for t in range(1, len(values)):
        low, high = min(values[t], values[t - 1]), max(values[t], values[t - 1])
        if low >= 0 and high > largest * low:
            largest = high / low if low > 0 else np.inf
    return largest
