"""Stacks of small regressions, and the Gaussian forecasts that they give.

Arrays are (regressions, months, columns). One call fits the whole stack, which is what makes a
model of one yield at a time quick. A month with NaN is left out of that regression alone.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from models.inference.least_squares import orthonormalise, with_constant

# The variance of a Student-t explodes near two degrees of freedom, where the approximation to
# the degrees of freedom of overlapping errors is also at its worst.
_FEWEST_DF = 4.0

Moments = tuple[Array, Array]
"""A mean and a covariance."""


@dataclass(frozen=True)
class Stack:
    """Regressions with a constant, which is the first regressor."""

    coefficients: Array
    residuals: Array
    basis: Array
    root: Array
    used: NDArray[np.bool_]

    @property
    def rank(self) -> Array:
        return np.square(self.basis).sum(axis=(1, 2)).round()

    @property
    def squares(self) -> Array:
        """The cross-products of each regression's residuals."""
        return self.residuals.mT @ self.residuals

    def error_cov(self, df: Array, horizon: int = 1) -> Array:
        """The covariance of a new error, widened because it is itself estimated."""
        effective = np.maximum(df / overlap_factor(horizon), _FEWEST_DF)
        return self.squares * (effective / (effective - 2) / df)[:, None, None]

    def join(self, means: Array, covs: Array) -> Moments:
        """The forecast of one regression, or of several of one series each.

        Several are joined by a Gaussian copula, with the correlation of their residuals.
        """
        if len(means) == 1:
            return means[0], covs[0]
        residuals = self.residuals[:, self.used.all(axis=0), 0]
        squares = residuals @ residuals.T
        variances = covs[:, 0, 0]
        scale = np.sqrt(variances / np.maximum(squares.diagonal(), np.finfo(float).tiny))
        cov = squares * scale * scale[:, None]
        np.fill_diagonal(cov, variances)
        return means[:, 0], cov


def regress(x: Array, y: Array) -> Stack:
    """Regress `y` on a constant and `x`. A column of zeros counts for nothing."""
    x = with_constant(x)
    used = ~np.isnan(x.sum(axis=2) + y.sum(axis=2))
    if not used.all():
        x, y = np.where(used[..., None], x, 0.0), np.where(used[..., None], y, 0.0)
    basis, root = orthonormalise(x)
    projection = basis.mT @ y
    return Stack(root @ projection, y - basis @ projection, basis, root, used)


def forecast_changes(x: Array, levels: Array, horizon: int) -> Moments:
    """Forecast `levels` by regressing their change over `horizon` months on `x` at its start.

    The errors overlap. Taking each as the sum of `horizon` independent shocks gives both the
    degrees of freedom that the fit uses up and the variance of the fitted value.
    """
    fit = regress(x[:, :-horizon], levels[:, horizon:] - levels[:, :-horizon])
    today = with_constant(x[:, -1])
    gram = _overlapping_gram(fit.basis, horizon)
    position = np.vecmat(today, fit.root)
    leverage = np.vecdot(position, np.matvec(gram, position))
    df = fit.used.sum(axis=1) - gram.trace(axis1=1, axis2=2)
    means = levels[:, -1] + np.vecmat(today, fit.coefficients)
    return fit.join(means, fit.error_cov(df, horizon) * (1 + leverage)[:, None, None])


def overlap_factor(horizon: int) -> float:
    """How many overlapping errors tell as much about their variance as one independent error.

    It is the sum of the squared autocorrelations 1 - |lag| / horizon.
    """
    return (2 * horizon**2 + 1) / (3 * horizon)


def months_needed(regressors: int, horizon: int, lags: int = 1, spare: int = 12) -> int:
    """Two years, two horizons or `spare` degrees of freedom, after the months lost to overlap."""
    return max(24, 2 * horizon, lags + 1 + regressors + spare) + horizon - 1


def one_each(columns: Array) -> Array:
    """A table of months by series, as a stack with one series in each regression."""
    return columns.T[:, :, None]


def _overlapping_gram(basis: Array, horizon: int) -> Array:
    """basis' R basis, where R[s, t] = max(1 - |s - t| / horizon, 0)."""
    if horizon == 1:
        return basis.mT @ basis
    count, months, size = basis.shape
    totals = np.zeros((count, months + 2 * horizon - 1, size))
    totals[:, horizon : horizon + months] = basis
    totals = totals.cumsum(axis=1)
    moving_sums = totals[:, horizon:] - totals[:, :-horizon]
    return moving_sums.mT @ moving_sums / horizon
