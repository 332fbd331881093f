"""All that a sum of squared regression errors needs of the data, whatever its length."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from datafeeds.arguments import Array
from models.term_structure.pricing import Batch


@dataclass(frozen=True)
class CrossProducts:
    """The cross-products of regressors x and outcomes y, as the triangular root of [x y]'[x y].

    Pricing errors are a thousandth of the yields, so squaring the data first would lose them to
    rounding. Coefficients have a row for each outcome.
    """

    root: Array
    regressors: int
    count: int

    @classmethod
    def of(cls, x: Array, y: Array) -> "CrossProducts":
        return cls(_triangle(np.hstack([x, y])), x.shape[1], len(x))

    def __add__(self, other: "CrossProducts") -> "CrossProducts":
        root = _triangle(np.vstack([self.root, other.root]))
        return CrossProducts(root, self.regressors, self.count + other.count)

    @cached_property
    def x_root(self) -> Array:
        """Upper triangular, with x_root'x_root = x'x."""
        return self.root[: self.regressors, : self.regressors]

    @cached_property
    def spread(self) -> Array:
        """The transposed Cholesky factor of the regressors' second moments."""
        return self.x_root * np.sign(self.x_root.diagonal())[:, None] / np.sqrt(self.count)

    @cached_property
    def explained(self) -> Array:
        """The outcomes' coordinates in an orthonormal basis of the regressors."""
        return self.root[: self.regressors, self.regressors :].T

    @cached_property
    def unexplained(self) -> Array:
        """The cross-products of the least-squares residuals."""
        rest = self.root[self.regressors :, self.regressors :]
        return rest.T @ rest

    @cached_property
    def least_squares(self) -> Batch:
        return np.linalg.solve(self.x_root, self.explained.T).T

    def misfit(self, coefficients: Batch) -> Batch:
        """The part of the errors that other coefficients would remove."""
        return coefficients @ self.x_root.T - self.explained

    def squares(self, coefficients: Batch) -> Batch:
        """Each outcome's sum of squared errors."""
        return np.square(self.misfit(coefficients)).sum(axis=-1) + self.unexplained.diagonal()

    def products(self, coefficients: Batch) -> Batch:
        """The cross-products of the errors."""
        misfit = self.misfit(coefficients)
        return misfit @ misfit.mT + self.unexplained


def _triangle(rows: Array) -> Array:
    return np.asarray(np.linalg.qr(rows, mode="r"))
