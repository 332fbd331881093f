"""A ceiling on the volatility that a latent-factor model may give to yields."""

import numpy as np

from datafeeds.arguments import Array
from models.inference.kalman.filter import Filtered, Layout
from models.term_structure.volatility import data_variances, model_variances

MOST_VOLATILITY = 1.5
"""The built-in models' ceiling, as a multiple of the volatility in the data."""

# For each month of data, so that the ceiling holds as firmly in a long sample as in a short one.
_STIFFNESS = 25.0


class VolatilityCeiling:
    """A steep penalty on each fitted yield whose monthly shock is over `ratio` times the data's.

    With errors of a few basis points, a likelihood gains more from bending the average curve by
    convexity than it loses by shocks that are too large. Convexity depends on the factors' shocks
    only through the yields', so this holds however the factors are scaled or offset each other.
    """

    def __init__(self, layout: Layout, yields: Array, ratio: float) -> None:
        self._layout = layout
        variances = data_variances(yields)
        # Near a zero rate bills stand still. To hold them there, a model would have to still the
        # long end too, so each yield counts as at least half as volatile as the longest.
        variances = np.fmax(variances, variances[-1] / 4)
        self._most = ratio**2 * np.nan_to_num(variances, nan=np.inf)
        self._weight = _STIFFNESS * len(yields)

    def __call__(
        self, system: Array, filtered: Filtered | None = None
    ) -> tuple[float, Array | float]:
        """The penalty of a flat system, and its gradient.

        Square-root factors need `filtered`, since their shocks are taken at their average level.
        """
        parts, count = self._layout.unpack(system), len(self._most)
        loadings, covariance = parts["loadings"][:count], parts["covariance"]
        if volatile := self._layout.volatile:
            assert filtered is not None
            # A factor below zero has no shocks, and must not offset the months that have some.
            roots = filtered.states[:, :volatile]
            levels = np.maximum(roots, 0).mean(axis=0)
            covariance = covariance + parts["covariance_slopes"].T @ levels
        variances = np.maximum(model_variances(loadings, covariance), 1e-300)
        if not (variances > self._most).any():
            return 0.0, 0.0
        excess = np.log(np.maximum(variances / self._most, 1))
        pulled = (2 * self._weight * excess / variances)[:, None] * loadings
        gradient = np.zeros_like(system)
        slopes = self._layout.unpack(gradient)
        slopes["loadings"][:count] = 2 * pulled @ covariance
        slopes["covariance"][:] = by_covariance = loadings.T @ pulled
        if volatile and filtered is not None:
            slopes["covariance_slopes"][:] = levels[:, None, None] * by_covariance
            seeds = np.zeros_like(filtered.states)
            seeds[:, :volatile] = np.tensordot(parts["covariance_slopes"], by_covariance)
            seeds[:, :volatile] *= roots > 0
            gradient += filtered.gradient(0.0, seeds / len(seeds))
        return float(self._weight * excess @ excess), gradient
