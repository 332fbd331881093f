"""The portfolios of yields that are a model's factors."""

from collections.abc import Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from datafeeds import History, InputError
from datafeeds.arguments import Array, Maturities, as_count
from models.inference.principal_components import principal_axes
from models.term_structure.maturities import as_maturities, as_spans, default_maturities

Factors: TypeAlias = int | ArrayLike

# The grid of starting eigenvalues grows as the seventh power of the factors.
_MOST_FACTORS = 10


def principal_components(yields: Array, count: int) -> Array:
    """The leading eigenvectors of the yields' covariance, as rows whose last weight is positive."""
    centred = yields - yields.mean(axis=0)
    variances, axes = principal_axes(centred.T @ centred, count)
    if variances[-1] <= 1e-20:
        raise InputError(
            f"The yields move in fewer than {count} independent ways, so they cannot identify "
            f"{count} factors. Use fewer factors, or a curve with more quoted maturities."
        )
    return axes.T


class Portfolios:
    """A number of principal components, a list of maturities, or a matrix with a row of weights
    for each factor. A frame's columns are its maturities."""

    def __init__(self, factors: Factors, maturities: Maturities | None) -> None:
        self._maturities = as_maturities(maturities)
        self._exact: tuple[int, ...] = ()
        self._weights: Array | None = None
        if isinstance(factors, Real | str) or factors is None:
            self.count = as_count(factors, "factors")
        elif (values := _numbers(factors)).ndim == 1:
            self._exact = as_spans(values.tolist(), "factors")
            self.count = len(self._exact)
            if len(set(self._exact)) < self.count:
                raise InputError("factors names a maturity twice. Give each once.")
        else:
            if isinstance(factors, pd.DataFrame):
                self._maturities = self._maturities or as_maturities(factors.columns)
                values = self._aligned(factors)
            self._weights, self.count = self._checked(values), len(values)
        as_count(self.count, "factors", most=_MOST_FACTORS)
        if self._maturities is not None:
            self._check(self._maturities)

    def maturities(self, history: History) -> tuple[int, ...]:
        """The user's maturities, or the default ones for `history`."""
        if self._maturities is not None:
            return self._maturities
        chosen = tuple(sorted({*default_maturities(history, self.count), *self._exact}))
        self._check(chosen)
        return chosen

    def weights(self, maturities: Sequence[int], yields: Array) -> Array:
        if self._weights is not None:
            return self._weights
        if self._exact:
            return np.equal.outer(self._exact, maturities).astype(float)
        return principal_components(yields, self.count)

    @property
    def names(self) -> tuple[str, ...]:
        if self._exact:
            return tuple(f"y{maturity}" for maturity in self._exact)
        prefix = "PC" if self._weights is None else "P"
        return tuple(f"{prefix}{factor + 1}" for factor in range(self.count))

    def _check(self, maturities: Sequence[int]) -> None:
        if len(maturities) <= self.count:
            raise InputError(
                f"{self.count} factors need at least {self.count + 1} maturities, and there are "
                f"{len(maturities)}: {list(maturities)}. Give more maturities or fewer factors."
            )
        if missing := set(self._exact) - set(maturities):
            raise InputError(
                f"The factors {sorted(missing)} are not among the maturities. Add them there."
            )

    def _aligned(self, frame: pd.DataFrame) -> Array:
        if missing := set(frame.columns) - set(self._maturities or ()):
            raise InputError(f"factors has weights on {list(missing)}. Add them to maturities.")
        return frame.reindex(columns=self._maturities, fill_value=0).to_numpy(dtype=float)

    def _checked(self, weights: Array) -> Array:
        if self._maturities is None or weights.shape[1] != len(self._maturities):
            raise InputError(
                f"factors has weights on {weights.shape[1]} yields. "
                "Give maturities= with one maturity for each column."
            )
        if np.linalg.matrix_rank(weights) < len(weights):
            raise InputError("One portfolio in factors is a combination of the others. Drop it.")
        return weights


def _numbers(factors: Factors) -> Array:
    try:
        values = np.array(factors, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim not in (1, 2) or not values.size or not np.isfinite(values).all():
        raise InputError(
            "factors must be a number of principal components, a list of maturities such as "
            f"[6, 24, 120], or a matrix with a row of weights for each factor, not {factors!r}."
        )
    return values
