"""The normal and the Student-t."""

import math
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from datafeeds.arguments import Array, as_number
from models.densities import standard
from models.densities.base import Density
from models.densities.checks import as_covariance, as_finite, as_vector
from models.densities.marginal import Marginal
from models.densities.quadrature import matched, normal_points, principal_root

RADII = 128
DF_GRID = 240


class Elliptical(Density):
    """A location, a scale matrix and degrees of freedom, which are infinite for the normal."""

    _scale: Array
    _df = np.inf

    def _covariance(self) -> Array:
        return self._scale if self._df == np.inf else self._scale * (1 + 2 / (self._df - 2))

    def _marginal(self, bond: int) -> Marginal:
        return Marginal.single(self._mean.item(bond), abs(self._scale.item(bond, bond)), self._df)

    def _scenarios_of_one(self) -> tuple[Array, Array]:
        if not (square := abs(self._scale.item())):
            return super()._scenarios_of_one()
        return self._mean.item() + math.sqrt(square) * standard.nodes(self._df), standard.MASSES

    def _select(self, bonds: list[int]) -> Self:
        if bonds == list(range(len(self._mean))):
            return self._like(self._mean, self._scale)
        return self._like(self._mean.take(bonds), self._scale.take(bonds, 0).take(bonds, 1))

    def _rescaled(self, scale: Array, shift: Array) -> Self:
        mean = as_vector(self._mean * scale + shift, "mean")
        return self._like(mean, self._scale * np.outer(scale, scale))

    def _like(self, mean: Array, scale: Array) -> Self:
        other = object.__new__(type(self))
        mean.setflags(write=False)
        scale.setflags(write=False)
        other._mean, other._scale, other._df = mean, scale, self._df
        return other

    def _logpdf(self, rows: Array) -> Array:
        return elliptical_logpdf(rows - self._mean, self._scale, self._df)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        shocks = rng.standard_normal((n, len(self)))
        if self._df < np.inf:
            shocks /= np.sqrt(rng.chisquare(self._df, (n, 1)) / self._df)
        return self._mean + shocks @ principal_root(self._scale).T

    def _placed(self, uniform: Array, shocks: Array) -> Array:
        if self._df < np.inf:
            # A learned df is new every month. On a fine grid its radii are found in the cache.
            df = DF_GRID / max(round(DF_GRID / self._df), 1)
            shocks = shocks * _radii(df).take((uniform * RADII).astype(int))[:, None]
        draws = principal_root(self._scale) @ shocks.T
        draws += self._mean[:, None]
        return draws.T

    def _joint(self) -> tuple[Array, Array]:
        points, masses, spare = normal_points(len(self))
        if self._df < np.inf:
            points = points * _radii(self._df)[(spare * RADII).astype(int), None]
            points = matched(points, masses, np.zeros(len(self)), np.eye(len(self)))
        return self._mean + points @ principal_root(self.cov).T, masses


class Normal(Elliptical):
    """The normal density with this mean and covariance. For one bond both may be numbers."""

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        self._mean = as_vector(mean, "mean")
        self._cov = self._scale = as_covariance(cov, len(self._mean), "covariance")


class StudentT(Elliptical):
    """The Student-t density. Its covariance is the matrix `scale` times df / (df - 2)."""

    def __init__(self, mean: ArrayLike, scale: ArrayLike, df: float) -> None:
        self._mean = as_vector(mean, "mean")
        self._scale = as_covariance(scale, len(self._mean), "scale matrix")
        self._df = as_number(df, "df (for a finite variance)", above=2)

    @property
    def scale(self) -> Array:
        """The scale matrix."""
        return self._scale

    @property
    def df(self) -> float:
        """The degrees of freedom."""
        return self._df


def unchecked_t(mean: Array, scale: Array, df: float) -> StudentT:
    """A Student-t from arrays that are valid by construction, which it takes over.

    The constructor's checks cost more than a quick model's whole forecast.
    """
    density = object.__new__(StudentT)
    density.__setstate__({"_mean": mean, "_scale": scale, "_df": df})
    return density


def t_of_one(mean: float, square: float, df: float) -> StudentT:
    """The same for one bond, from its squared scale."""
    numbers = np.array((mean, math.sqrt(square * (1 + 2 / (df - 2))), square))
    numbers.setflags(write=False)
    if not math.isfinite(mean + square):
        as_finite(numbers, "mean or scale")
    density = object.__new__(StudentT)
    vars(density).update(_mean=numbers[:1], _sd=numbers[1:2], _scale=numbers[2:, None], _df=df)
    return density


def unchecked_normal(mean: Array, cov: Array) -> Normal:
    """The same for a normal."""
    density = object.__new__(Normal)
    density.__setstate__({"_mean": mean, "_cov": cov, "_scale": cov})
    return density


@lru_cache(maxsize=DF_GRID)
def _radii(df: float) -> Array:
    """Equally likely factors that turn normal shocks into a Student-t's."""
    return (special.chdtri(df, (np.arange(RADII) + 0.5) / RADII) / df) ** -0.5


def elliptical_logpdf(gaps: Array, scale: Array, df: float = np.inf) -> Array:
    """The log density at `gaps` from the centre. `scale` may be a stack, one per gap.

    A singular matrix has no density, so its empty directions get a variance at rounding level.
    """
    values, vectors = np.linalg.eigh(scale)
    values = np.maximum(values, 1e-14 * values[..., -1:] + 1e-300)
    along = (gaps[..., None, :] @ vectors)[..., 0, :]
    with np.errstate(over="ignore"):
        radius = np.sqrt((along**2 / values).sum(axis=-1))
        return standard.logpdf(radius, df, gaps.shape[-1]) - np.log(values).sum(axis=-1) / 2
