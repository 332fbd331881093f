"""The density of a smooth, nearly linear function of returns, of the same kind as theirs."""

from functools import singledispatch
from typing import Protocol

import numpy as np

from datafeeds.arguments import Array
from models.densities.base import Density
from models.densities.censored import Censored
from models.densities.copula import Copula
from models.densities.elliptical import Normal, StudentT
from models.densities.mixtures import Draws, Mixture, NormalMixture

BATCH = 256
"""The most draws or components that are mapped at once, which bounds the memory used."""


class Transform(Protocol):
    """Maps rows of inputs to rows of outputs. It may adapt to `centre`, the inputs' mean."""

    leading: list[int]
    """For each output, the input that it follows most closely."""

    def at(self, points: Array, centre: Array) -> Array:
        """The outputs at each point."""

    def moments(self, means: Array, covs: Array, centre: Array) -> tuple[Array, Array]:
        """The outputs' mean and covariance, for each of a stack of the inputs'."""


@singledispatch
def transformed(density: Density, transform: Transform) -> Density:
    """The density of `transform`'s outputs. A kind with no rule of its own becomes a copula."""
    return _with_leading_shapes(density, density.cov, transform)


@transformed.register
def _(density: Normal, transform: Transform) -> Density:
    return Normal(*_moments(density.mean, density.cov, transform))


@transformed.register
def _(density: StudentT, transform: Transform) -> Density:
    mean, cov = _moments(density.mean, density.cov, transform)
    return StudentT(mean, cov * (1 - 2 / density.df), density.df)


@transformed.register
def _(density: Draws, transform: Transform) -> Density:
    batches = _batches(density.values)
    return Draws(np.vstack([transform.at(own, density.mean) for own in batches]), density.weights)


@transformed.register
def _(density: NormalMixture, transform: Transform) -> Density:
    means, covs, weights = density.arrays()
    found = [
        transform.moments(own, theirs, density.mean)
        for own, theirs in zip(_batches(means), _batches(covs), strict=True)
    ]
    means, covs = map(np.concatenate, zip(*found, strict=True))
    return NormalMixture(means, covs, weights)


@transformed.register
def _(density: Mixture, transform: Transform) -> Density:
    live = np.flatnonzero(density.weights)
    parts = [transformed(density.components[index], transform) for index in live]
    return Mixture(parts, density.weights[live])


@transformed.register
def _(density: Copula, transform: Transform) -> Density:
    # Unlike shapes correlate less than their scores do, and the new copula takes that off itself.
    cov = density.correlation * np.outer(density.sd, density.sd)
    return _with_leading_shapes(density, cov, transform)


@transformed.register
def _(density: Censored, transform: Transform) -> Density:
    """An output is at its limit when all the inputs are at theirs.

    It also loses when only some of them are, so the base is moved until the mean is right.
    """
    base, centre = transformed(density.base, transform), density.mean
    low, high = (
        transform.at(limit[None], centre)[0] if np.isfinite(limit).all() else side * np.inf
        for side, limit in ((-1, density.low), (1, density.high))
    )
    wanted = _moments(centre, density.cov, transform)[0]
    if ((wanted < low) | (high < wanted)).any():
        # An output falls as its inputs rise, so their limits are not its own.
        return transformed(Draws(*density.scenarios()), transform)
    found = Censored(base, low, high)
    for _ in range(4):
        # A shift moves the mean by the probability between the limits.
        free = np.maximum(base.cdf(high) - base.cdf(low), 0.05)
        base = base.rescaled(shift=(wanted - found.mean) / free)
        found = Censored(base, low, high)
        if (abs(wanted - found.mean) <= 1e-5 * base.sd).all():
            break
    return found


def _moments(mean: Array, cov: Array, transform: Transform) -> tuple[Array, Array]:
    means, covs = transform.moments(mean[None], cov[None], mean)
    return means[0], covs[0]


def _with_leading_shapes(density: Density, cov: Array, transform: Transform) -> Density:
    """Each output has its own mean and variance, and the shape of its leading input."""
    mean, cov = _moments(density.mean, cov, transform)
    parts = []
    for bond, centre, variance in zip(transform.leading, mean, abs(cov.diagonal()), strict=True):
        shape = density.marginal(bond)
        scale = np.sqrt(variance) / shape.sd[0] if shape.sd[0] else 1.0
        moved = shape.rescaled(scale, centre - scale * shape.mean[0])
        parts.append(moved if shape.sd[0] else Normal(centre, variance))
    return parts[0] if len(parts) == 1 else Copula(parts, cov)


def _batches(rows: Array) -> list[Array]:
    return [rows[first : first + BATCH] for first in range(0, len(rows), BATCH)]
