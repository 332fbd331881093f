"""Metropolis chains run side by side, and the diagnostics that say whether they have mixed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from datafeeds.arguments import Array
from models.inference.least_squares import with_constant
from models.inference.transport import TransportMap

LogDensity: TypeAlias = Callable[[Array], Array]
"""Takes a row for each point. It is minus infinity outside its support."""

_DEGREES = 20
# A local move's stride, where one would be an independent draw.
_SHORTEST, _LONGEST = 0.1, 0.9
# Independent proposals to each local one. They need not wait their turn, so they fill its batch.
_INDEPENDENT = 3
# A density that has moved further, in squared standard deviations, has changed its shape too.
_NEAR = 3.0
_POOL, _PROBES = 3000, 192
_TUNING_LAPS, _MOST_LAPS = 3, 9


@dataclass(frozen=True)
class Chains:
    """Where some chains stand, and what they have learned of their density."""

    points: Array
    """A row for each chain."""
    pool: Array
    """Draws to which the proposal is fitted. Older ones give way to newer."""
    curved: int
    """How many of the first coordinates may bend the others."""
    probes: tuple[Array, Array] | None = None
    """Some of the latest draws, and the log density at them."""
    tuned: bool = False
    """Whether the pool is close enough to the density to begin sampling at once."""

    @classmethod
    def cold(
        cls,
        log_density: LogDensity,
        centre: Array,
        covariance: Array,
        *,
        count: int,
        rng: np.random.Generator,
        curved: int = 0,
    ) -> Self:
        """`count` chains, spread over a normal approximation to the density."""
        pool = rng.normal(size=(_POOL, len(centre))) @ np.linalg.cholesky(covariance).T
        points, stuck = np.tile(centre, (count, 1)), np.arange(count)
        for attempt in range(60):
            points[stuck] = centre + 0.8**attempt * pool[rng.integers(_POOL, size=len(stuck))]
            if not (stuck := stuck[log_density(points[stuck]) == -np.inf]).size:
                break
        return cls(points, centre + pool, curved)

    def moved_to(self, log_density: LogDensity) -> Self:
        """The chains and their pool, shifted to a density that is like their last one.

        Adding b'z to a standard normal's log density moves its mean by b. So b is the slope of
        the change in log density on the transport map's z.
        """
        assert self.probes is not None
        transport, (probes, before) = TransportMap(self.pool, self.curved), self.probes
        change = log_density(probes) - before
        known = np.isfinite(change)
        regressors = with_constant(transport.inverse(probes[known]))
        shift = np.linalg.lstsq(regressors, change[known])[0][1:]
        points, pool = (
            transport.forward(transport.inverse(each) + shift)[0]
            for each in (self.points, self.pool)
        )
        inside = np.isfinite(log_density(points))[:, None]
        return replace(
            self,
            points=np.where(inside, points, self.points),
            pool=pool,
            tuned=bool(shift @ shift < _NEAR),
        )


class Sample(NamedTuple):
    draws: Array
    """Steps by chains by parameters."""
    acceptance: float
    r_hat: Array
    effective_draws: Array
    chains: Chains
    """From which a later sample can go on."""


def metropolis(
    log_density: LogDensity, chains: Chains, *, steps: int, r_hat: float, rng: np.random.Generator
) -> Sample:
    """`steps` by each chain, and up to five times as many while an R-hat is above `r_hat`.

    The proposal is fixed within a lap, and fitted again after it. Untuned chains begin with short
    laps that are thrown away. A longer run drops its first third, in case it was still drifting.
    """
    for _ in range(0 if chains.tuned else _TUNING_LAPS):
        chains = _lap(log_density, chains, steps // 6, 0, rng).chains
    laps = [sample := _lap(log_density, chains, steps, steps // 20, rng)]
    while len(laps) < _MOST_LAPS and not (sample.r_hat < r_hat).all():
        laps.append(_lap(log_density, sample.chains, steps // 2, 0, rng))
        draws = np.concatenate([lap.draws for lap in laps])
        draws = draws[len(draws) // 3 :]
        acceptance = float(np.mean([lap.acceptance for lap in laps]))
        sample = Sample(draws, acceptance, *diagnostics(draws), laps[-1].chains)
    return sample


def _lap(
    log_density: LogDensity, chains: Chains, steps: int, burn: int, rng: np.random.Generator
) -> Sample:
    """Metropolis-Hastings on the transport map's z, which is taken to be roughly Student's t.

    Most proposals are independent draws of that t. The others are an autoregression that leaves it
    unchanged (the t-preconditioned Crank-Nicolson move), and free a chain where the map is poor.
    """
    transport, (count, size) = TransportMap(chains.pool, chains.curved), chains.points.shape

    def weighed(standard: Array) -> Array:
        """Rows of z, x, the log density, and its excess over the proposal's."""
        points, volume = transport.forward(standard)
        values = log_density(points)
        tails = 0.5 * (_DEGREES + size) * np.log(_DEGREES + (standard**2).sum(axis=1))
        return np.column_stack([standard, points, values, values + volume + tails])

    def proposals(state: Array) -> Array:
        standard = state[:, :size]
        stride = np.exp(rng.uniform(np.log(_SHORTEST), np.log(_LONGEST), (count, 1)))
        distance = _DEGREES + (standard**2).sum(axis=1, keepdims=True)
        spread = stride * np.sqrt(distance / rng.chisquare(_DEGREES + size, (count, 1)))
        local = np.sqrt(1 - stride**2) * standard + spread * rng.normal(size=(count, size))
        fresh = rng.normal(size=(_INDEPENDENT * count, size))
        fresh *= np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (len(fresh), 1)))
        return weighed(np.concatenate([local, fresh])).reshape(1 + _INDEPENDENT, count, -1)

    path: list[Array] = []
    state, taken = weighed(transport.inverse(chains.points)), 0
    while len(path) < burn + max(steps, 4):
        for proposed in proposals(state):
            moves = proposed[:, -1] + rng.exponential(size=count) > state[:, -1]
            path.append(state := np.where(moves[:, None], proposed, state))
            taken += int(moves.sum())
    kept = np.array(path[-max(steps, 4) :])
    draws, rows = kept[..., size:-2], kept.reshape(-1, kept.shape[-1])
    r_hat, effective = diagnostics(draws)

    # Trust the lap as far as it made effectively independent draws.
    worth = np.median(np.nan_to_num(effective))
    new = int(_POOL * min(worth / (worth + 4 * size), 0.5))
    pool = rng.permutation(chains.pool)
    pool[:new] = rng.permutation(rows)[np.arange(new) % len(rows), size:-2]
    probes = rng.permutation(rows)[:_PROBES]
    chains = Chains(draws[-1], pool, chains.curved, (probes[:, size:-2], probes[:, -2]), tuned=True)
    return Sample(draws, taken / (count * len(path)), r_hat, effective, chains)


def diagnostics(draws: Array) -> tuple[Array, Array]:
    """Each parameter's split R-hat and effective sample size (Gelman et al., 2013, §11.4-5)."""
    half = len(draws) // 2
    halves = np.concatenate([draws[:half], draws[half : 2 * half]], axis=1)
    means = halves.mean(axis=0)
    power = np.abs(np.fft.rfft(halves - means, 2 * half, axis=0)) ** 2
    autocovariances = np.fft.irfft(power.mean(axis=1), axis=0)[:half] / half
    within = autocovariances[0] * half / (half - 1)
    total = autocovariances[0] + means.var(axis=0, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlations = 1 - (within - autocovariances) / total
        pairs = correlations[: half - 1 : 2] + correlations[1::2]
        # Geyer's rule: sums of neighbouring correlations are positive and falling, until noise.
        time = 2 * np.minimum.accumulate(np.maximum(pairs, 0), axis=0).sum(axis=0) - 1
        return np.sqrt(total / within), halves[..., 0].size / np.maximum(time, 1)
