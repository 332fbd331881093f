"""The regressions of Fulop, Li and Wan (2017, eq. 4-6) as models for IBIS. Returns are in percent.

The first columns of theta are the coefficients, and `priors` describes the rest.
"""

import math
from abc import abstractmethod
from types import ModuleType
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.linalg.lapack import dgeqrf

from datafeeds.arguments import Array
from models.inference.loading import kernels
from models.inference.smc.posterior import StateSpaceModel
from models.regressions.sv.priors import paper_prior

_BIN = 0.01
LOG_VOLATILITIES = np.arange(-2000, 2001) * _BIN
"""The bins in which a belief about log volatility is held."""


class ReturnModel(StateSpaceModel):
    """One bond's returns `y` and regressors `x`, whose rows count 1 / `horizon` each."""

    nodes: int
    """How many normals its forecast needs."""
    stochastic = False

    def __init__(self, prior: str, regressors: int, horizon: int) -> None:
        self.prior = paper_prior(prior, regressors, stochastic=self.stochastic)
        self.prior_name, self.regressors, self.horizon = prior, regressors, horizon
        self.x, self.y = np.empty((0, regressors)), np.empty(0)

    def sample_prior(self, size: int, rng: Generator) -> Array:
        return self.prior.sample(size, rng)

    def log_prior(self, theta: Array) -> Array:
        return self.prior.log_density(theta)

    @abstractmethod
    def histogram(self, theta: Array, state: Any, weights: Array) -> Array:
        """The probability of each of `LOG_VOLATILITIES`, over particles with these weights."""

    def ahead(self, state: Any, rng: Generator) -> Any:
        """The state for a return bought now, which is `horizon` months after the last finished."""
        return state

    def parameters(self, theta: Array) -> dict[str, Array]:
        """The parameters of volatility's dynamics, as the paper writes them."""
        return {}


class ConstantVolatility(ReturnModel):
    """Eq. 4."""

    nodes = 3

    def filter(
        self, theta: Array, state: Any, start: int, stop: int, rng: Generator
    ) -> tuple[Array, None]:
        data = np.concatenate([self.x[start:stop], self.y[start:stop, None]], axis=1)
        if len(data) > (size := data.shape[1]):
            # The triangular factor has the same sums of squares, in a few rows.
            data = np.triu(dgeqrf(data)[0][:size])
        # With particles along the rows, NumPy's inner loops are long.
        residuals = data[:, :-1] @ theta[:, :-1].T - data[:, -1:]
        squares, log_sd = np.square(residuals).sum(axis=0), theta[:, -1]
        constant = (stop - start) * (log_sd + math.log(2 * math.pi) / 2)
        precision = np.exp(-2 * np.maximum(log_sd, -100))
        return (constant + squares / 2 * precision) / -self.horizon, None

    def histogram(self, theta: Array, state: Any, weights: Array) -> Array:
        return binned(theta[:, -1], weights)


class StochasticVolatility(ReturnModel):
    """Eq. 5-6. Log volatility starts at its long-run level, as in the paper's Appendix A."""

    nodes, stochastic = 9, True

    def filter(
        self, theta: Array, state: Any, start: int, stop: int, rng: Generator
    ) -> tuple[Array, Any]:
        state = self._initial(_dynamics(theta)) if state is None else state
        # A coefficient of -1 on the return saves a pass over the residuals.
        data = np.concatenate([self.x[start:stop].T, self.y[None, start:stop]], dtype=np.float32)
        slopes = theta[:, : self.regressors + 1].astype(np.float32)
        slopes[:, -1] = -1
        residuals = slopes @ data
        return self._advance(residuals, 1 / self.horizon, state, rng), state

    def ahead(self, state: Any, rng: Generator) -> Any:
        state = state.copy()
        self._advance(np.zeros((len(state), self.horizon), np.float32), 0.0, state, rng)
        return state

    def parameters(self, theta: Array) -> dict[str, Array]:
        level, phi, sigma = _dynamics(theta).T
        return {"mu": level * (1 - phi), "phi": phi, "sigma_h": sigma}

    def summed(self, theta: Array, state: Any, months: int, rng: Generator) -> Array:
        """For each particle, a draw of the log sd of the sum of the next `months` shocks."""
        level, phi, sigma = _dynamics(theta).T
        h, variance = level if state is None else self._drawn(state, rng), np.zeros(len(theta))
        for shock in rng.standard_normal((months, len(theta))):
            h = level + phi * (h - level) + sigma * shock
            variance += np.exp(2 * h.clip(*LOG_VOLATILITIES[[0, -1]]))
        return np.log(variance) / 2

    @abstractmethod
    def _drawn(self, state: Any, rng: Generator) -> Array:
        """For each particle, a draw of the latest log volatility."""

    @abstractmethod
    def _initial(self, dynamics: Array) -> Any: ...

    @abstractmethod
    def _advance(self, residuals: Any, power: float, state: Any, rng: Generator) -> Array: ...


class GridVolatility(StochasticVolatility):
    """Filtered on a grid, with no Monte Carlo noise."""

    def histogram(self, theta: Array, state: Any, weights: Array) -> Array:
        bins = LOG_VOLATILITIES
        return _filters().grid_histogram(state, weights, bins[0], _BIN, len(bins))

    def _drawn(self, state: Any, rng: Generator) -> Array:
        return _filters().grid_draw(state, rng.random(len(state)))

    def _initial(self, dynamics: Array) -> Any:
        return _filters().grid_start(dynamics)

    def _advance(self, residuals: Any, power: float, state: Any, rng: Generator) -> Array:
        return _filters().grid_filter(residuals, power, state)


class ParticleVolatility(StochasticVolatility):
    """Filtered by `size` particles for each parameter particle: the paper's SMC²."""

    def __init__(self, prior: str, regressors: int, horizon: int, size: int) -> None:
        super().__init__(prior, regressors, horizon)
        self.size = size

    def histogram(self, theta: Array, state: Any, weights: Array) -> Array:
        return binned(state[:, 3:].ravel(), np.repeat(weights / self.size, self.size))

    def _drawn(self, state: Any, rng: Generator) -> Array:
        return state[np.arange(len(state)), 3 + rng.integers(self.size, size=len(state))]

    def _initial(self, dynamics: Array) -> Any:
        return np.ascontiguousarray(dynamics[:, [0, 1, 2] + [0] * self.size], np.float32)

    def _advance(self, residuals: Any, power: float, state: Any, rng: Generator) -> Array:
        counter = rng.integers(2**64, dtype=np.uint64)
        nested = kernels("models.regressions.sv.particle_filter")
        return nested.particle_filter(residuals, power, state, counter)


def _filters() -> ModuleType:
    return kernels("models.regressions.sv.filters")


def _dynamics(theta: Array) -> Array:
    """A row of (level, φ, σ_h) for each particle."""
    level, phi, sigma = theta[:, -3:].T.clip(-30, 30)
    return np.column_stack([np.sinh(level), np.tanh(phi), np.exp(sigma)])


def binned(values: Array, weights: Array) -> Array:
    """The weight of log volatilities `values` at each of `LOG_VOLATILITIES`."""
    bins, count = LOG_VOLATILITIES, kernels("models.regressions.sv.summaries").histogram
    return count(np.ascontiguousarray(values), weights, bins[0], _BIN, len(bins))
