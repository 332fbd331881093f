"""Densities of one bond at a time, joined by a Gaussian copula."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from datafeeds.arguments import Array, frozen
from datafeeds.errors import InputError
from models.densities import standard
from models.densities.base import Density, marginal_of, scenarios_of_one
from models.densities.checks import as_covariance
from models.densities.elliptical import Elliptical, elliptical_logpdf
from models.densities.marginal import Marginal
from models.densities.quadrature import matched, normal_points, principal_root
from models.inference.loading import kernels

SCORES = np.linspace(-standard.EDGE, standard.EDGE, 65)
TERMS = 10


class Copula(Density):
    """One-bond densities whose normal scores have this correlation.

    `correlation` may be a covariance matrix, of which only the correlation is used.
    """

    _correlation: Array

    def __init__(self, marginals: Iterable[Density], correlation: ArrayLike) -> None:
        self._parts = tuple(marginals)
        if not self._parts or any(len(part) != 1 for part in self._parts):
            raise InputError("A copula joins densities of one bond each.")
        cov = as_covariance(correlation, len(self._parts), "correlation")
        vars(self).update(vars(unchecked_copula(self._parts, as_correlation(cov))))

    @property
    def correlation(self) -> Array:
        """That of the bonds' normal scores."""
        return frozen(self._correlation)

    def _quantiles(self) -> Array:
        """Each bond's return at `SCORES`."""
        return np.array([_at_scores(self._marginal(bond), SCORES) for bond in range(len(self))])

    def _covariance(self) -> Array:
        """Mehler's series: with x_i = Σ a_in He_n(z_i), cov_ij = Σ n! a_in a_jn ρ_ij^n."""
        loadings = (self._quantiles() - self._mean[:, None]) @ _hermite()
        size = np.linalg.norm(loadings, axis=1)
        loadings *= (self.sd / np.where(size > 0, size, 1))[:, None]
        powers = self._correlation[..., None] ** np.arange(1, TERMS + 1)
        return (loadings[:, None] * loadings * powers).sum(axis=2)

    def _marginal(self, bond: int) -> Marginal:
        return marginal_of(self._parts[bond], 0)

    def _select(self, bonds: list[int]) -> Density:
        if len(bonds) == 1:
            return self._parts[bonds[0]].marginal(0)
        return Copula([self._parts[bond] for bond in bonds], self._correlation[bonds][:, bonds])

    def _rescaled(self, scale: Array, shift: Array) -> Density:
        parts = map(Density.rescaled, self._parts, scale, shift)
        return Copula(parts, self._correlation * np.outer(scale, scale))

    def _logpdf(self, rows: Array) -> Array:
        scores = special.ndtri(np.clip(self.cdf(rows), 1e-300, 1 - 1e-16))
        own = self._by_bond("logpdf", rows) - standard.logpdf(scores, np.inf)
        return elliptical_logpdf(scores, self._correlation) + own.sum(axis=1)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        scores = rng.standard_normal((n, len(self))) @ principal_root(self._correlation).T
        return self.quantile(special.ndtr(scores))

    def _placed(self, uniform: Array, shocks: Array) -> Array:
        scores = principal_root(self._correlation) @ shocks.T
        if all(isinstance(part, Elliptical) and part.sd.item() for part in self._parts):
            tables = np.array([scenarios_of_one(part)[0] for part in self._parts])
        else:
            marginals = [self._marginal(bond) for bond in range(len(self))]
            # Normals with one centre have a smooth quantile function, which a short table holds.
            if not all(_is_of_normals(m) and (m.loc == m.loc[0]).all() for m in marginals):
                return np.array([m.at_scores(z) for m, z in zip(marginals, scores, strict=True)]).T
            tables = np.array([_at_scores(m, standard.SCORES) for m in marginals])
        scores = np.ascontiguousarray(scores)
        kernels("models.densities.kernels").read_off(scores, tables, standard.EDGE)
        return scores.T

    def _joint(self) -> tuple[Array, Array]:
        shocks, masses, _ = normal_points(len(self))
        scores = principal_root(self._correlation) @ shocks.T
        points = [np.interp(z, SCORES, x) for z, x in zip(scores, self._quantiles(), strict=True)]
        return matched(np.array(points).T, masses, self.mean, self.cov), masses


def unchecked_copula(parts: Sequence[Density], correlation: Array) -> Copula:
    """From densities of one bond each, and a correlation matrix that it takes over."""
    moments = frozen([[part.mean.item() for part in parts], [part.sd.item() for part in parts]])
    copula = object.__new__(Copula)
    vars(copula).update(
        _parts=tuple(parts), _correlation=correlation, _mean=moments[0], _sd=moments[1]
    )
    return copula


def as_correlation(cov: Array) -> Array:
    """Of one covariance matrix or a stack. What does not vary is correlated with nothing."""
    variances = cov.diagonal(axis1=-2, axis2=-1)
    sd = np.sqrt(np.where(variances > 0, variances, np.inf))
    return np.where(np.eye(sd.shape[-1], dtype=bool), 1.0, cov / (sd[..., None] * sd[..., None, :]))


def _is_of_normals(marginal: Marginal) -> bool:
    return type(marginal) is Marginal and len(marginal.loc) > 1 and marginal.is_normal


def _at_scores(marginal: Marginal, scores: Array) -> Array:
    """Its exact quantiles at these normal scores, which are in order."""
    if not _is_of_normals(marginal):
        return marginal.quantile(special.ndtr(scores))
    search = kernels("models.densities.normal_quantiles").at_scores
    return search(marginal.weights, marginal.loc, marginal.scale, scores)


@cache
def _hermite() -> Array:
    """The map from a function's values at `SCORES` to its orthonormal Hermite coefficients."""
    orders = np.arange(TERMS + 1)
    basis = special.eval_hermitenorm(orders, SCORES[:, None]) / np.sqrt(special.factorial(orders))
    weight = np.exp(-(SCORES**2) / 4)
    # Least squares, unlike quadrature on a cut range, is exact for a normal marginal.
    return (np.linalg.pinv(basis * weight[:, None]) * weight)[1:].T
