"""Every month's expanding sample at once, each reduced to a few rows with the same cross-products.

Least squares, means and covariances come out the same from those rows as from the whole sample, so
a month costs the same however long the past is.
"""

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from models.inference.loading import kernels

MOST_CELLS = 4_000_000
"""Where months times columns squared is more, the memory is not worth the time saved."""


def running_roots(rows: Array, last: int | None = None) -> tuple[Array, NDArray[np.intp]]:
    """For each t, the triangle R with R'R = Z'Z, where Z is `rows[: t + 1]`, and Z's length.

    Rows with a missing value are left out. No later row has any effect on an earlier triangle.
    With `last`, only that many of the triangles are kept.
    """
    whole = np.isfinite(rows.sum(axis=1))
    roots = np.zeros((last or len(rows), rows.shape[1], rows.shape[1]))
    kept = np.ascontiguousarray(np.where(whole[:, None], rows, 0.0))
    kernels("models.inference.orthogonal").rotate_in(kept, roots)
    return roots, whole.cumsum()
