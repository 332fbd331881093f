"""The canonical form of Joslin, Singleton and Zhu (2011), rotated to portfolios of yields.

Their latent states have a diagonal feedback matrix, whose loadings become collinear as two
eigenvalues meet. Here the eigenvalues stand on the diagonal of a bidiagonal matrix, the short rate
is the first state, and the last has the only drift. That is the same model while the eigenvalues
differ, and it passes smoothly through equal ones and through a unit root.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from datafeeds.arguments import Array, frozen
from models.term_structure.pricing import (
    Batch,
    price_intercepts,
    price_slopes,
    side_by_side,
    yield_loadings,
)

# The entries above the diagonal only scale the latent states. This keeps their loadings alike.
COUPLING = 1 / 24
# Decay rates are searched on a scale that is linear below this, and logarithmic above.
_KNEE = 0.01
# The unit of the level, as a yield.
LEVEL_UNIT = 1e-3


@dataclass(frozen=True)
class Curve:
    """Prices as functions of the portfolios P. Coefficients are on (1, P), a row per outcome."""

    eigenvalues: Batch
    latent_drift: Batch
    covariance: Batch
    log_prices: Batch
    """Row n is the n-month bond."""
    yields: Batch
    """At the estimation maturities."""
    drift: Batch
    """Next month's portfolios under the pricing measure."""

    def yields_at(self, maturities: Sequence[int]) -> Batch:
        prices = self.log_prices
        return side_by_side(*yield_loadings(prices[..., 0], prices[..., 1:], maturities))

    @property
    def k_infinity(self) -> Array:
        """JSZ's drift of the most persistent state, in decimals per year."""
        gaps = (1 - np.sort(self.eigenvalues)[..., :-1]) / COUPLING
        return self.latent_drift / gaps.prod(axis=-1)


class CanonicalForm:
    """The curves that price the portfolios `weights` of the yields at `maturities` exactly.

    The level is measured from its least-squares value for the curve `mean_yields`, which
    concentrates it out: zero is the best level for the cross-section, whatever the rest.
    """

    def __init__(self, maturities: Sequence[int], weights: Array, mean_yields: Array) -> None:
        self.maturities = np.array(maturities)
        self.weights = weights
        self.factors = len(weights)
        self.mean_yields = mean_yields
        self._target = np.column_stack([mean_yields, np.zeros(len(maturities))])
        self._per_year = -12 / self.maturities[:, None]
        self._longest = max(maturities)
        self._identity = np.eye(self.factors)
        self._coupling = COUPLING * np.eye(self.factors, k=1)
        self._short_rate = self._identity[0] / 12
        self._no_drift = np.zeros(self.factors)
        # A faster factor dies out before the shortest maturity, so no yield could identify it.
        # The other limit allows a mildly explosive one.
        low, high = np.arcsinh(np.array([-2.4 / max(maturities), 4 / min(maturities)]) / _KNEE)
        self._middle, self._radius = (high + low) / 2, (high - low) / 2

    def eigenvalues(self, angles: Batch) -> Batch:
        """Any angle gives an admissible eigenvalue, and a limit is an ordinary turning point."""
        return np.exp(-_KNEE * np.sinh(self._middle + self._radius * np.sin(angles)))

    def angles(self, eigenvalues: Array) -> Array:
        scaled = (np.arcsinh(-np.log(eigenvalues) / _KNEE) - self._middle) / self._radius
        return np.arcsin(np.clip(scaled, -1, 1))

    def grid(self) -> Array:
        """Sets of angles that cover the admissible eigenvalues."""
        return _grid(self.factors)

    def curve(self, angles: Batch, level: Batch, covariance: Batch, longest: int = 0) -> Curve:
        """Price bonds up to `longest` months. `covariance` is that of the portfolios' shocks."""
        weights, rows, per_year = self.weights, self.maturities, self._per_year
        eigenvalues = self.eigenvalues(angles)
        feedback = eigenvalues[..., None] * self._identity + self._coupling
        latent = price_slopes(feedback, self._short_rate, max(longest, self._longest))
        rotation = weights @ (latent.take(rows, axis=-2) * per_year)
        inverse = np.linalg.inv(rotation)
        slopes = latent @ inverse

        # The intercepts are linear in the drift: a column for the convexity, and one for a unit.
        parts = np.empty((*slopes.shape[:-1], 2), np.result_type(slopes, covariance))
        parts[..., 0] = price_intercepts(slopes, self._no_drift, covariance)
        parts[..., 1] = latent[..., -1].cumsum(axis=-1) - latent[..., -1]
        yields = parts.take(rows, axis=-2) * per_year
        loadings = slopes.take(rows, axis=-2) * per_year
        gaps = yields - self._target
        gaps -= loadings @ (weights @ gaps)
        products = gaps.mT @ gaps[..., 1:]
        overlap, length = products[..., 0, :], np.sqrt(products[..., 1, :])
        drift = (LEVEL_UNIT * level[..., None] - overlap / length) / length

        shift = (yields[..., 0] + drift * yields[..., 1]) @ weights.T
        intercepts = parts[..., 0] + drift * parts[..., 1] - np.matvec(slopes, shift)
        feedback = rotation @ feedback @ inverse
        intercept = drift * rotation[..., -1] + shift - np.matvec(feedback, shift)
        log_prices = side_by_side(intercepts, slopes)
        return Curve(
            eigenvalues=eigenvalues,
            latent_drift=drift[..., 0],
            covariance=covariance,
            log_prices=log_prices,
            yields=log_prices.take(rows, axis=-2) * per_year,
            drift=side_by_side(intercept, feedback),
        )


@lru_cache(maxsize=2)
def _grid(factors: int) -> Array:
    return frozen(list(combinations(np.linspace(-1.1, 1.2, factors + 7), factors)))


def loosened(angles: Array) -> Array:
    """Nearly the same eigenvalues, in order, apart from each other and from their limits.

    Equal eigenvalues and the limits are turning points by symmetry, so a search that began on
    one would stay there after the data had stopped favouring it.
    """
    gap = 0.01
    ladder = gap * np.arange(len(angles))
    rungs = np.maximum.accumulate(np.sort(np.arcsin(np.sin(angles))) - ladder)
    return np.clip(rungs, 3 * gap - np.pi / 2, np.pi / 2 - 3 * gap - ladder[-1]) + ladder
