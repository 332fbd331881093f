"""Mixtures of densities, of many normals, and of points."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from datafeeds.arguments import Array, frozen
from datafeeds.errors import InputError
from models.densities.base import Density, draws_at, marginal_of
from models.densities.checks import ROUNDING, as_finite, as_probabilities
from models.densities.elliptical import elliptical_logpdf
from models.densities.marginal import ATOM, Marginal
from models.densities.quadrature import matched, normal_points, principal_root

# Draws of parameters differ little in variance, so a few normals keep the tails that they make.
_COMPONENTS = 4


class Mixture(Density):
    """Any densities of the same bonds, mixed with these weights, by default equal ones."""

    def __init__(self, components: Iterable[Density], weights: ArrayLike | None = None) -> None:
        parts = tuple(components)
        if not parts or not all(isinstance(part, Density) for part in parts):
            raise InputError("A mixture needs a list of densities, such as [Normal(0, 0.01), ...].")
        if len(sizes := {len(part) for part in parts}) > 1:
            raise InputError(
                f"The components have {sorted(sizes)} bonds. Give them all the same bonds."
            )
        self._components = parts
        self._weights = as_probabilities(weights, len(parts))
        self._mean = frozen(self._weights @ [part.mean for part in parts])

    @property
    def components(self) -> tuple[Density, ...]:
        """The densities that are mixed."""
        return self._components

    @property
    def weights(self) -> Array:
        """Their probabilities."""
        return self._weights

    def _live(self) -> tuple[list[Density], Array]:
        live = np.flatnonzero(self._weights)
        return [self._components[index] for index in live], self._weights[live]

    def _covariance(self) -> Array:
        parts, weights = self._live()
        means = np.array([part.mean for part in parts])
        return _mixed_covariance(means, np.array([part.cov for part in parts]), weights)

    def _marginal(self, bond: int) -> Marginal:
        parts, weights = self._live()
        return Marginal.mix([marginal_of(part, bond) for part in parts], weights)

    def _select(self, bonds: list[int]) -> Density:
        return Mixture([part.marginal(bonds) for part in self._components], self._weights)

    def _rescaled(self, scale: Array, shift: Array) -> Density:
        return Mixture([part.rescaled(scale, shift) for part in self._components], self._weights)

    def _logpdf(self, rows: Array) -> Array:
        parts, weights = self._live()
        terms = np.array([part.logpdf(rows) for part in parts]).T
        return np.logaddexp.reduce(terms + np.log(weights), axis=1)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(n, self._weights)
        draws = [part.sample(k, rng) for part, k in zip(self._components, counts, strict=True)]
        return rng.permutation(np.vstack(draws))

    def _placed(self, uniform: Array, shocks: Array) -> Array:
        picks, draws = _picked(self._weights, uniform), np.empty(shocks.T.shape)
        # Where a number falls within its component's share is again uniform.
        within = (uniform - (self._weights.cumsum() - self._weights)[picks]) / self._weights[picks]
        within -= np.floor(within)
        for pick in np.bincount(picks).nonzero()[0].tolist():
            (own,) = (picks == pick).nonzero()
            own_shocks = shocks.T.take(own, axis=1).T
            draws[:, own] = draws_at(self._components[pick], within.take(own), own_shocks).T
        return draws.T

    def _joint(self) -> tuple[Array, Array]:
        parts, weights = self._live()
        points, masses = zip(*[part.scenarios() for part in parts], strict=True)
        return np.vstack(points), np.concatenate(list(map(np.multiply, weights, masses)))


class NormalMixture(Density):
    """Many normals held as arrays, such as one per particle. `covs` is one each, or one for all."""

    _flat: tuple[Array, Array, Array, Array] | None = None

    def __init__(self, means: ArrayLike, covs: ArrayLike, weights: ArrayLike | None = None) -> None:
        self._means = _as_rows(means, "means")
        count, bonds = self._means.shape
        self._covs = as_finite(covs, "covariances")
        if self._covs.size not in (bonds**2, count * bonds**2):
            raise InputError(
                f"The density's covariances have shape {self._covs.shape}. "
                f"Give one {bonds} by {bonds} matrix, or {count} of them."
            )
        self._covs = self._covs.reshape(-1, bonds, bonds)
        variances = self._covs.diagonal(axis1=1, axis2=2)
        if variances.min() < -ROUNDING * variances.max():
            raise InputError("The density has a negative variance. Give covariance matrices.")
        self._weights = as_probabilities(weights, count)
        self._mean = frozen(self._weights @ self._means)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in super().__getstate__().items() if key != "_flat"}

    def arrays(self) -> tuple[Array, Array, Array]:
        """Each component's mean, covariance and probability."""
        shape = len(self._means), len(self), len(self)
        return self._means, np.broadcast_to(self._covs, shape), self._weights

    def _covariance(self) -> Array:
        return _mixed_covariance(self._means, self._covs, self._weights)

    def _marginal(self, bond: int) -> Marginal:
        if self._flat:
            return Marginal(*self._flat)
        scale = np.sqrt(abs(self._covs[:, bond, bond]))
        if np.count_nonzero(scale) == len(self._weights):
            # The usual case, built directly: a combination asks every member for every bond.
            flat = self._weights, self._means[:, bond], scale, scale + np.inf
            if len(self) == 1:
                self._flat = flat
            return Marginal(*flat)
        return Marginal.of(self._weights, self._means[:, bond], scale, np.inf)

    def _select(self, bonds: list[int]) -> Density:
        # What was checked once need not be again, and allocators ask for every bond every month.
        other = object.__new__(NormalMixture)
        other._weights = self._weights
        if bonds == list(range(len(self))):
            other._means, other._covs, other._mean = self._means, self._covs, self._mean
            other._flat = self._flat
        else:
            other._means, other._covs = self._means[:, bonds], self._covs[:, bonds][:, :, bonds]
            other._mean = frozen(self._mean[bonds])
        return other

    def _rescaled(self, scale: Array, shift: Array) -> Density:
        covs = self._covs * np.outer(scale, scale)
        return NormalMixture(self._means * scale + shift, covs, self._weights)

    def _logpdf(self, rows: Array) -> Array:
        return _mixed_logpdf(rows, self._means, self._covs, self._weights)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._placed(rng.random(n), rng.standard_normal((n, len(self))))

    def _joint(self) -> tuple[Array, Array]:
        shocks, masses, spare = normal_points(len(self))
        return matched(self._placed(spare, shocks), masses, self.mean, self.cov), masses

    def _placed(self, uniform: Array, shocks: Array) -> Array:
        """Each shock, in the component that its uniform number picks."""
        picks = _picked(self._weights, uniform)
        roots = principal_root(self._covs)[picks % len(self._covs)]
        return self._means[picks] + (roots @ shocks[..., None])[..., 0]


