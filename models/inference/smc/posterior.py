"""What a sequential sampler is asked to learn, and the particles that stand for it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from datafeeds.arguments import Array
from datafeeds.errors import InputError


class StateSpaceModel(ABC):
    """A prior, and a likelihood that a filter computes month by month.

    The model holds its own data. `theta` is always (particles, parameters), and every method
    works on all its rows at once.
    """

    @abstractmethod
    def sample_prior(self, size: int, rng: Generator) -> Array:
        """`size` draws from the prior, one a row."""

    @abstractmethod
    def log_prior(self, theta: Array) -> Array:
        """The log prior density of each row, up to a constant; -inf outside its support."""

    @abstractmethod
    def filter(
        self, theta: Array, state: Any, start: int, stop: int, rng: Generator
    ) -> tuple[Array, Any]:
        """The log-likelihood of observations `start:stop` given those before, and the new state.

        `state` is None when `start` is 0. After that it is what the last call returned: an array
        with one row for each particle, which may be changed in place. The likelihood may be an
        unbiased estimate, such as a particle filter's, which makes the sampler SMC².
        """


class StaticModel(StateSpaceModel):
    """A prior, and a likelihood that needs no filter."""

    @abstractmethod
    def log_likelihood(self, theta: Array, start: int, stop: int) -> Array:
        """For each row, the log density of observations `start:stop` given those before."""

    def filter(
        self, theta: Array, state: Any, start: int, stop: int, rng: Generator
    ) -> tuple[Array, None]:
        return self.log_likelihood(theta, start, stop), None


@dataclass
class Cloud:
    """Particles, with what is known of each.

    `past` is the log-likelihood of the observations already learned from, and `latest` that of
    those now being tempered in.
    """

    theta: Array
    log_prior: Array
    past: Array
    latest: Array
    state: Any = None

    def __len__(self) -> int:
        return len(self.theta)

    def take(self, rows: NDArray[Any]) -> "Cloud":
        """A copy of some particles, chosen by an index array or a mask."""
        state = None if self.state is None else self.state[rows]
        return Cloud(
            self.theta[rows], self.log_prior[rows], self.past[rows], self.latest[rows], state
        )

    def put(self, rows: NDArray[Any], other: "Cloud") -> None:
        """Overwrite some particles with those of `other`."""
        for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            if mine is not None:
                mine[rows] = theirs


@dataclass(frozen=True)
class TemperedPosterior:
    """prior × likelihood(`:start`) × likelihood(`start:stop`) ** temperature.

    A move must leave this distribution unchanged.
    """

    model: StateSpaceModel
    start: int
    stop: int
    temperature: float

    def log_density(self, cloud: Cloud) -> Array:
        """The log density at each particle, up to a constant."""
        return cloud.log_prior + cloud.past + self.temperature * cloud.latest

    def replace(self, cloud: Cloud, theta: Array, rng: Generator) -> float:
        """Put `theta` in place of the particles, as after a Gibbs draw. Returns 1, for all."""
        cloud.put(np.arange(len(cloud)), self._evaluate(theta, self._log_prior(theta), rng))
        return 1.0

    def metropolis(
        self, cloud: Cloud, proposed: Array, rng: Generator, *, log_ratio: Array | float = 0.0
    ) -> float:
        """Accept or reject each row of `proposed`, in place. Returns the share accepted.

        `log_ratio` is log q(current | proposed) - log q(proposed | current). The likelihood is
        never asked about a proposal that the prior rules out.
        """
        log_prior = self._log_prior(proposed)
        hurdle = self.log_density(cloud) - log_ratio - rng.standard_exponential(len(cloud))
        (possible,) = (log_prior > -np.inf).nonzero()
        if not len(possible):
            return 0.0
        candidates = self._evaluate(proposed.take(possible, axis=0), log_prior[possible], rng)
        (accepted,) = (self.log_density(candidates) > hurdle[possible]).nonzero()
        cloud.put(possible[accepted], candidates.take(accepted))
        return len(accepted) / len(cloud)

    def _log_prior(self, theta: Array) -> Array:
        return log_densities(self.model.log_prior(theta), len(theta), "log_prior")

    def _evaluate(self, theta: Array, log_prior: Array, rng: Generator) -> Cloud:
        past, state = np.zeros(len(theta)), None
        if self.start:
            past, state = run_filter(self.model, theta, None, 0, self.start, rng)
        latest, state = run_filter(self.model, theta, state, self.start, self.stop, rng)
        return Cloud(theta, log_prior, past, latest, state)


def run_filter(
    model: StateSpaceModel, theta: Array, state: Any, start: int, stop: int, rng: Generator
) -> tuple[Array, Any]:
    """`model.filter`, with its answer checked."""
    values, state = model.filter(theta, state, start, stop, rng)
    return log_densities(values, len(theta), "the log-likelihood"), state


def log_densities(values: Array, size: int, name: str) -> Array:
    """One log density for each particle. One that overflowed or is NaN counts as impossible."""
    values = np.asarray(values, dtype=float)
    if values.shape != (size,):
        raise InputError(
            f"{name} must give one value for each row of theta, shape ({size},), not "
            f"{values.shape}. Sum over observations and parameters, not over particles."
        )
    return np.where(values < np.inf, values, -np.inf)
