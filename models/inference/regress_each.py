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
    counts: NDArray[np.int64]
    ranks: NDArray[np.int64]


def regress_each(x: Array, y: Array) -> Regressions:
    """Regress each column of `y`, (n, m), on its own regressors in `x`, (m, n or more, p).

    Rows with a missing value are left out, and so are those of `x` beyond the last of `y`.
    Regressors that are nearly collinear go to `least_squares`.
    """
    x, y = np.ascontiguousarray(x), np.ascontiguousarray(y)
    (rows, several), size = y.shape, x.shape[2]
    coefficients, root = np.zeros((several, size)), np.zeros((several, size, size))
    residuals, whole = np.zeros((several, rows)), np.empty((several, rows), dtype=bool)
    work, sizes = np.empty((size + 1, rows)), np.empty((2, several), dtype=np.int64)
    fits = Regressions(coefficients, root, residuals, whole, sizes[0], sizes[1])
    kernels("models.inference.orthogonal").regress(x, y, work, *fits[:4], sizes)
    for i in (fits.ranks < size).nonzero()[0].tolist():
        if x[i, :rows][whole[i]].any():
            fit = least_squares(x[i, :rows][whole[i]], y[whole[i], i])
            coefficients[i], residuals[i, whole[i]] = fit.coefficients, fit.residuals
            root[i, :, : fit.rank], root[i, :, fit.rank :] = fit.root, 0.0
            fits.ranks[i] = fit.rank
    return fits
