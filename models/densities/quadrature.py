"""Fixed points that stand for a joint density when an expectation is needed."""

from functools import cache

import numpy as np
from scipy import special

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
    values, vectors = np.linalg.eigh(cov)
    largest = np.take_along_axis(vectors, abs(vectors).argmax(axis=-2, keepdims=True), axis=-2)
    return (vectors * np.sign(largest) * np.sqrt(np.maximum(values, 0))[..., None, :])[..., ::-1]


def matched(points: Array, masses: Array, mean: Array, cov: Array) -> Array:
    """`points`, moved linearly so that they have exactly this mean and covariance."""
    centred = points - masses @ points
    return mean + centred @ (_power((centred.T * masses) @ centred, -0.5) @ _power(cov, 0.5))


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-14 * values[-1]
    return (vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].T
