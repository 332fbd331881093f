"""Excess returns as affine functions of a model's states."""

import numpy as np

from datafeeds.arguments import Array
from models.core.conversion import priced_today, return_line
from models.core.target import Target
from models.densities import Normal
from models.term_structure.estimate import Estimate


class ReturnLoadings:
    """Those of the bonds in `target`. They stay the same from one refit to the next."""

    def __init__(self, estimate: Estimate, target: Target) -> None:
        self.estimate, self._bought = estimate, priced_today(target)
        per_yield, self._on_purchase = return_line(np.eye(len(self._bought)), target)
        intercepts, slopes = estimate.loadings(target.remaining)
        self._intercepts, self._slopes = per_yield * intercepts, per_yield[:, None] * slopes
        self._per_variance = np.outer(per_yield, per_yield)
        self._fitted: tuple[Array, Array] | None = None

    def fitted_yields(self, state: Array) -> Array:
        """The model's own yields at `priced_today(target)`."""
        self._fitted = self._fitted or self.estimate.loadings(self._bought)
        return self._fitted[0] + self._fitted[1] @ state

    def density(self, today: Array, mean: Array, cov: Array, errors: Array) -> Normal:
        """From the yields at purchase, and the states' `mean` and `cov` at the sale.

        `errors` is what else adds to the covariance of the yields at sale.
        """
        slopes = self._slopes
        cov = slopes @ cov @ slopes.T + errors * self._per_variance
        mean = today @ self._on_purchase + self._intercepts + slopes @ mean
        return Normal(mean, (cov + cov.T) / 2)
