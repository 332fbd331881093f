"""Turn what users hand to a density into read-only arrays, or say what is wrong with it."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dpotrf

from datafeeds.arguments import Array
from datafeeds.errors import InputError

ROUNDING = 1e-8
"""How far a covariance may miss symmetry or definiteness, as a share of its trace."""


def as_finite(values: ArrayLike, name: str) -> Array:
    """A read-only copy with no NaN or infinity."""
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"The density's {name} must be numbers, not {values!r:.80}.") from None
    if not math.isfinite(np.vdot(array, array)):
        raise InputError(
            f"The density's {name} holds NaN or infinity. "
            "Check for missing data, or for too few months to estimate it from."
        )
    array.setflags(write=False)
    return array


def as_vector(values: ArrayLike, name: str) -> Array:
    """One number per bond."""
    vector = as_finite(values, name)
    if vector.ndim > 1 or not vector.size:
        raise InputError(
            f"The density's {name} has shape {vector.shape}. Give a flat list, a number per bond."
        )
    return vector if vector.ndim else vector.reshape(1)


def as_covariance(values: ArrayLike, bonds: int, name: str) -> Array:
    """A symmetric matrix that gives no portfolio a negative variance. It may be singular."""
    matrix = as_finite(values, name)
    if bonds == 1 and matrix.size == 1:
        matrix = matrix.reshape(1, 1)
    if matrix.shape != (bonds, bonds):
        raise InputError(
            f"The density's {name} has shape {matrix.shape}, but its mean has {bonds} bond(s). "
            f"Give a {bonds} by {bonds} matrix; for independent bonds, numpy.diag(variances)."
        )
    slack = ROUNDING * abs(sum(matrix.diagonal().tolist())) + 1e-300
    if matrix.tobytes() != matrix.T.tobytes():
        skew = matrix - matrix.T
        if np.vdot(skew, skew) > slack**2:
            raise InputError(f"The density's {name} is not symmetric. Give a covariance matrix.")
        matrix = (matrix + matrix.T) / 2
        matrix.setflags(write=False)
    # LAPACK's Cholesky factor, without NumPy's wrapper, which takes ten times as long.
    if dpotrf(matrix)[1] and dpotrf(matrix + slack * np.eye(bonds))[1]:
        raise InputError(
            f"The density's {name} gives some portfolio a negative variance. Give a positive "
            "semi-definite matrix, for example one estimated from the same months for all bonds."
        )
    return matrix


def as_probabilities(weights: ArrayLike | None, count: int) -> Array:
    """`count` weights scaled to sum to one; equal ones for None."""
    given = np.ones(count) if weights is None else as_vector(weights, "weights")
    if len(given) != count:
        raise InputError(f"The density has {len(given)} weights for {count} parts. Give one each.")
    if given.min() < 0 or given.max() == 0:
        raise InputError("The density's weights must be zero or more, and not all zero.")
    scaled = given / given.sum()
    scaled.setflags(write=False)
    return scaled
