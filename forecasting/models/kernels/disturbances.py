"""The evidence for a level shift or an outlier at every period at once.

It is generalised least squares on the changes of a random walk that is observed with noise. A shift
at i moves change i. An outlier at i moves change i up and change i + 1 down.
"""

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import inner, kernel
from forecasting.models.kernels.least_squares import dot

# What does not depend on the values, per share: the bands below; the regressors, whitened and made
# orthonormal; the logarithm of the determinant; and the degrees of freedom.
Design = tuple[Array, Array, Array, Array]
# Of the covariance's Cholesky factor, and of the inverse once the regressors are allowed for.
_LINK, _INVERSE_PIVOT, _DIAGONAL, _BESIDE = range(4)


@kernel
def design(spans: Array, regressors: Array, shares: Array) -> Design:
    """`spans` are the periods that each change covers. `shares` are the walk's in the variance."""
    n, count = len(spans), len(shares)
    bands, bases = np.zeros((count, 4, n + 1)), np.zeros((count, len(regressors), n))
    log_determinants, freedoms, solved = np.zeros(count), np.zeros(count), np.zeros(n + 1)
    for s in range(count):
        # The changes' covariance is tridiagonal. Factor it, then take the band of its inverse.
        link, inverse = bands[s, _LINK], bands[s, _INVERSE_PIVOT]
        diagonal, beside, noise = bands[s, _DIAGONAL], bands[s, _BESIDE], 1 - shares[s]
        for t in range(n):
            link[t] = -noise * inverse[t - 1] if t else 0.0
            inverse[t] = 1 / np.sqrt(shares[s] * spans[t] + 2 * noise - link[t] * link[t])
            log_determinants[s] -= 2 * np.log(inverse[t])
        for t in range(n - 1, -1, -1):
            ratio = link[t + 1] * inverse[t]
            beside[t] = -ratio * diagonal[t + 1]
            diagonal[t] = inverse[t] * inverse[t] - ratio * beside[t]
        freedoms[s] = n
        for k in range(len(regressors)):
            row = bases[s, k]
            squares = _unexplained(regressors[k], bands[s], bases[s, :k], row, solved)
            weight = 1 / squares if squares > 1e-10 else 0.0  # zero: adds nothing new
            if weight:
                freedoms[s] -= 1
                log_determinants[s] += np.log(squares)
            norm = np.sqrt(weight)
            for t in range(n):
                row[t] *= norm
                diagonal[t] -= solved[t] * solved[t] * weight
                beside[t] -= solved[t] * solved[t + 1] * weight
    return bands, bases, log_determinants, freedoms


@inner
def _unexplained(source: Array, bands: Array, basis: Array, row: Array, solved: Array) -> float:
    """Whitens `source` into `row`, less what `basis` explains, and returns its sum of squares.

    `solved` gets the inverse covariance times that rest.
    """
    link, inverse, carried = bands[_LINK], bands[_INVERSE_PIVOT], 0.0
    for t in range(len(row)):
        row[t] = carried = source[t] * inverse[t] - link[t] * inverse[t] * carried
    for j in range(len(basis)):
        overlap = dot(row, basis[j])
        for t in range(len(row)):
            row[t] -= overlap * basis[j, t]
    carried = 0.0
    for t in range(len(row) - 1, -1, -1):
        solved[t] = carried = row[t] * inverse[t] - link[t + 1] * inverse[t] * carried
    return dot(row, row)


@kernel
def scan(changes: Array, given: Design) -> tuple[Array, Array, Array]:
    """Per share: the deviance, the deviance once a disturbance is added, and that one's size.

    The last two are share x (shift, outlier) x position.
    """
    bands, bases, log_determinants, freedoms = given
    n, count = len(changes), len(bands)
    deviances, row, solved = np.zeros(count), np.zeros(n), np.zeros(n + 1)
    disturbed, sizes = np.zeros((count, 2, n)), np.zeros((count, 2, n))
    for s in range(count):
        squares = _unexplained(changes, bands[s], bases[s], row, solved)
        # The restricted likelihood, which allows for the regressors' degrees of freedom.
        floor, freedom, log_determinant = 1e-12 * n, freedoms[s], log_determinants[s]
        deviances[s] = freedom * np.log(max(squares, floor)) + log_determinant
        for t in range(n):
            for kind in range(2):
                score, information = solved[t], bands[s, _DIAGONAL, t]
                if kind:
                    score -= solved[t + 1]
                    information += bands[s, _DIAGONAL, t + 1] - 2 * bands[s, _BESIDE, t]
                size = score / information if information > 1e-8 else 0.0
                sizes[s, kind, t] = size
                left = max(squares - size * score, floor)
                disturbed[s, kind, t] = freedom * np.log(left) + log_determinant
    return deviances, disturbed, sizes
