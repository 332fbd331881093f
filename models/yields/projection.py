"""Stacks of small regressions, and the Gaussian forecasts that they give.

Arrays are (regressions, samples, ...). One call fits the whole stack, which is what makes a model
of one yield at a time quick. A month with NaN is left out of that regression alone.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from datafeeds.arguments import Array
from models.inference.least_squares import orthonormalise
from models.inference.regress_each import regress_each
from models.yields.windows import LinearSeries, Windows, counted, without_gaps

# The variance of a Student-t explodes near two degrees of freedom, where the approximation to
# the degrees of freedom of overlapping errors is also at its worst.
_FEWEST_DF = 4.0

Moments = tuple[Array, Array]
"""Means and covariances."""


@dataclass(frozen=True)
class Stack:
    """Regressions with a constant, which is the first regressor."""

    coefficients: Array
    squares: Array
    """The cross-products of each regression's residuals."""
    root: Array
    months: Array

    @classmethod
    def fitted(cls, x: Array, y: Array) -> Self:
        """Regress rows of `y` on rows of `x`. A column of zeros counts for nothing."""
        *stack, rows, size = x.shape
        if y.shape[-1] > 1:
            basis, root = orthonormalise(x)
            projection = basis.mT @ y
            coefficients, residuals = root @ projection, y - basis @ projection
        else:
            fits = regress_each(x.reshape(-1, rows, size), y.reshape(-1, rows).T)
            coefficients = fits.coefficients.reshape(*stack, size, 1)
            residuals, root = fits.residuals.reshape(y.shape), fits.root.reshape(*stack, size, size)
        return cls(coefficients, residuals.mT @ residuals, root, counted(x))

    @property
    def rank(self) -> Array:
        return self.root.any(axis=-2).sum(axis=-1, dtype=float)

    def error_cov(self, df: Array, horizon: int = 1) -> Array:
        """The covariance of a new error, widened because it is itself estimated."""
        effective = np.maximum(df / overlap_factor(horizon), _FEWEST_DF)
        return self.squares * (effective / (effective - 2) / df)[..., None, None]


class ChangeData:
    """The change in `levels` over `months` months, beside the regressors `x` at its start."""

    def __init__(
        self, windows: Windows, x: LinearSeries, levels: LinearSeries, months: int
    ) -> None:
        before = x.values[:, :-months]
        changes = levels.changes(months).values[:, -before.shape[1] :]
        self._windows, self._split = windows, changes.shape[2]
        self._x_weights, self._y_weights = x.weights, levels.weights
        self._values = np.concatenate([changes, before], axis=2)
        self._rows = windows.rows(self._values)
        self.x = self._rows[..., self._split :] @ x.weights
        self.y = self._rows[..., : self._split] @ levels.weights

    def overlapping_gram(self, root: Array, horizon: int) -> Array:
        """basis' R basis, where basis = x root and R[s, t] = max(1 - |s - t| / horizon, 0)."""
        x = without_gaps(self._values)[..., self._split :]
        sums = self._windows.moving_sums(x, horizon) @ (self._x_weights @ root)
        return sums.mT @ sums / horizon

    def join(self, coefficients: Array, means: Array, covs: Array) -> Moments:
        """Each sample's forecast from one regression, or from several of one series each.

        Several are joined by a Gaussian copula, with the correlation of their residuals in the
        months that they share.
        """
        if len(means) == 1:
            return means[0], covs[0]
        (count, months, columns), rows = self._values.shape, self._rows
        if count > 1:
            rows = self._windows.rows(self._values.swapaxes(0, 1).reshape(1, months, -1))[0]
            rows = np.moveaxis(rows.reshape(*rows.shape[:2], count, columns), 2, 0)
        residuals = rows[..., : self._split] @ self._y_weights
        residuals = residuals - rows[..., self._split :] @ (self._x_weights @ coefficients)
        residuals = np.ascontiguousarray(residuals[..., 0].swapaxes(0, 1))
        cov, own = residuals @ residuals.mT, np.arange(len(means))
        variances = covs[..., 0, 0].T
        scale = np.sqrt(variances / np.maximum(cov[:, own, own], np.finfo(float).tiny))
        cov *= scale[:, None]
        cov *= scale[..., None]
        cov[:, own, own] = variances
        return np.ascontiguousarray(means[..., 0].T), cov


def forecast_changes(
    windows: Windows, x: LinearSeries, levels: LinearSeries, horizon: int
) -> Moments:
    """Forecast `levels` by regressing their change over `horizon` months on `x` at its start."""
    x = x.regressors()
    data = ChangeData(windows, x, levels, horizon)
    fit = Stack.fitted(data.x, data.y)
    moments = direct(data, fit, x.today(windows), levels.today(windows), horizon)
    return data.join(fit.coefficients, *moments)


def direct(data: ChangeData, fit: Stack, x: Array, levels: Array, horizon: int) -> Moments:
    """Each regression's forecast from today's regressors `x` and today's `levels`.

    The errors overlap. Taking each as the sum of `horizon` independent shocks gives both the
    degrees of freedom that the fit uses up and the variance of the fitted value.
    """
    position = np.vecmat(x, fit.root)
    if horizon == 1:
        leverage, used_up = np.vecdot(position, position), fit.rank
    else:
        gram = data.overlapping_gram(fit.root, horizon)
        leverage = np.vecdot(position, np.matvec(gram, position))
        used_up = gram.trace(axis1=-2, axis2=-1)
    covs = fit.error_cov(fit.months - used_up, horizon) * (1 + leverage)[..., None, None]
    return levels + np.vecmat(x, fit.coefficients), covs


def overlap_factor(horizon: int) -> float:
    """How many overlapping errors tell as much about their variance as one independent error.

    It is the sum of the squared autocorrelations 1 - |lag| / horizon.
    """
    return (2 * horizon**2 + 1) / (3 * horizon)


def months_needed(regressors: int, horizon: int, lags: int = 1, spare: int = 12) -> int:
    """Two years, two horizons or `spare` degrees of freedom, after the months lost to overlap."""
    return max(24, 2 * horizon, lags + 1 + regressors + spare) + horizon - 1
