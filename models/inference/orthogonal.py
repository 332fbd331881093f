"""Compiled orthogonal decompositions: modified Gram-Schmidt, and Givens's rotations.

On the regressors and the outcome together, the first is as accurate as QR (Björck, 1967).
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


_FLAGS, _COUNTS = types.boolean[:, ::1], types.int64[:, ::1]


@compiled(types.void(_MATRIX, _STACK))
def rotate_in(rows: Array, roots: Array) -> None:
    """Rotate in one row at a time. `roots`, zero at first, keeps the last of the triangles.

    `rows` is used up.
    """
    size, skipped = rows.shape[1], len(rows) - len(roots)
    for t in range(len(rows)):
        now, before = max(t - skipped, 0), max(t - skipped - 1, 0)
        for j in range(size):
            length = math.hypot(roots[before, j, j], rows[t, j])
            cos, sin = 1.0, 0.0
            if length:
                cos, sin = roots[before, j, j] / length, rows[t, j] / length
            for k in range(j, size):
                above = roots[before, j, k]
                roots[now, j, k] = cos * above + sin * rows[t, k]
                rows[t, k] = cos * rows[t, k] - sin * above


@compiled(
    types.void(
        _STACK.copy(readonly=True),
        _MATRIX.copy(readonly=True),
        *(_MATRIX, _MATRIX, _STACK, _MATRIX, _FLAGS, _COUNTS),
    ),
    fastmath={"reassoc", "contract"},
)
def regress(
    x: Array,
    y: Array,
    work: Array,
    coefficients: Array,
    root: Array,
    residuals: Array,
    whole: NDArray[np.bool_],
    sizes: NDArray[np.int64],
) -> None:
    """Fill in each regression, and in `sizes` its rows and the regressors that it got through.

    The rows of `work` become x @ root, which is orthonormal, and the residuals.
    """
    rows, size = len(y), x.shape[2]
    for i in range(len(x)):
        sizes[0, i], sizes[1, i] = 0, size
        for t in range(rows):
            total = work[size, t] = y[t, i]
            for j in range(size):
                work[j, t] = x[i, t, j]
                total += x[i, t, j]
            whole[i, t] = math.isfinite(total)
            sizes[0, i] += whole[i, t]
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
                sizes[1, i] = j
                break
            root[i, j, j], scale = 1.0, 1 / math.sqrt(left)
            for t in range(rows):
                work[j, t] *= scale
            for row in range(j + 1):
                root[i, row, j] *= scale
        for t in range(rows):
            residuals[i, t] = work[size, t]
