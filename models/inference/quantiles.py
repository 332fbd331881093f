"""Quantiles of a weighted sample."""

import numpy as np
from numpy.typing import ArrayLike

from datafeeds.arguments import Array


def weighted_quantile(values: Array, weights: Array, levels: ArrayLike) -> Array:
    """For each level, the least of `values` with that share of the weight at or below it.

    `values` has a row for each weight. NumPy calls this quantile "inverted_cdf".
    """
    found = []
    for column in values.reshape(len(weights), -1).T:
        order = column.argsort()
        below = weights[order].cumsum()
        found.append(column[order[below.searchsorted(below[-1] * np.asarray(levels))]])
    return np.stack(found, axis=-1).reshape(np.shape(levels) + values.shape[1:])
