"""Gaussian process regression with a Matérn 5/2 kernel (Rasmussen and Williams, 2006, chapters 2 and 4)."""

import numpy as np

from detoolkit.kernels.arrays import Array

ROOT_5 = 5**0.5
_LEAST_VARIANCE = 1e-13  # As a share of the prior's. Anything smaller is rounding error.


def scaled_distances(a: Array, b: Array) -> Array:
    """(..., p, n) Euclidean distances from the rows of a (..., p, d) to those of b (..., n, d)."""
    squares = (-2 * a) @ b.swapaxes(-1, -2)
    squares += np.einsum("...i,...i->...", a, a)[..., :, None]
    squares += np.einsum("...i,...i->...", b, b)[..., None, :]
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def matern(distances: Array) -> Array:
    """(1 + r + r^2 / 3) e^-r, for distances r in units of a length scale over the root of 5."""
    correlation = distances * (1 / 3)
    correlation += 1
    correlation *= distances
    correlation += 1
    correlation *= np.exp(-distances)
    return correlation


def inverse_cholesky(correlation: Array, noise: float) -> Array:
    """The inverse of the lower Cholesky factor of `correlation + noise I`, with more noise if it needs that."""
    from scipy.linalg import lapack

    while True:
        matrix = correlation.copy()
        matrix.flat[:: len(matrix) + 1] = 1 + noise
        factor, failure = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not failure:
            return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])
        if not noise < len(matrix):
            raise ValueError("a Gaussian process needs finite points")
        noise = max(10 * noise, 1e-12)


class GaussianProcess:
    """Independent models of k outputs, on the same n points. O(k n^3) to build, and O(k n^2) for a prediction.

    Each has a constant mean and a variance, both by maximum likelihood.

    Args:
        x: (n, d).
        y: (k, n), with at least one number in each row. NaN stands for a value that is pending or lost: it
            leaves the mean as it is and lowers the uncertainty around its point, which is the kriging
            believer of Ginsbourger, Le Riche and Carraro (2010).
        lengths: (k, d) length scales.
        noise: (k,) variances of the noise, as shares of the models' variances.

    Attributes:
        level, variance: (k,), the prior's mean and variance.
        fitted: (k, n), the mean at `x`.
    """

    def __init__(self, x: Array, y: Array, lengths: Array, noise: Array) -> None:
        self._scales, self._noise = (ROOT_5 / lengths)[:, None, :], noise
        self._points = x * self._scales
        correlations = matern(scaled_distances(self._points, self._points))
        self._whiteners = np.array([inverse_cholesky(*pair).T for pair in zip(correlations, noise, strict=True)])
        self._weights = np.zeros(y.shape)
        self.level, self.variance = np.empty(len(y)), np.empty(len(y))
        for j, values in enumerate(y):
            known = ~np.isnan(values)
            whiten = self._whiteners[j].T
            if not known.all():
                whiten = inverse_cholesky(correlations[j][known][:, known], noise[j])
            white, ones = whiten @ values[known], whiten.sum(axis=1)
            self.level[j] = white @ ones / (ones @ ones)
            residuals = white - self.level[j] * ones
            self.variance[j] = residuals @ residuals / len(residuals)
            self._weights[j, known] = residuals @ whiten
        self.fitted = self._mean(correlations)

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation, noise apart, at (q, d) points. Each is (k, q)."""
        correlations = matern(scaled_distances(x * self._scales, self._points))
        white = correlations @ self._whiteners
        unexplained = np.maximum(1 - np.einsum("kqn,kqn->kq", white, white), _LEAST_VARIANCE)
        return self._mean(correlations), np.sqrt(self.variance[:, None] * unexplained)

    def linearize(self, x: Array, outputs: slice) -> tuple[Array, Array]:
        """The mean of some outputs at (q, d) points, (k, q), and its gradient, (k, q, d)."""
        scales, points, weights = self._scales[outputs], self._points[outputs], self._weights[outputs, None, :]
        queries = x * scales
        distances = scaled_distances(queries, points)
        decay = np.exp(-distances) * weights
        slopes = (1 + distances) * decay
        totals = slopes.sum(axis=2)
        mean = self.level[outputs, None] + totals + np.einsum("kqn,kqn->kq", distances * distances, decay) / 3
        return mean, (slopes @ points - totals[:, :, None] * queries) * scales / 3

    def believe(self, x: Array) -> None:
        """Add one point, (d,), whose values are pending. O(k n^2)."""
        point = x * self._scales
        white = matern(scaled_distances(point, self._points)) @ self._whiteners
        unexplained = np.maximum(1 - (white * white).sum(axis=(1, 2)), _LEAST_VARIANCE) + self._noise
        k, n = self._weights.shape
        whiteners = np.zeros((k, n + 1, n + 1))
        whiteners[:, :n, :n] = self._whiteners
        whiteners[:, :n, n:] = -self._whiteners @ white.swapaxes(1, 2)
        whiteners[:, n, n] = 1
        whiteners[:, :, n] /= np.sqrt(unexplained)[:, None]
        self._whiteners = whiteners
        self._points = np.concatenate([self._points, point], axis=1)
        self._weights = np.concatenate([self._weights, np.zeros((k, 1))], axis=1)

    def _mean(self, correlations: Array) -> Array:
        return np.asarray(self.level[:, None] + (correlations @ self._weights[:, :, None])[:, :, 0])
