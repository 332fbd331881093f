"""Many paths of a VAR(1) at once, for bootstraps."""

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from models.inference.compiling import compiled


def autoregression_paths(
    feedback: Array, starts: Array, shocks: Array, rows: NDArray[np.int64]
) -> Array:
    """Draws by months by series of x[t+1] = feedback x[t] + shocks[rows[draw, t]].

    Each draw begins with its row of `starts`. An intercept belongs in `shocks`.
    """
    paths = np.empty((len(rows), rows.shape[1] + 1, len(feedback)))
    paths[:, 0] = starts
    _advance(np.ascontiguousarray(feedback), np.ascontiguousarray(shocks), rows, paths)
    return paths


@compiled()
def _advance(feedback: Array, shocks: Array, rows: NDArray[np.int64], paths: Array) -> None:
    for draw in range(rows.shape[0]):
        for month in range(rows.shape[1]):
            for i in range(len(feedback)):
                value = shocks[rows[draw, month], i]
                for j in range(len(feedback)):
                    value += feedback[i, j] * paths[draw, month, j]
                paths[draw, month + 1, i] = value


@compiled()
def accumulate(roots: Array, paths: Array) -> None:
    """Turn shocks, draws by months by series, into independent AR(1) paths, in place."""
    for draw in range(paths.shape[0]):
        for month in range(1, paths.shape[1]):
            for i in range(len(roots)):
                paths[draw, month, i] += roots[i] * paths[draw, month - 1, i]
