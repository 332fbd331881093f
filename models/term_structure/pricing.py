"""The bond-price recursion of a discrete-time Gaussian term structure model."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Any leading axes are a batch of models: particles, or complex steps for exact derivatives.
Batch: TypeAlias = NDArray[Any]


def price_loadings(
    intercept: Batch,
    feedback: Batch,
    covariance: Batch,
    rate_intercept: ArrayLike,
    rate_loadings: Batch,
    longest: int,
) -> tuple[Batch, Batch]:
    """A and B of the log prices p(n) = A[n] + B[n]'x, for n from 0 to `longest` months.

    Under the pricing measure x' = intercept + feedback x + a shock with `covariance`, and the
    one-month rate, per month, is rate_intercept + rate_loadings'x. This is eq. 6-7 of
    Dubiel-Teleszynski, Kalogeropoulos and Karouzakis (2019).
    """
    slopes = price_slopes(feedback, rate_loadings, longest)
    return price_intercepts(slopes, intercept, covariance, rate_intercept), slopes


def price_slopes(feedback: Batch, rate_loadings: Batch, longest: int) -> Batch:
    """B[n+1] = feedback'B[n] - rate_loadings, shaped (..., longest + 1, states)."""
    batch = np.broadcast(feedback[..., 0], rate_loadings).shape[:-1]
    dtype = np.result_type(feedback, rate_loadings, float)
    slopes = np.zeros((*batch, longest + 1, feedback.shape[-1]), dtype)
    slopes[..., 1:2, :] = -rate_loadings[..., None, :]
    # B[m+n] = B[m] + feedback'^m B[n] doubles the known maturities at each pass.
    known, power = 1, feedback
    while known < longest:
        more = min(known, longest - known)
        later = slopes[..., 1 : more + 1, :] @ power
        later += slopes[..., known, None, :]
        slopes[..., known + 1 : known + more + 1, :] = later
        known, power = known + more, power @ power
    return slopes


def price_intercepts(
    slopes: Batch, intercept: Batch, covariance: Batch, rate_intercept: ArrayLike = 0.0
) -> Batch:
    """A[n+1] = A[n] + B[n]'(intercept + covariance B[n] / 2) - rate_intercept."""
    earlier = slopes[..., :-1, :]
    # Products of matrices are several times quicker than sums along the short last axis.
    convexity = (earlier @ covariance * earlier) @ np.full(earlier.shape[-1], 0.5)
    steps = convexity + (earlier @ intercept[..., None])[..., 0]
    steps = steps - np.asarray(rate_intercept)[..., None]
    intercepts = np.zeros((*steps.shape[:-1], steps.shape[-1] + 1), steps.dtype)
    np.cumsum(steps, axis=-1, out=intercepts[..., 1:])
    return intercepts


def yield_loadings(intercepts: Batch, slopes: Batch, maturities: ArrayLike) -> tuple[Batch, Batch]:
    """a and b of the yields per year y = a + b x, from the loadings of log prices."""
    maturities = np.asarray(maturities)
    per_year = -12.0 / maturities
    return intercepts[..., maturities] * per_year, slopes[..., maturities, :] * per_year[:, None]


def side_by_side(intercepts: Batch, slopes: Batch) -> Batch:
    """Coefficients on (1, x), from those on 1 and on x."""
    return np.concatenate([intercepts[..., None], slopes], axis=-1)


def widened(coefficients: Batch, columns: int) -> Batch:
    """The same coefficients, with zeros on further regressors."""
    extra = columns - coefficients.shape[-1]
    if not extra:
        return coefficients
    return np.concatenate([coefficients, np.zeros((*coefficients.shape[:-1], extra))], axis=-1)
