"""Variances that allow for heteroskedasticity and autocorrelation (HAC).

Returns held for h months and bought every month overlap, so they are correlated up to h - 1 lags.
"""

import warnings
from typing import Literal, TypeAlias

import numpy as np

from datafeeds.arguments import Array, as_choice, as_count
from models.inference.least_squares import LeastSquares

__all__ = ["standard_errors"]

Kernel: TypeAlias = Literal["newey-west", "hansen-hodrick"]

_MOST_LAGS = 100_000


def default_lags(observations: int, horizon: int = 1) -> int:
    """Newey and West's (1994) rule of thumb, or more if needed to span overlapping returns.

    Their weights fade with the lag, so the overlap gets half as many lags again: 18 for annual
    returns, as in Cochrane and Piazzesi (2005).
    """
    overlap = 3 * horizon // 2 if horizon > 1 else 0
    return max(int(4 * (observations / 100) ** (2 / 9)), overlap)


def long_run_variance(
    series: Array, lags: int, *, kernel: Kernel = "newey-west", demean: bool = True
) -> Array:
    """n times the variance of the mean of `series`: a scalar for (n,), a matrix for (n, k).

    Newey-West's also takes a stack of samples, (..., n, k), and gives a stack of matrices.

    Newey-West weighs autocovariances less as the lag grows, and is never negative.
    Hansen-Hodrick weighs them equally. Where that gives a negative variance, this warns and
    returns Newey-West's.
    """
    lags = as_count(lags, "lags", least=0, most=_MOST_LAGS)
    as_choice(kernel, "kernel", ("newey-west", "hansen-hodrick"))
    columns = series[:, None] if series.ndim == 1 else series
    centred = columns - columns.mean(axis=-2, keepdims=True) if demean else columns
    size = centred.shape[-2]
    if kernel == "newey-west":
        # Its weights are those of the squared moving sums of lags + 1 terms, which take one pass.
        sums = np.zeros((*centred.shape[:-2], centred.shape[-1], size + lags))
        sums[..., :size] = centred.mT
        sums.cumsum(axis=-1, out=sums)
        sums[..., lags + 1 :] -= sums[..., : size - 1].copy()
        total = sums @ sums.mT / (lags + 1)
    else:
        products = [centred[lag:].T @ centred[:-lag] for lag in range(1, min(lags + 1, size))]
        total = centred.T @ centred + sum(each + each.T for each in products)
    if kernel == "hansen-hodrick" and (total.diagonal() < 0).any():
        warnings.warn(
            "a Hansen-Hodrick variance was negative, so Newey-West's is used instead.", stacklevel=2
        )
        return long_run_variance(series, lags, demean=demean)
    return (total[0, 0] if series.ndim == 1 else total) / size


def coefficient_covariance(
    x: Array, fit: LeastSquares, residuals: Array, lags: int, kernel: Kernel
) -> Array:
    """The HAC covariance of the coefficients of `fit` in the equation with these `residuals`."""
    scores = x @ fit.inverse_gram * residuals[:, None]
    return len(x) * long_run_variance(scores, lags, kernel=kernel, demean=False)


def wald_statistic(estimates: Array, covariance: Array) -> Array:
    """b' V⁻¹ b, for one vector of `estimates` or a stack."""
    return np.vecdot(estimates, np.linalg.solve(covariance, estimates[..., None])[..., 0])


def standard_errors(
    x: Array, fit: LeastSquares, lags: int, *, kernel: Kernel = "newey-west"
) -> Array:
    """HAC standard errors of `fit`, a regression on `x`, shaped like its coefficients.

    They use `lags` lags of the "newey-west" or "hansen-hodrick" `kernel`, with no small-sample
    correction.
    """

    def one(residuals: Array) -> Array:
        return np.sqrt(coefficient_covariance(x, fit, residuals, lags, kernel).diagonal())

    if fit.residuals.ndim == 1:
        return one(fit.residuals)
    return np.array([one(residuals) for residuals in fit.residuals.T]).T
