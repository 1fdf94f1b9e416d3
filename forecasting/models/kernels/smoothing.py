"""The recursions of exponential smoothing and of Theta, and their estimation."""

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import kernel
from forecasting.models.kernels.least_squares import minimise

# Positions in an ETS parameter vector. The trend's gain is alpha * BETA and the season's is
# (1 - alpha) * GAMMA, so that the usual region is a box.
ALPHA, BETA, GAMMA, PHI, LEVEL, SLOPE, SEASONS = range(7)
Form = tuple[bool, bool, bool]  # multiplicative errors, multiplicative season, Brown's method


@kernel
def ets_filter(series: Array, x: Array, form: Form, predictions: Array) -> Array:
    """Fills the one-step predictions and returns `x` with the final states in place of the first.

    Hyndman, Koehler, Ord and Snyder (2008), tables 2.2 and 2.3. A gap updates nothing.
    """
    alpha, beta = x[ALPHA], x[ALPHA] * x[BETA]
    if form[2]:
        alpha, beta = alpha * (2 - alpha), alpha * alpha
    gamma, phi = (1 - alpha) * x[GAMMA], x[PHI]
    final, level, slope, at = x.copy(), x[LEVEL], x[SLOPE], SEASONS
    for t in range(len(series)):
        slope *= phi
        level += slope
        season = final[at]
        predictions[t] = level * season if form[1] else level + season
        if not np.isnan(series[t]):
            if form[1]:
                error = series[t] / season - level
                final[at] += gamma * error * season / level
            else:
                error = series[t] - season - level
                final[at] += gamma * error
            level += alpha * error
            slope += beta * error
        at = at + 1 if at + 1 < len(x) else SEASONS
    final[LEVEL], final[SLOPE] = level, slope
    return final


@kernel
def ets_residuals(x: Array, data: tuple[Array, Form], out: Array) -> None:
    """Errors whose sum of squares is least where the likelihood is greatest."""
    series, form = data
    ets_filter(series, x, form, out)
    count, log_product, product = 0, 0.0, 1.0
    for t in range(len(series)):
        if np.isnan(series[t]):
            out[t] = 0.0
        elif form[0]:
            count += 1
            product *= out[t] if out[t] > 0 else np.nan
            if count % 16 == 0:  # a logarithm costs more than the whole recursion
                log_product, product = log_product + np.log(product), 1.0
            out[t] = series[t] / out[t] - 1
        else:
            out[t] = series[t] - out[t]
    if form[0]:
        factor = np.exp((log_product + np.log(product)) / count)
        for t in range(len(series)):
            out[t] *= factor


@kernel
def ets_estimate(series: Array, x: Array, lower: Array, upper: Array, form: Form) -> float:
    return minimise(ets_residuals, (series, form), len(series), x, lower, upper, 2e-3)


@kernel
def theta_filter(series: Array, x: Array, predictions: Array) -> None:
    """Dynamic Theta's predictions, run on past the series to fill `predictions`.

    `x` is the first level, alpha, and the trend's weight 1 - 1/theta. Fiorucci, Pellegrini,
    Louzada, Petropoulos and Koehler (2016), equations 15 to 19.
    """
    level, alpha, weight = x[0], x[1], x[2]
    mean = intercept = slope = 0.0
    decay = 1.0
    for t in range(len(predictions)):
        trend = intercept * decay + slope * (1 - decay * (1 - alpha)) / alpha
        predictions[t] = level + weight * trend
        value = series[t] if t < len(series) else predictions[t]
        level += alpha * (value - level)
        if t:
            slope = ((t - 1) * slope + 6 * (value - mean) / (t + 1)) / (t + 2)
        mean += (value - mean) / (t + 1)
        intercept = mean - slope * (t + 2) / 2
        decay = decay * (1 - alpha) if decay > 1e-30 else 0.0


@kernel
def _theta_residuals(x: Array, series: Array, out: Array) -> None:
    theta_filter(series, x, out)
    for t in range(len(series)):
        out[t] = series[t] - out[t] if t >= 2 else 0.0  # a line needs two points


@kernel
def theta_estimate(series: Array, x: Array, lower: Array, upper: Array) -> float:
    return minimise(_theta_residuals, series, len(series), x, lower, upper, 1e-3)