class Draws(Density):
    """Simulated returns (draws by bonds), with optional weights.

    Everything follows from the draws as they are, except `logpdf`, which smooths them with a
    normal kernel at Silverman's bandwidth.
    """

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        self._values = _as_rows(values, "draws")
        self._weights = as_probabilities(weights, len(self._values))
        self._mean = frozen(self._weights @ self._values)

    @property
    def values(self) -> Array:
        """The draws, by bonds."""
        return self._values

    @property
    def weights(self) -> Array:
        """Their probabilities."""
        return self._weights

    def _bandwidth(self, bonds: int) -> float:
        return float(4 * (self._weights @ self._weights) / (bonds + 2)) ** (1 / (bonds + 4))

    def _covariance(self) -> Array:
        return _mixed_covariance(self._values, np.zeros((1, 1, 1)), self._weights)

    def _marginal(self, bond: int) -> Marginal:
        live, scale = self._weights > 0, self.sd[bond] * self._bandwidth(1)
        return Marginal.of(self._weights[live], self._values[live, bond], scale, ATOM)

    def _select(self, bonds: list[int]) -> Density:
        return Draws(self._values[:, bonds], self._weights)

    def _rescaled(self, scale: Array, shift: Array) -> Density:
        return Draws(self._values * scale + shift, self._weights)

    def _logpdf(self, rows: Array) -> Array:
        kernel = self.cov * self._bandwidth(len(self)) ** 2
        return _mixed_logpdf(rows, self._values, kernel, self._weights)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return rng.choice(self._values, n, p=self._weights)

    def _placed(self, uniform: Array, shocks: Array) -> Array:
        return self._values[_picked(self._weights, uniform)]

    def _joint(self) -> tuple[Array, Array]:
        live = self._weights > 0
        return self._values[live], self._weights[live]


def merged(means: Array, covs: Array, probabilities: Array) -> Density:
    """A mixture of a few normals with the mean and covariance of many.

    Each stands for those of similar variance.
    """
    order = covs.trace(axis1=1, axis2=2).argsort()
    below = probabilities[order].cumsum() - probabilities[order] / 2
    groups = np.empty(len(order), dtype=int)
    groups[order] = np.minimum(below * _COMPONENTS, _COMPONENTS - 1)
    shares = (groups == np.arange(_COMPONENTS)[:, None]) * probabilities
    totals = shares.sum(axis=1)
    shares, totals = shares[totals > 0] / totals[totals > 0, None], totals[totals > 0]
    centres = shares @ means
    gaps = means - centres[:, None]
    spreads = (shares[..., None] * gaps).mT @ gaps + np.tensordot(shares, covs, 1)
    return NormalMixture(centres, spreads, totals)


def _picked(weights: Array, uniform: Array) -> NDArray[np.intp]:
    return np.minimum(np.searchsorted(weights.cumsum(), uniform), len(weights) - 1)


def _as_rows(values: ArrayLike, name: str) -> Array:
    rows = as_finite(values, name)
    if rows.ndim not in (1, 2) or not rows.size:
        raise InputError(
            f"The density's {name} have shape {rows.shape}. Give a row each, a column per bond."
        )
    return rows.reshape(len(rows), -1)


def _mixed_covariance(means: Array, covs: Array, weights: Array) -> Array:
    """The average covariance plus the covariance of the means."""
    gaps = means - weights @ means
    total = (covs * weights[:, None, None]).sum(axis=0) + (gaps.T * weights) @ gaps
    return (total + total.T) / 2


def _mixed_logpdf(rows: Array, means: Array, covs: Array, weights: Array) -> Array:
    with np.errstate(divide="ignore"):
        terms = elliptical_logpdf(rows[:, None, :] - means, covs) + np.log(weights)
    return np.logaddexp.reduce(terms, axis=1)
