"""The volatility that a model gives to yields, and the data's, which it should resemble."""

import numpy as np

from datafeeds.arguments import Array

# A pegged yield barely moves, and no model with shocks of one size can match that.
_CALMEST = 5e-4


def model_variances(loadings: Array, covariance: Array) -> Array:
    """The variance of each yield's monthly shock, given the covariance of the states' shocks."""
    return np.vecdot(loadings @ covariance, loadings)


def monthly_variances(series: Array) -> Array:
    """The mean square of each column's monthly changes. It is NaN for a column that has none."""
    changes = np.diff(series, axis=0)
    missing = np.isnan(changes)
    changes[missing] = 0
    counts = len(changes) - np.count_nonzero(missing, axis=0)
    return np.einsum("ij,ij->j", changes, changes) / np.where(counts, counts, np.nan)


def data_variances(yields: Array) -> Array:
    """What a model's variances are held against: those of the yields, and at least 5 bp squared."""
    return np.maximum(monthly_variances(yields), _CALMEST**2)
