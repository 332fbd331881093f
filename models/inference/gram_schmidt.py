"""Least squares by modified Gram-Schmidt, compiled.

On the regressors and the outcome together, it is as accurate as a QR decomposition (Björck, 1967).
"""

import math

import numpy as np
from numba import types
from numpy.typing import NDArray

from datafeeds.arguments import Array
from models.inference.compiling import compiled

# A regressor of which less than this share of the length is new counts as collinear.
_WEAK = 1e-7
_MATRIX, _STACK = types.float64[:, ::1], types.float64[:, :, ::1]


@compiled(
    types.UniTuple(types.int64, 2)(
        _STACK.copy(readonly=True),
        _MATRIX.copy(readonly=True),
        types.int64,
        _MATRIX,
        _MATRIX,
        _STACK,
        _MATRIX,
        types.boolean[:, ::1],
    ),
    fastmath={"reassoc", "contract"},
)
def regress(
    x: Array,
    y: Array,
    i: int,
    work: Array,
    coefficients: Array,
    root: Array,
    residuals: Array,
    whole: NDArray[np.bool_],
) -> tuple[int, int]:
    """Fill in regression `i`. Returns its number of rows, and the regressors that it got through.

    The rows of `work` become x @ root, which is orthonormal, and the residuals.
    """
    rows, size, count = len(y), x.shape[2], 0
    for t in range(rows):
        total = work[size, t] = y[t, i]
        for j in range(size):
            work[j, t] = x[i, t, j]
            total += x[i, t, j]
        whole[i, t] = math.isfinite(total)
        count += whole[i, t]
        if not whole[i, t]:
            for j in range(size + 1):
                work[j, t] = 0.0
    for j in range(size + 1):
        removed = 0.0
        for k in range(j):
            along = 0.0
            for t in range(rows):
                along += work[k, t] * work[j, t]
            for t in range(rows):
                work[j, t] -= along * work[k, t]
            removed += along * along
            for row in range(k + 1):
                if j < size:
                    root[i, row, j] -= along * root[i, row, k]
                else:
                    coefficients[i, row] += along * root[i, row, k]
        if j == size:
            break
        left = 0.0
        for t in range(rows):
            left += work[j, t] * work[j, t]
        if not left > _WEAK**2 * (left + removed):
            return count, j
        root[i, j, j], scale = 1.0, 1 / math.sqrt(left)
        for t in range(rows):
            work[j, t] *= scale
        for row in range(j + 1):
            root[i, row, j] *= scale
    for t in range(rows):
        residuals[i, t] = work[size, t]
    return count, size
