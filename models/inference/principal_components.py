"""Principal components."""

import numpy as np

from datafeeds.arguments import Array


def principal_axes(cov: Array, count: int) -> tuple[Array, Array]:
    """The variances of the first `count` components of a covariance matrix, and their weights.

    Each column of weights has length one and ends with a positive weight. A component that holds
    only rounding error has no variance and no weights.
    """
    from scipy.linalg import eigh, lapack

    variances, axes = np.zeros(count), np.zeros((len(cov), count))
    # A curve drawn from a few quotes has low rank, which a pivoted Cholesky factor finds at once.
    factor, pivots, rank, _ = lapack.dpstrf(cov)
    if rank:
        root = np.triu(factor[:rank])[:, pivots.argsort()]
        leading = max(rank - count, 0), rank - 1
        values, vectors = eigh(root @ root.T, subset_by_index=leading, check_finite=False)
        real = np.flatnonzero(values > 1e-13 * values[-1])[::-1]
        variances[: len(real)] = values[real]
        axes[:, : len(real)] = root.T @ (vectors[:, real] / np.sqrt(values[real]))
    return variances, axes * np.where(axes[-1] < 0, -1, 1)
