"""Summaries of a short series, where NumPy's time would go into the call. NaN is a gap."""

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import inner, kernel


@kernel
def known_range(values: Array) -> tuple[int, float, float]:
    """The number of known values, the lowest and the highest."""
    count, low, high = 0, np.inf, -np.inf
    for value in values:
        if not np.isnan(value):
            count += 1
            low = value if value < low else low
            high = value if value > high else high
    return count, low, high


@kernel
def root_mean_square(values: Array) -> float:
    """Without overflow; 0 if no value is known."""
    count, low, high = known_range(values)
    largest, total = -low if -low > high else high, 0.0
    if not 0 < largest < np.inf:
        return abs(largest) if count else 0.0
    for value in values:
        if not np.isnan(value):
            total += (value / largest) * (value / largest)
    return largest * np.sqrt(total / count)


@inner
def median_in_place(values: Array) -> float:
    """It reorders the values, by Hoare's selection. NaN if none is known."""
    count = 0
    for value in values:
        if not np.isnan(value):
            values[count] = value
            count += 1
    if not count:
        return np.nan
    middle, first, last = count // 2, 0, count - 1
    while first < last:
        pivot, i, j = values[middle], first, last
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        first = i if j < middle else first
        last = j if middle < i else last
    below = values[middle] if count % 2 else known_range(values[:middle])[2]
    return below / 2 + values[middle] / 2


@kernel
def median(values: Array) -> float:
    return median_in_place(values.copy())


@kernel
def column_medians(table: Array) -> Array:
    medians, column = np.zeros(table.shape[1]), np.zeros(len(table))
    for j in range(len(medians)):
        for i in range(len(table)):
            column[i] = table[i, j]
        medians[j] = median_in_place(column)
    return medians


@kernel
def moments(values: Array) -> tuple[float, float]:
    """The mean and the variance of values that are all known."""
    mean = variance = 0.0
    for value in values:
        mean += value
    mean /= len(values)
    for value in values:
        variance += (value - mean) * (value - mean)
    return mean, variance / len(values)
