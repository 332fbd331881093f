"""Fixed points that stand for a joint density when an expectation is needed."""

from functools import cache

import numpy as np
from scipy import special
from scipy.linalg.lapack import dsyevd

from datafeeds.arguments import Array
from models.densities import standard

PAIRS = 1024


@cache
def normal_points(dimension: int) -> tuple[Array, Array, Array]:
    """Standard normal points, their probabilities, and a further uniform number for each.

    They are Sobol points and their mirror images, and the two ends of each axis at the tail
    probability. Their mean and covariance are exact.
    """
    from scipy.stats import qmc

    uniform = qmc.Sobol(dimension + 1, scramble=False).random(PAIRS) + 0.5 / PAIRS
    half = np.vstack([special.ndtri(uniform[:, :-1]), standard.EDGE * np.eye(dimension)])
    inner = (0.5 - dimension * standard.TAIL) / PAIRS
    masses = np.r_[np.full(PAIRS, inner), [standard.TAIL] * dimension]
    spare = np.r_[uniform[:, -1], [0.5] * dimension]
    masses = np.tile(masses, 2)
    points = matched(np.vstack([half, -half]), masses, np.zeros(dimension), np.eye(dimension))
    return points, masses, np.tile(spare, 2)


def principal_root(cov: Array) -> Array:
    """R with R R' = cov, largest axis first, for one matrix or a stack.

    Unlike Cholesky's it exists for a singular matrix, and reordering the bonds only reorders
    its rows, so scenarios do not depend on the order of the bonds.
    """
    # For one small matrix, NumPy's wrapper takes longer than LAPACK's work.
    values, vectors = dsyevd(cov, lower=1)[:2] if cov.ndim == 2 else np.linalg.eigh(cov)
    # Each axis points where its largest entry is positive. In a tie, as the axes of two bonds'
    # correlation always have, the first bond decides, and not rounding.
    side = np.maximum.reduce(vectors, axis=-2) + np.minimum.reduce(vectors, axis=-2)
    side += 1e-9 * vectors[..., 0, :]
    return vectors[..., ::-1] * np.copysign(np.sqrt(np.maximum(values, 0)), side)[..., None, ::-1]


def matched(points: Array, masses: Array, mean: Array, cov: Array) -> Array:
    """`points`, moved linearly so that they have exactly this mean and covariance."""
    centred = points - masses @ points
    return mean + centred @ (_power((centred.T * masses) @ centred, -0.5) @ _power(cov, 0.5))


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-14 * values[-1]
    return (vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].T
