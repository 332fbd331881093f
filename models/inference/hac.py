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

    Newey-West weighs autocovariances less as the lag grows, and is never negative.
    Hansen-Hodrick weighs them equally. Where that gives a negative variance, this warns and
    returns Newey-West's.
    """
    lags = as_count(lags, "lags", least=0)
    as_choice(kernel, "kernel", ("newey-west", "hansen-hodrick"))
    centred = series - series.mean(axis=0) if demean else series
    total = centred.T @ centred
    for lag in range(1, min(lags, len(series) - 1) + 1):
        weight = 1 - lag / (lags + 1) if kernel == "newey-west" else 1
        products = centred[lag:].T @ centred[:-lag]
        total = total + weight * (products + products.T)
    if kernel == "hansen-hodrick" and (np.atleast_2d(total).diagonal() < 0).any():
        warnings.warn(
            "a Hansen-Hodrick variance was negative, so Newey-West's is used instead.", stacklevel=2
        )
        return long_run_variance(centred, lags, demean=False)
    return total / len(series)


def standard_errors(
    x: Array, fit: LeastSquares, lags: int, *, kernel: Kernel = "newey-west"
) -> Array:
    """HAC standard errors of `fit`, a regression on `x`, shaped like its coefficients.

    They use `lags` lags of the "newey-west" or "hansen-hodrick" `kernel`, with no small-sample
    correction.
    """
    influence = x @ fit.inverse_gram

    def one(residuals: Array) -> Array:
        scores = influence * residuals[:, None]
        cov = len(x) * long_run_variance(scores, lags, kernel=kernel, demean=False)
        return np.sqrt(cov.diagonal())

    if fit.residuals.ndim == 1:
        return one(fit.residuals)
    return np.array([one(residuals) for residuals in fit.residuals.T]).T
