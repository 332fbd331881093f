"""Iterated batch importance sampling (Chopin, 2002), with adaptive tempering."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from datafeeds.arguments import Array, as_count, as_number
from datafeeds.errors import InputError
from models.inference.quantiles import weighted_quantile
from models.inference.smc.moves import IndependenceMove, Move, RandomWalkMove
from models.inference.smc.posterior import (
    Cloud,
    StateSpaceModel,
    TemperedPosterior,
    log_densities,
    run_filter,
)

_MOST_PARTICLES, _MOST_SWEEPS, _MOST_STAGES = 1_000_000, 1000, 500
# With a smaller share of distinct particles than this, the sample no longer shows the posterior.
_COLLAPSED = 0.1


class CollapseWarning(UserWarning):
    """A sampler is left with too few distinct particles to be trusted."""


@dataclass(frozen=True)
class Step:
    """What one update did.

    `log_predictive` is the log density of the new observations given the earlier ones, `stages`
    the number of resample-moves that they took, and `acceptance` the share of proposals accepted
    by each move, which is empty if none was needed.
    """

    observations: int
    log_predictive: float
    ess: float
    stages: int
    acceptance: tuple[float, ...]


class IBIS:
    """Learn the parameters of `model` as its observations arrive.

    Each `update` reweighs the particles by the new likelihood. Where that would take the
    effective sample size below `threshold` × `particles`, the likelihood is raised to the power
    that just reaches it, the particles are resampled and moved, and the rest follows likewise.
    The `moves` are repeated until the least accepted has renewed a share `renewal` of the
    particles, or `sweeps` times. `rng` is a seed or a NumPy generator.
    """

    def __init__(
        self,
        model: StateSpaceModel,
        *,
        particles: int = 1000,
        moves: Sequence[Move] = (IndependenceMove(), RandomWalkMove()),
        threshold: float = 0.5,
        renewal: float = 0.99,
        sweeps: int = 10,
        rng: Generator | int = 0,
    ) -> None:
        if not isinstance(model, StateSpaceModel):
            raise InputError(
                f"IBIS needs an instance of a StaticModel or a StateSpaceModel, not {model!r}."
            )
        if callable(moves) or not moves or any(isinstance(move, type) for move in moves):
            raise InputError(f"moves must be a list such as [IndependenceMove()], not {moves!r}.")
        self.model = model
        self.moves = tuple(moves)
        self.particles = as_count(particles, "particles", least=20, most=_MOST_PARTICLES)
        self.threshold = as_number(threshold, "threshold", above=0, most=0.95)
        self.renewal = as_number(renewal, "renewal", above=0, most=1)
        self.sweeps = as_count(sweeps, "sweeps", most=_MOST_SWEEPS)
        self.rng = np.random.default_rng(rng)
        self.observations = 0
        self.log_evidence = 0.0
        self.weights = np.full(self.particles, 1 / self.particles)
        self._cloud = self._draw_prior()

    @property
    def theta(self) -> Array:
        """The particles, one a row, to be weighed by `weights`."""
        return self._cloud.theta

    @property
    def state(self) -> Array | None:
        """The filter's state for each particle."""
        return self._cloud.state

    @property
    def ess(self) -> float:
        """The effective sample size."""
        return _ess(self.weights)

    def mean(self, values: Array | None = None) -> Array:
        """The posterior mean of the parameters, or of `values`, which has a row per particle."""
        return self.weights @ (self.theta if values is None else values)

    def quantile(self, levels: float | Sequence[float], values: Array | None = None) -> Array:
        """Posterior quantiles of the parameters or of `values`, with a row for each level."""
        values = self.theta if values is None else values
        wanted = np.asarray(levels, dtype=float)
        if not ((wanted >= 0) & (wanted <= 1)).all():
            raise InputError(f"levels must be between 0 and 1, not {levels!r}.")
        return weighted_quantile(values, self.weights, wanted)

    def update(self, count: int = 1) -> Step:
        """Learn from the next `count` observations, as one batch."""
        start, stop = self.observations, self.observations + as_count(count, "count")
        cloud = self._cloud
        cloud.latest, cloud.state = run_filter(
            self.model, cloud.theta, cloud.state, start, stop, self.rng
        )
        if self._alive().max() == -np.inf:
            raise InputError(
                "the sampler's weights collapsed: every particle finds the new data impossible. "
                "Look for missing values in the data, or widen the prior."
            )
        before, temperature, stages = self.log_evidence, 0.0, 0
        rates: list[list[float]] = []
        while temperature < 1:
            rest = 1 - temperature
            weights, gain = self._reweighed(rest)
            if _ess(weights) >= self.threshold * self.particles or stages == _MOST_STAGES:
                self.weights, temperature = weights, 1.0
            else:
                power = self._bearable_power(rest)
                self.weights, gain = self._reweighed(power)
                temperature, stages = temperature + power, stages + 1
                posterior = TemperedPosterior(self.model, start, stop, temperature)
                rates += self._resample_move(posterior)
            self.log_evidence += gain
        self._cloud.past += self._cloud.latest
        self.observations = stop
        if stages:
            self._warn_of_collapse()
        acceptance = tuple(np.mean(rates, axis=0).tolist()) if rates else ()
        return Step(stop, self.log_evidence - before, self.ess, stages, acceptance)

    def _draw_prior(self) -> Cloud:
        size = self.particles
        theta = np.array(self.model.sample_prior(size, self.rng), dtype=float)
        if theta.ndim != 2 or len(theta) != size:
            raise InputError(
                f"sample_prior must return shape ({size}, parameters), not {theta.shape}."
            )
        log_prior = log_densities(self.model.log_prior(theta), size, "log_prior")
        if not np.isfinite(log_prior).all():
            raise InputError("sample_prior drew values that log_prior rules out. Make them agree.")
        return Cloud(theta, log_prior, np.zeros(size), np.zeros(size))

    def _alive(self) -> Array:
        """The new log-likelihoods, but -inf for a particle with no weight."""
        latest = self._cloud.latest
        if np.count_nonzero(self.weights) == self.particles:
            return latest
        return np.where(self.weights > 0, latest, -np.inf)

    def _reweighed(self, power: float) -> tuple[Array, float]:
        """The weights after the new likelihood to `power`, and the log evidence that it adds."""
        logs = power * self._alive()
        peak = logs.max()
        weights = self.weights * np.exp(logs - peak)
        total = weights.sum()
        return weights / total, float(peak) + math.log(total)

    def _bearable_power(self, most: float) -> float:
        """The power at which the effective sample size falls to the threshold.

        The search is on a log scale: under a diffuse prior the answer can be minute.
        """
        low, high = 1e-30 * most, most
        while high > 1.05 * low:
            middle = math.sqrt(low * high)
            if _ess(self._reweighed(middle)[0]) >= self.threshold * self.particles:
                low = middle
            else:
                high = middle
        return low

    def _resample_move(self, posterior: TemperedPosterior) -> list[list[float]]:
        """Resample systematically, then move. Returns each sweep's acceptance rates."""
        size = self.particles
        below = self.weights.cumsum()
        points = (np.arange(1, size + 1) - self.rng.random()) / size
        self._cloud = self._cloud.take(below.searchsorted(points * below[-1]))
        self.weights = np.full(size, 1 / size)
        rates: list[list[float]] = []
        unmoved = 1.0
        while unmoved > 1 - self.renewal and len(rates) < self.sweeps:
            rates.append([move(self._cloud, posterior, self.rng) for move in self.moves])
            unmoved *= 1 - min(rates[-1])
        return rates

    def _warn_of_collapse(self) -> None:
        distinct = len(np.unique(self.theta.sum(axis=1)))
        if min(distinct, self.ess) < _COLLAPSED * min(1, 2 * self.threshold) * self.particles:
            warnings.warn(
                "the sampler's weights collapsed onto a few particles, so its posterior and "
                "evidence are unreliable. Use more particles, or look for an outlier in the data.",
                CollapseWarning,
                stacklevel=3,
            )


def _ess(weights: Array) -> float:
    return float(1 / (weights @ weights))
