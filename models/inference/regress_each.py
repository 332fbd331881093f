"""Several small regressions by compiled code, for models that refit them every month."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from models.inference.least_squares import least_squares
from models.inference.loading import kernels


class Regressions(NamedTuple):
    """Each array has the regressions on its first axis. `root` is as in `LeastSquares`."""

    coefficients: Array
    root: Array
    residuals: Array
    """Zero in the rows that were left out."""
    whole: NDArray[np.bool_]
    """The rows that were used."""
    counts: list[int]
    ranks: list[int]


def regress_each(x: Array, y: Array) -> Regressions:
    """Regress each column of `y`, (n, m), on its own regressors in `x`, (m, n or more, p).

    Rows with a missing value are left out, and so are those of `x` beyond the last of `y`.
    Regressors that are nearly collinear go to `least_squares`.
    """
    x, y = np.ascontiguousarray(x), np.ascontiguousarray(y)
    (rows, several), size = y.shape, x.shape[2]
    coefficients, root = np.zeros((several, size)), np.zeros((several, size, size))
    residuals, whole = np.zeros((several, rows)), np.empty((several, rows), dtype=bool)
    fill, work = kernels("models.inference.gram_schmidt").regress, np.empty((size + 1, rows))
    counts, ranks = [], []
    for i in range(several):
        count, rank = fill(x, y, i, work, coefficients, root, residuals, whole)
        if count and rank < size:
            fit = least_squares(x[i, :rows][whole[i]], y[whole[i], i])
            coefficients[i], residuals[i, whole[i]], rank = (
                fit.coefficients,
                fit.residuals,
                fit.rank,
            )
            root[i, :, :rank], root[i, :, rank:] = fit.root, 0.0
        counts.append(count)
        ranks.append(rank)
    return Regressions(coefficients, root, residuals, whole, counts, ranks)
