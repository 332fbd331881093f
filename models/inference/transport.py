"""A map from standard normal numbers to a posterior's shape, fitted to draws from it."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from datafeeds.arguments import Array

_KNOTS = np.array([-2.2, -1.5, -0.75, 0.0, 0.75, 1.5, 2.2])
# A chain sticks wherever its proposal is too thin, so each tail is drawn out beyond the draws'.
_TAIL = 1.3
_RIDGE = 0.02


class TransportMap:
    """x = mean + root w + bends (products of the first `curved` w), where w[i] = g[i](z[i]).

    Each x[i] is regressed on the w before it, and w[i] is its residual. g[i] joins that residual's
    quantiles by straight lines. So the map is triangular, and only g changes its volume.
    """

    def __init__(self, draws: Array, curved: int) -> None:
        count, size = draws.shape
        self._pairs = np.tril_indices(curved)
        products = len(self._pairs[0])
        # A constant, the residuals and their products: each is filled in as it becomes known.
        terms = np.zeros((1 + size + products, count))
        terms[0] = 1
        self._coefficients = np.zeros((len(terms), size))
        gram = np.diag(np.concatenate([[1], np.ones(size), np.full(products, _RIDGE)]))
        for i, column in enumerate(np.ascontiguousarray(draws.T)):
            slopes = np.linalg.solve(gram, terms @ column / count)
            residuals = column - slopes @ terms
            slopes[1 + i] = residuals.std()
            self._coefficients[:, i], terms[1 + i] = slopes, residuals / slopes[1 + i]
            new = np.append(1 + i, 1 + size + np.flatnonzero(self._pairs[0] == i))
            terms[new[1:]] = terms[1 + i] * terms[1 : len(new)]
            gram[new] = terms[new] @ terms.T / count
            gram[:, new] = gram[new].T
            gram[new[1:], new[1:]] += _RIDGE
        ranks = (ndtr(_KNOTS) * count).astype(int)
        quantiles = np.sort(terms[1 : 1 + size])[:, ranks]
        # A chain that has stood still repeats a value, and g must still rise.
        slopes = np.maximum(np.diff(quantiles) / np.diff(_KNOTS), 0.05)
        self._quantiles = np.cumsum(np.c_[quantiles[:, 0], slopes * np.diff(_KNOTS)], axis=1)
        self._slopes = np.c_[_TAIL * slopes[:, 0], slopes, _TAIL * slopes[:, -1]]

    def forward(self, standard: Array) -> tuple[Array, Array]:
        """x for each row of z, and the logarithm of the map's volume there, up to a constant."""
        slopes, knots, quantiles = self._pieces(np.searchsorted(_KNOTS, standard))
        residuals = quantiles + slopes * (standard - knots)
        return self._terms(residuals) @ self._coefficients, np.log(slopes).sum(axis=1)

    def inverse(self, points: Array) -> Array:
        """z for each row of x."""
        residuals = np.zeros_like(points)
        terms = self._terms(residuals)
        for i, slopes in enumerate(self._coefficients.T):
            terms[:, 1 + i] = residuals[:, i] = (points[:, i] - terms @ slopes) / slopes[1 + i]
            if i in self._pairs[0]:
                terms = self._terms(residuals)
        slopes, knots, quantiles = self._pieces((residuals[..., None] > self._quantiles).sum(-1))
        return knots + (residuals - quantiles) / slopes

    def _pieces(self, pieces: NDArray[np.integer]) -> tuple[Array, Array, Array]:
        """The slope of each of these pieces of g, and a z and a w on it."""
        each, knots = np.arange(pieces.shape[1]), np.maximum(pieces - 1, 0)
        return self._slopes[each, pieces], _KNOTS[knots], self._quantiles[each, knots]

    def _terms(self, residuals: Array) -> Array:
        products = residuals[:, self._pairs[0]] * residuals[:, self._pairs[1]]
        return np.concatenate([np.ones((len(residuals), 1)), residuals, products], axis=1)
