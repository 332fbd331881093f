"""The two prior sets of Fulop, Li and Wan (2017, Table 1), for returns in percent.

The paper writes N(mean, variance). The sampler works on unbounded parameters, in which the
posterior is nearer to normal, so the densities here include the Jacobians.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

from datafeeds.arguments import Array


@dataclass(frozen=True)
class NormalPrior:
    """Independent normal parameters."""

    mean: float
    variance: float
    columns: int = 1

    def sample(self, size: int, rng: Generator) -> Array:
        return rng.normal(self.mean, np.sqrt(self.variance), (size, self.columns))

    def log_density(self, values: Array) -> Array:
        gaps = values - self.mean
        return np.einsum("ij,ij->i", gaps, gaps) / (-2 * self.variance)


@dataclass(frozen=True)
class HalfNormalPrior:
    """The log of a scale whose prior is a normal cut at zero."""

    variance: float
    columns: int = 1

    def sample(self, size: int, rng: Generator) -> Array:
        return np.log(abs(rng.normal(0, np.sqrt(self.variance), (size, 1))))

    def log_density(self, values: Array) -> Array:
        return values[:, 0] - np.exp(2 * np.minimum(values[:, 0], 100)) / (2 * self.variance)


@dataclass(frozen=True)
class PersistencePrior:
    """asinh of the level μ / (1 - φ), and atanh φ. Both μ and φ are normal, with φ cut to (-1, 1).

    The level is known better than μ, but has very heavy tails until data rules out φ near 1.
    """

    variance: float = 5.0
    columns: int = 2

    def sample(self, size: int, rng: Generator) -> Array:
        sd = np.sqrt(self.variance)
        low, high = special.ndtr([-1 / sd, 1 / sd])
        phi = sd * special.ndtri(rng.uniform(low, high, size))
        level = rng.normal(0, sd, size) / (1 - phi)
        return np.column_stack([np.arcsinh(level), np.arctanh(phi)])

    def log_density(self, values: Array) -> Array:
        level, phi = np.sinh(values[:, 0].clip(-100, 100)), np.tanh(values[:, 1])
        jacobian = np.sqrt(1 + level**2) * (1 - phi) * (1 - phi**2)
        with np.errstate(divide="ignore"):
            return np.log(jacobian) - ((level * (1 - phi)) ** 2 + phi**2) / (2 * self.variance)


class JointPrior:
    """Independent blocks of parameters, side by side."""

    def __init__(self, *blocks: NormalPrior | HalfNormalPrior | PersistencePrior) -> None:
        self._blocks = blocks

    def sample(self, size: int, rng: Generator) -> Array:
        return np.hstack([block.sample(size, rng) for block in self._blocks])

    def log_density(self, theta: Array) -> Array:
        total, column = np.zeros(len(theta)), 0
        for block in self._blocks:
            total += block.log_density(theta[:, column : column + block.columns])
            column += block.columns
        return total


PRIORS = ("lognormal", "truncated")


def paper_prior(name: str, regressors: int, *, stochastic: bool) -> JointPrior:
    """The coefficients and log σ, or with asinh of log volatility's level, atanh φ and log σ_h."""
    scale = _scale_prior(name, 15 if stochastic else 10)
    return JointPrior(NormalPrior(0, 10, regressors), *[PersistencePrior()] * stochastic, scale)


def monthly_prior(name: str) -> JointPrior:
    """The same for monthly shocks whose volatility is to be summed over a horizon.

    The paper's prior on μ pulls φ down. That matters little a month ahead, but a year ahead it
    makes calm times end too soon. So the level has a prior of its own, and φ is expected near 0.96.
    """
    level, phi = NormalPrior(0, 1), NormalPrior(2, 1)
    return JointPrior(NormalPrior(0, 10), level, phi, _scale_prior(name, 15))


def horizon_prior(regressors: int) -> JointPrior:
    """The coefficients, and log k. k is within a factor of two of 1 with probability 5/6."""
    return JointPrior(NormalPrior(0, 10, regressors), NormalPrior(0, 0.25))


def _scale_prior(name: str, variance: float) -> NormalPrior | HalfNormalPrior:
    return NormalPrior(-2, 5) if name == "lognormal" else HalfNormalPrior(variance)
