"""The network's inputs from a series' latest values, and quantiles from its answer."""

import numpy as np

from forecasting.models.arrays import Array, Mask
from forecasting.models.kernels.compiler import inner, kernel
from forecasting.models.kernels.summaries import known_range, moments

_SHAPE_MEMORY = 0.8  # the weight of a year's seasonal shape, against that of the next year


@kernel
def describe(
    windows: Array, season: int, ratio_scale: Mask, inputs: Array
) -> tuple[Array, Array, Array, Array, Mask]:
    """Fills `inputs`, and returns the other fields of `Windows`."""
    count, length = windows.shape
    years = length // season if season > 1 else 0
    shapes, unevenness = np.zeros((count, years + 1, season)), np.zeros((count, season))
    anchors, units, logged = np.zeros(count), np.zeros(count), ratio_scale.copy()
    values, adjusted = np.zeros(length), np.zeros(length)
    for w in range(count):
        present, low, high = known_range(windows[w])
        first, positive = length - present, ratio_scale[w] and low > 0
        logged[w] = positive and season > 1 and low > 0.005 * high
        for t in range(length):
            values[t] = np.log(windows[w, t]) if logged[w] else windows[w, t]
        trust = _seasons(values, first, shapes[w], unevenness[w]) if years else 0.0
        for t in range(length):
            adjusted[t] = values[t] - shapes[w, 0, t % season]
        size = 1.0 if logged[w] else max(-low, high)
        step = _mean_move(adjusted[first:], 1) + 1e-9 * size + 1e-300
        unit = (max(_mean_move(values[first:], season), step) + step * np.sqrt(season)) / 2
        anchors[w], units[w], row, at = adjusted[-1], unit, inputs[w], 0
        for t in range(length - max(2 * season, 20), length):
            row[at] = _asinh((adjusted[t] - adjusted[t - 1]) / step) if t > first else 0.0
            at += 1
        for t in range(length - 1):
            row[at] = _asinh((adjusted[t] - adjusted[-1]) / unit) / 2 if t >= first else 0.0
            at += 1
        for t in range(0, length, max(season // 2, 1)):
            row[at] = 1.0 if t >= first else 0.0
            at += 1
        # How far zero is: what a fall is limited by, and what a rise compounds on.
        row[at] = _asinh((1.0 if logged[w] else adjusted[-1]) / unit) / 3 if ratio_scale[w] else 0.0
        row[at + 1], row[at + 2] = 1.0 if positive else 0.0, 1.0 if ratio_scale[w] else 0.0
        latest = adjusted[max(length - 1 - max(4, season), first) :]
        row[at + 3] = np.log(_mean_move(latest, 1) / step + 0.05)
        row[at + 4] = np.log(present / length)
        if years:
            row[at + 5], row[at + 6] = np.log(step / unit), trust
            row[at + 7] = 1.0 if logged[w] else 0.0
            _describe_shapes(shapes[w], unit, row[at + 8 :])
    return shapes, unevenness, anchors, units, logged


@inner
def _asinh(value: float) -> float:
    """A third of the library's time."""
    size = np.log(abs(value) + np.sqrt(value * value + 1))
    return size if value > 0 else -size


@inner
def _mean_move(values: Array, lag: int) -> float:
    total = 0.0
    for t in range(lag, len(values)):
        total += abs(values[t] - values[t - lag])
    return total / max(len(values) - lag, 1)


@inner
def _seasons(values: Array, first: int, shapes: Array, unevenness: Array) -> float:
    """Fills the shapes and the unevenness, and returns how far the years agree on a pattern."""
    years, season = len(shapes) - 1, len(unevenness)
    whole = -(-first // season)  # the first year that is
    means, weights, usual = np.zeros(years), np.zeros(years), shapes[0]
    total, weight, size, overlap = 0.0, 1.0, 1e-300, 0.0
    for year in range(years - 1, whole - 1, -1):
        means[year] = moments(values[year * season : (year + 1) * season])[0]
        weights[year], total, weight = weight, total + weight, weight * _SHAPE_MEMORY
    for year in range(whole, years):
        before, after = max(year - 1, whole), min(year + 1, years - 1)
        slope = (means[after] - means[before]) / max(after - before, 1) / season
        weights[year] /= total
        overlap += weights[year] * weights[year]
        for s in range(season):
            shape = values[year * season + s] - means[year] - slope * (s - (season - 1) / 2)
            shapes[year + 1, s], size = shape, max(size, abs(shape))
            usual[s] += weights[year] * shape
    # Squares are taken of numbers near one, so that no unit can overflow them.
    noise = strength = 0.0
    for s in range(season):
        for year in range(whole, years):
            apart = (shapes[year + 1, s] - usual[s]) / size
            unevenness[s] += weights[year] * apart * apart
        noise += unevenness[s] / season
        strength += (usual[s] / size) * (usual[s] / size) / season
    # The pattern is shrunk by the part of it that noise alone would give (James and Stein 1961).
    chance = noise * overlap / max(1 - overlap, 1e-9)
    trust = max(1 - chance / (strength + 1e-18), 0.0) if years - whole > 1 else 0.0
    for s in range(season):
        usual[s] *= trust
        unevenness[s] = np.log(0.5 + 0.5 * (unevenness[s] + 1e-12) / (noise + 1e-12))
        for year in range(whole, years):
            shapes[year + 1, s] -= usual[s]
    return trust


@inner
def _describe_shapes(shapes: Array, unit: float, inputs: Array) -> None:
    """Puts them in the unit. The inputs are how each departure follows the last, then the sizes."""
    count, season = shapes.shape
    for k in range(count):
        squares = products = 0.0
        for s in range(season):
            shapes[k, s] /= unit
            squares += shapes[k, s] * shapes[k, s]
            products += shapes[k, s] * shapes[k - 1, s] if k > 1 else 0.0
        if k > 1:
            inputs[k - 2] = _asinh(4 * products / season)
        inputs[count - 2 + k] = _asinh(2 * np.sqrt(squares / season))


@kernel
def quantiles(answers: Array, shapes: Array, unevenness: Array, lines: Array) -> Array:
    """Window x step x probability, as the mean over the networks. `lines` is step x knot."""
    networks, count, _ = answers.shape
    (steps, knots), season = lines.shape, unevenness.shape[1]
    result, joined = np.zeros((count, steps, 5)), np.zeros(5)
    for network in range(networks):
        for w in range(count):
            answer = answers[network, w]
            for h in range(steps):
                for part in range(5):
                    joined[part] = 0.0
                    for k in range(knots):
                        joined[part] += answer[part * knots + k] * lines[h, k]
                s, years = h % season, (h + 1) / season
                median = joined[0] * (0.5 + years) + shapes[w, 0, s]
                for k in range(shapes.shape[1]):
                    median += answer[5 * knots + k] * shapes[w, k, s] / 4
                size = np.sqrt(years) * np.exp(
                    min(max(answer[-1] * unevenness[w, s], -2.0), 2.0) / 2
                )
                for part in range(1, 5):
                    joined[part] = size * np.exp(min(max(joined[part], -12.0), 4.0))
                result[w, h, 0] += (median - joined[2] - joined[1]) / networks
                result[w, h, 1] += (median - joined[2]) / networks
                result[w, h, 2] += median / networks
                result[w, h, 3] += (median + joined[3]) / networks
                result[w, h, 4] += (median + joined[3] + joined[4]) / networks
    return result
