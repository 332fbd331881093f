"""Any density, with what lies beyond a limit moved onto it."""

import numpy as np
from numpy.typing import ArrayLike

from datafeeds.arguments import Array, frozen
from models.densities.base import Density, draws_at, marginal_of
from models.densities.censored_marginal import CensoredMarginal, moved, unsqueezed
from models.densities.marginal import Marginal


class Censored(Density):
    """The density of `clip(x, low, high)` for `x` from `base`. A limit may be infinite.

    A limit holds a point mass. For how `logpdf` treats it, see `censored_marginal.SQUEEZE`.
    """

    def __init__(self, base: Density, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> None:
        low, high = (np.broadcast_to(limit, len(base)) for limit in (low, high))
        if isinstance(base, Censored):
            low, high = np.clip(base.low, low, high), np.clip(base.high, low, high)
            base = base.base
        self.base: Density = base
        self.low: Array = frozen(low)
        self.high: Array = frozen(high)
        means, variances = np.transpose([self._marginal(i).moments() for i in range(len(base))])
        self._mean, self._sd = frozen(means), frozen(np.sqrt(variances))

    def _covariance(self) -> Array:
        """Exact variances, with the correlation of the scenarios."""
        if len(self) == 1:
            return self.sd[:, None] ** 2
        points, masses = self._joint()
        gaps = points - masses @ points
        # Where every scenario is on a limit, the gaps are rounding.
        gaps *= np.ptp(points, axis=0) > 0
        cov = (gaps.T * masses) @ gaps
        ratio = self.sd / np.sqrt(np.where(cov.diagonal() > 0, cov.diagonal(), np.inf))
        cov = (cov + cov.T) / 2 * np.outer(ratio, ratio)
        np.fill_diagonal(cov, self.sd**2)
        return cov

    def _marginal(self, bond: int) -> Marginal:
        own = marginal_of(self.base, bond)
        return CensoredMarginal.between(own, float(self.low[bond]), float(self.high[bond]))

    def _select(self, bonds: list[int]) -> Density:
        return Censored(self.base.marginal(bonds), self.low[bonds], self.high[bonds])

    def _rescaled(self, scale: Array, shift: Array) -> Density:
        low, high = np.transpose(list(map(moved, self.low, self.high, scale, shift)))
        return Censored(self.base.rescaled(scale, shift), low, high)

    def _logpdf(self, rows: Array) -> Array:
        before, gain = unsqueezed(rows, self.low, self.high)
        return self.base.logpdf(before) + gain.sum(axis=1)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return np.clip(self.base.sample(n, rng), self.low, self.high)

    def _placed(self, uniform: Array, shocks: Array) -> Array:
        return np.clip(draws_at(self.base, uniform, shocks), self.low, self.high)

    def _joint(self) -> tuple[Array, Array]:
        points, masses = self.base.scenarios()
        return np.clip(points, self.low, self.high), masses
