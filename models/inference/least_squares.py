"""Least squares that stays accurate when regressors are collinear, as yields nearly always are."""

from dataclasses import dataclass

import numpy as np

from datafeeds.arguments import Array
from datafeeds.errors import InputError

__all__ = ["LeastSquares", "least_squares", "with_constant"]

# Directions of the regressors this much weaker than the strongest hold only rounding error.
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class LeastSquares:
    """A regression of `y`, shaped (n,) or (n, m), on `x`, shaped (n, p).

    `coefficients` is (p,) or (p, m), and `residuals` is shaped like `y`. `root` is (p, rank),
    and `x @ root` is an orthonormal basis of the regressors.
    """

    coefficients: Array
    residuals: Array
    root: Array

    @property
    def rank(self) -> int:
        """The number of independent regressors."""
        return self.root.shape[1]

    @property
    def df(self) -> int:
        """The residual degrees of freedom."""
        return len(self.residuals) - self.rank

    @property
    def inverse_gram(self) -> Array:
        """The inverse of x'x, or a generalised inverse when regressors are collinear."""
        return self.root @ self.root.T

    def leverage(self, x: Array) -> Array:
        """x (X'X)⁻¹ x' for a new row `x`, or several: a fitted value's relative variance."""
        return np.square(x @ self.root).sum(axis=-1)


def least_squares(x: Array, y: Array) -> LeastSquares:
    """Regress `y` on the columns of `x`. No constant is added: see `with_constant`.

    Collinear columns share their coefficient.
    """
    _require_finite(y)
    basis, root = orthonormalise(x)
    projection = basis.T @ y
    return LeastSquares(root @ projection, y - basis @ projection, root[:, root.any(axis=0)])


def orthonormalise(x: Array) -> tuple[Array, Array]:
    """An orthonormal basis of the columns of `x`, (..., n, p), and `root`: basis = x @ root.

    Directions that hold only rounding error are columns of zeros in both. Columns are scaled to
    one length before the singular value decomposition, so that does not depend on their units.
    """
    lengths = np.sqrt(np.einsum("...ij,...ij->...j", x, x))[..., None, :]
    _require_finite(lengths)
    lengths[lengths == 0] = 1
    left, singular, right = np.linalg.svd(x / lengths, full_matrices=False)
    kept = (singular > _NEGLIGIBLE * singular[..., :1])[..., None, :]
    root = (right / lengths).mT / np.where(kept, singular[..., None, :], np.inf)
    return left * kept, root


def with_constant(x: Array) -> Array:
    """A column of ones, followed by `x`, which is (n,), (n, p) or a stack of those."""
    x = np.asarray(x)[:, None] if np.ndim(x) == 1 else x
    return np.concatenate([np.ones((*np.shape(x)[:-1], 1)), x], axis=-1)


def _require_finite(values: Array) -> None:
    if not np.isfinite(values.sum()):
        raise InputError("a regression was given missing or infinite values. Drop those months.")
