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
        view, count = self._layout.view, len(self._most)
        loadings, covariance = view(system, "loadings")[:count], view(system, "covariance")
        if volatile := self._layout.volatile:
            assert filtered is not None
            # A factor below zero has no shocks, and must not offset the months that have some.
            roots = filtered.states[:, :volatile]
            levels = np.maximum(roots, 0).sum(axis=0) / len(roots)
            covariance = covariance + view(system, "covariance_slopes").T @ levels
        variances = model_variances(loadings, covariance)
        if not (variances > self._most).any():
            return 0.0, 0.0
        variances, excess = np.maximum(variances, self._most), self._excess(variances)
        pulled = (2 * self._weight * excess / variances)[:, None] * loadings
        gradient = np.zeros(len(system))
        view(gradient, "loadings")[:count] = 2 * pulled @ covariance
        view(gradient, "covariance")[:] = by_covariance = loadings.T @ pulled
        if volatile and filtered is not None:
            view(gradient, "covariance_slopes")[:] = levels[:, None, None] * by_covariance
            by_level = (view(system, "covariance_slopes") * by_covariance).sum(axis=(1, 2))
            seeds = np.zeros_like(filtered.states)
            seeds[:, :volatile] = by_level / len(seeds) * (roots > 0)
            gradient += filtered.gradient(0.0, seeds)
        return float(self._weight * excess @ excess), gradient

    def penalties(self, systems: Array) -> Array:
        """The penalty of each of a batch of Gaussian systems."""
        parts = self._layout.unpack(systems)
        loadings = parts["loadings"][:, : len(self._most)]
        excess = self._excess(model_variances(loadings, parts["covariance"]))
        return self._weight * (excess**2).sum(axis=1)

    def _excess(self, variances: Array) -> Array:
        return np.log(np.maximum(variances / self._most, 1))
