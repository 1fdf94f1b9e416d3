"""The evidence for a level shift or an outlier at every period at once.

It is generalised least squares on the changes of a random walk that is observed with noise. A shift
at i moves change i. An outlier at i moves change i up and change i + 1 down. Each lane has its own
share of the walk in the variance, and the lanes are the last axis of every table.
"""

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import inner, kernel
from forecasting.models.kernels.lanes import WIDTH, as_lanes, if_above, log, sqrt

# What does not depend on the values: the bands and the totals below, and the regressors, whitened
# and made orthonormal.
Design = tuple[Array, Array, Array]
# Of the covariance's Cholesky factor, and of the inverse once the regressors are allowed for.
_LINK, _INVERSE_PIVOT, _DIAGONAL, _BESIDE = range(4)
_LOG_DETERMINANT, _FREEDOM = range(2)


def design(spans: Array, regressors: Array, shares: Array) -> list[Design]:
    """`spans` are the periods that each change covers. `shares` fill whole sets of lanes."""
    return [_design(spans, regressors, row) for row in shares.reshape(-1, 1, WIDTH)]


def scan(changes: Array, designs: list[Design]) -> tuple[Array, ...]:
    """The deviance, the deviance once a disturbance is added, and that one's size.

    The last two are (shift, outlier) x position x share.
    """
    first, *others = (_scan(changes, own) for own in designs)
    return (
        tuple(np.concatenate(own, -1) for own in zip(first, *others, strict=True))
        if others
        else first
    )


@kernel
def _design(spans: Array, regressors: Array, shares: Array) -> Design:
    n, share = len(spans), as_lanes(shares)[0]
    bands, basis = np.zeros((4, n + 1, WIDTH)), np.zeros((len(regressors), n, WIDTH))
    totals, solved = np.zeros((2, WIDTH)), as_lanes(np.zeros((n + 1, WIDTH)))
    link, inverse = as_lanes(bands[_LINK]), as_lanes(bands[_INVERSE_PIVOT])
    diagonal, beside = as_lanes(bands[_DIAGONAL]), as_lanes(bands[_BESIDE])
    # The changes' covariance is tridiagonal. Factor it, then take the band of its inverse.
    log_determinant, freedom, product = 0.0, n, 1.0
    for t in range(n):
        link[t] = (share - 1) * inverse[t - 1] if t else 0.0
        square = share * spans[t] + 2 * (1 - share) - link[t] * link[t]
        inverse[t], product = 1 / sqrt(square), product * square
        if t % 16 == 15 or t == n - 1:  # a logarithm costs more than all the rest
            log_determinant, product = log_determinant + log(product), 1.0
    for t in range(n - 1, -1, -1):
        ratio = link[t + 1] * inverse[t]
        beside[t] = 0 - ratio * diagonal[t + 1]
        diagonal[t] = inverse[t] * inverse[t] - ratio * beside[t]
    for k in range(len(regressors)):
        row = as_lanes(basis[k])
        squares = _unexplained(regressors[k], bands, basis[:k], row, solved)
        is_new = if_above(squares, 1e-10, 1.0, 0.0)
        squares = if_above(squares, 1e-10, squares, 1.0)
        freedom, log_determinant = freedom - is_new, log_determinant + log(squares)
        weight = is_new / squares
        norm = sqrt(weight)
        for t in range(n):
            row[t] *= norm
            diagonal[t] -= solved[t] * solved[t] * weight
            beside[t] -= solved[t] * solved[t + 1] * weight
    as_lanes(totals)[_LOG_DETERMINANT], as_lanes(totals)[_FREEDOM] = log_determinant, freedom
    return bands, totals, basis


@inner
def _unexplained(source: Array, bands: Array, basis: Array, row: Array, solved: Array) -> float:
    """Whitens `source` into `row`, less what `basis` explains, and returns its sum of squares.

    `solved` gets the inverse covariance times that rest.
    """
    link, inverse, carried = as_lanes(bands[_LINK]), as_lanes(bands[_INVERSE_PIVOT]), 0.0
    for t in range(len(row)):
        row[t] = carried = source[t] * inverse[t] - link[t] * inverse[t] * carried
    for j in range(len(basis)):
        earlier, overlap = as_lanes(basis[j]), 0.0
        for t in range(len(row)):
            overlap += row[t] * earlier[t]
        for t in range(len(row)):
            row[t] -= overlap * earlier[t]
    squares = carried = 0.0
    for t in range(len(row) - 1, -1, -1):
        solved[t] = carried = row[t] * inverse[t] - link[t + 1] * inverse[t] * carried
        squares += row[t] * row[t]
    return squares


@kernel
def _scan(changes: Array, given: Design) -> tuple[Array, Array, Array]:
    (bands, totals, basis), n = given, len(changes)
    deviances, row = np.zeros((1, WIDTH)), as_lanes(np.zeros((n, WIDTH)))
    disturbed, sizes = np.zeros((2, n, WIDTH)), np.zeros((2, n, WIDTH))
    diagonal, beside = as_lanes(bands[_DIAGONAL]), as_lanes(bands[_BESIDE])
    solved = as_lanes(np.zeros((n + 1, WIDTH)))
    squares, floor = _unexplained(changes, bands, basis, row, solved), 1e-12 * n
    # The restricted likelihood, which allows for the regressors' degrees of freedom.
    log_determinant, freedom = as_lanes(totals)[_LOG_DETERMINANT], as_lanes(totals)[_FREEDOM]
    as_lanes(deviances)[0] = (
        freedom * log(if_above(squares, floor, squares, floor)) + log_determinant
    )
    for kind in range(2):
        deviance, size = as_lanes(disturbed[kind]), as_lanes(sizes[kind])
        for t in range(n):
            score, information = solved[t], diagonal[t]
            if kind:
                score -= solved[t + 1]
                information += diagonal[t + 1] - 2 * beside[t]
            size[t] = if_above(information, 1e-8, score / information, 0.0)
            left = squares - size[t] * score
            deviance[t] = freedom * log(if_above(left, floor, left, floor)) + log_determinant
    return deviances[0], disturbed, sizes
