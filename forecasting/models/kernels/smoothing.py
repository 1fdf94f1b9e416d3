"""The recursions of exponential smoothing and of Theta, and their estimation."""

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import inner, kernel
from forecasting.models.kernels.lanes import as_lanes, exp, if_above, log
from forecasting.models.kernels.least_squares import minimise

# Positions in an ETS parameter vector. The trend's gain is alpha * BETA and the season's is
# (1 - alpha) * GAMMA, so that the usual region is a box.
ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASONS = range(7)
Form = tuple[bool, bool, bool]  # multiplicative errors, multiplicative season, Brown's method


@kernel
def ets_filter(series: Array, x: Array, form: Form, predictions: Array) -> Array:
    """Fills the one-step predictions. Returns `x` with the final states in place of the first."""
    final = x.copy()
    _smooth(series, final, form, predictions)
    return final


@inner
def _smooth(series: Array, x: Array, form: Form, predictions: Array) -> None:
    """Hyndman, Koehler, Ord and Snyder (2008), tables 2.2 and 2.3. A gap updates nothing."""
    alpha, beta = x[ALPHA], x[ALPHA] * x[BETA]
    if form[2]:
        alpha, beta = alpha * (2 - alpha), alpha * alpha
    gamma, phi = (1 - alpha) * x[GAMMA], x[PHI]
    level, slope, at = x[LEVEL], x[SLOPE], SEASONS
    for t in range(len(series)):
        slope *= phi
        level += slope
        season = x[at]
        predictions[t] = level * season if form[1] else level + season
        if not np.isnan(series[t]):
            if form[1]:
                error = series[t] / season - level
                x[at] += gamma * error * season / level
            else:
                error = series[t] - season - level
                x[at] += gamma * error
            level += alpha * error
            slope += beta * error
        at = at + 1 if at + 1 < len(x) else SEASONS
    x[LEVEL], x[SLOPE] = level, slope


@kernel
def ets_ahead(
    final: Array, gains: tuple[float, float, float], form: Form, seen: int, horizon: int
) -> tuple[Array, Array]:
    """The forecasts after `seen` periods, and their deviations as multiples of the errors'.

    Those are exact for additive models (table 6.2), and to first order for the others.
    """
    alpha, beta, gamma = gains
    forecasts, deviations = np.zeros(horizon), np.zeros(horizon)
    carried, sizes, seasons = np.zeros(horizon + 1), np.zeros(horizon), len(final) - SEASONS
    unit = abs(final[LEVEL]) + abs(final[SLOPE]) + 1e-300  # against overflow
    carried[0], damped, power, total = 1.0, 0.0, 1.0, 0.0
    for h in range(horizon):
        power *= final[PHI]
        damped += power
        trend, season = final[LEVEL] + final[SLOPE] * damped, final[SEASONS + (seen + h) % seasons]
        forecasts[h] = trend * season if form[1] else trend + season
        carried[h + 1] = alpha + beta * damped + (0.0 if (h + 1) % seasons else gamma)
        if form[0]:
            sizes[h], total = (trend if form[1] else forecasts[h]) / unit, 0.0
            for k in range(h + 1):
                total += (sizes[k] * carried[h - k]) * (sizes[k] * carried[h - k])
            deviations[h] = np.sqrt(total) * unit * (abs(season) if form[1] else 1.0)
        else:
            total += carried[h] * carried[h]
            deviations[h] = np.sqrt(total)
    return forecasts, deviations


@inner
def _ets_residuals(points: Array, data: tuple[Array, Form], errors: Array) -> None:
    """Errors whose sum of squares is least where the likelihood is greatest."""
    (series, form), out = data, as_lanes(errors)
    _smooth(series, as_lanes(points.copy()), form, out)
    count, log_product, product = 0, 0.0, 1.0
    for t in range(len(series)):
        if np.isnan(series[t]):
            out[t] = 0.0
        elif form[0]:
            count += 1
            product *= if_above(out[t], 0.0, out[t], np.nan)
            if count % 16 == 0:  # a logarithm costs more than the whole recursion
                log_product, product = log_product + log(product), 1.0
            out[t] = series[t] / out[t] - 1
        else:
            out[t] = series[t] - out[t]
    if form[0]:
        factor = exp((log_product + log(product)) / count)
        for t in range(len(series)):
            out[t] *= factor


@kernel
def ets_estimate(series: Array, x: Array, lower: Array, upper: Array, form: Form) -> float:
    return minimise(_ets_residuals, (series, form), len(series), x, lower, upper, 2e-3)


@kernel
def theta_filter(series: Array, x: Array, predictions: Array) -> None:
    """Dynamic Theta's predictions, run on past the series to fill `predictions`.

    `x` is the first level, alpha, and the trend's weight 1 - 1/theta.
    """
    _theta(series, x, predictions)


@inner
def _theta(series: Array, x: Array, predictions: Array) -> None:
    """Fiorucci, Pellegrini, Louzada, Petropoulos and Koehler (2016), equations 15 to 19."""
    level, alpha, weight, per_alpha = x[0], x[1], x[2], 1 / x[1]
    mean = intercept = slope = 0.0
    decay = 1.0
    for t in range(len(predictions)):
        trend = intercept * decay + slope * (1 - decay * (1 - alpha)) * per_alpha
        predictions[t] = level + weight * trend
        value = series[t] if t < len(series) else predictions[t]
        level += alpha * (value - level)
        if t:
            slope = slope * ((t - 1) / (t + 2)) + (value - mean) * (6 / ((t + 1) * (t + 2)))
        mean += (value - mean) * (1 / (t + 1))
        intercept = mean - slope * ((t + 2) / 2)
        decay = decay * (1 - alpha) + 1e-100  # numbers near the least float are slow


@inner
def _theta_residuals(points: Array, series: Array, errors: Array) -> None:
    out = as_lanes(errors)
    _theta(series, as_lanes(points), out)
    for t in range(len(series)):
        out[t] = series[t] - out[t] if t >= 2 else 0.0  # a line needs two points


@kernel
def theta_estimate(series: Array, x: Array, lower: Array, upper: Array) -> float:
    return minimise(_theta_residuals, series, len(series), x, lower, upper, 1e-3)
