"""The evidence for a level shift or an outlier at every period at once."""

import numpy as np

from forecasting.models.arrays import Array
from forecasting.models.kernels.compiler import kernel
from forecasting.models.kernels.least_squares import dot


@kernel
def scan(
    changes: Array, spans: Array, regressors: Array, shares: Array
) -> tuple[Array, Array, Array]:
    """Generalised least squares on the changes of a random walk that is observed with noise.

    `spans` are the periods each change covers, and each of `shares` is a share of the walk in the
    variance. Returns, per share: the deviance; the deviance once a disturbance is added; and that
    disturbance's size. The last two are share x (shift, outlier) x position. A shift at i moves
    change i; an outlier at i moves change i up and change i + 1 down.
    """
    n = len(changes)
    deviances = np.zeros(len(shares))
    disturbed, sizes = np.zeros((len(shares), 2, n)), np.zeros((len(shares), 2, n))
    pivot, link = np.zeros(n), np.zeros(n + 1)
    basis, solved = np.zeros((len(regressors) + 1, n)), np.zeros(n + 1)
    for s in range(len(shares)):
        # The changes' covariance is tridiagonal. Factor it, then take the band of its inverse.
        noise, log_determinant = 1 - shares[s], 0.0
        for t in range(n):
            link[t] = -noise / pivot[t - 1] if t else 0.0
            pivot[t] = np.sqrt(shares[s] * spans[t] + 2 * noise - link[t] ** 2)
            log_determinant += 2 * np.log(pivot[t])
        diagonal, beside = np.zeros(n + 1), np.zeros(n)
        for t in range(n - 1, -1, -1):
            ratio = link[t + 1] / pivot[t]
            beside[t] = -ratio * diagonal[t + 1]
            diagonal[t] = 1 / pivot[t] ** 2 - ratio * beside[t]

        # Whiten each regressor and last the changes, removing what the earlier ones explain.
        squares, freedom = 0.0, n
        for k in range(len(basis)):
            source, row = regressors[k] if k < len(regressors) else changes, basis[k]
            for t in range(n):
                row[t] = (source[t] - (link[t] * row[t - 1] if t else 0.0)) / pivot[t]
            for j in range(k):
                overlap = dot(row, basis[j])
                for t in range(n):
                    row[t] -= overlap * basis[j, t]
            squares = dot(row, row)
            for t in range(n - 1, -1, -1):
                solved[t] = (row[t] - link[t + 1] * solved[t + 1]) / pivot[t]
            if k < len(regressors):
                inverse = 1 / squares if squares > 1e-10 else 0.0  # zero: adds nothing new
                if inverse:
                    freedom -= 1
                    log_determinant += np.log(squares)
                norm = np.sqrt(inverse)
                for t in range(n):
                    row[t] *= norm
                    diagonal[t] -= solved[t] * solved[t] * inverse
                    beside[t] -= solved[t] * solved[t + 1] * inverse

        # The restricted likelihood, which allows for the regressors' degrees of freedom.
        floor = 1e-12 * n
        deviances[s] = freedom * np.log(max(squares, floor)) + log_determinant
        for t in range(n):
            for kind in range(2):
                score, information = solved[t], diagonal[t]
                if kind:
                    score -= solved[t + 1]
                    information += diagonal[t + 1] - 2 * beside[t]
                size = score / information if information > 1e-8 else 0.0
                sizes[s, kind, t] = size
                left = max(squares - size * score, floor)
                disturbed[s, kind, t] = freedom * np.log(left) + log_determinant
    return deviances, disturbed, sizes
