"""Stochastic volatility beyond a month: learn it from monthly data, and add it up.

The surprise in an h-month return is that in the yield at sale, which builds up month by month. So

    return[t] = x[t]'b + k s[t] z,    s[t]² = exp(2 v[t+1]) + ... + exp(2 v[t+h]),

where v is the log volatility of that yield's monthly changes, times the bond's years left at sale.
k is 1 if the yield is a random walk, less if it reverts to a mean and more if it trends.
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from datafeeds.arguments import Array
from models.regressions.conjugate import Belief
from models.regressions.sv.learner import Learner
from models.regressions.sv.likelihoods import ReturnModel, StochasticVolatility, binned
from models.regressions.sv.priors import horizon_prior, monthly_prior

_NODES, _MASSES = special.roots_hermitenorm(9)
_MASSES = _MASSES / _MASSES.sum()
# A pegged yield has no volatility to learn. Its return gets a tenth of a basis point, in percent.
_LEAST_LOG_SCALE = np.log(1e-3)


class SummedVolatility(ReturnModel):
    """The regression above, with log k last in theta. Log s is normal, as forecast at purchase.

    `scales` has the mean and sd of log s for each return, and last for a return bought now. No
    later data enters a return's likelihood, so the evidence compares with constant volatility's.
    """

    nodes = 9
    scales: Array

    def __init__(self, prior: str, regressors: int, horizon: int) -> None:
        super().__init__(prior, regressors, horizon)
        self.prior = horizon_prior(regressors)

    def filter(
        self, theta: Array, state: Any, start: int, stop: int, rng: Generator
    ) -> tuple[Array, Array]:
        residuals = theta[:, :-1] @ self.x[start:stop].T - self.y[start:stop]
        squares = np.square(residuals / np.exp(theta[:, -1:])) / 2
        mean, sd = self.scales[start:stop].T
        scales = np.exp(mean + sd * _NODES[:, None])
        # Relative to the widest normal's exponent, the sum cannot underflow.
        widest, total = squares / scales[-1] ** 2, np.zeros(squares.shape)
        for scale, mass in zip(scales, _MASSES, strict=True):
            total += np.exp(np.maximum(widest - squares / scale**2, -600)) * (mass / scale)
        logs = np.log(total) - widest - theta[:, -1:] - np.log(2 * np.pi) / 2
        return logs.sum(axis=1) / self.horizon, np.tile(self.scales[stop - 1], (len(theta), 1))

    def ahead(self, state: Any, rng: Generator) -> Array:
        return self.scales[-1:]

    def histogram(self, theta: Array, state: Any, weights: Array) -> Array:
        logs = theta[:, -1:] + state[:, :1] + state[:, 1:] * _NODES
        return binned(logs.ravel(), np.outer(weights, _MASSES).ravel())

    def parameters(self, theta: Array) -> dict[str, Array]:
        return {"horizon_scale": np.exp(theta[:, -1])}


class HorizonLearner(Learner):
    """A learner of one bond's returns, fed by a learner of its `monthly` volatility."""

    def __init__(
        self, model: SummedVolatility, monthly: StochasticVolatility, particles: int, rng: Generator
    ) -> None:
        super().__init__(model, particles, rng)
        monthly.prior = monthly_prior(monthly.prior_name)
        self._summed, self._monthly = model, Learner(monthly, particles, rng)
        self._scales: list[tuple[float, float]] = []

    def follow(self, shocks: Array, bought: list[int], rng: Generator) -> None:
        """Learn from the new `shocks`, one for each month, which is NaN where it is not known.

        `bought` has the positions of the months in which the returns to be learned from began.
        """
        known = np.isfinite(shocks)
        for month in range(len(self._scales), len(shocks)):
            so_far = shocks[: month + 1][known[: month + 1]]
            self._monthly.learn(np.ones((len(so_far), 1)), so_far, rng)
            mean, sd = self._monthly.summed_volatility(self._summed.horizon)
            self._scales.append((max(mean, _LEAST_LOG_SCALE), sd))
        self._summed.scales = np.array(self._scales)[[*bought, -1]]

    def belief(self, today: Array) -> Belief:
        belief = super().belief(today)
        belief.others.update(self._monthly.parameters()[1])
        return belief
