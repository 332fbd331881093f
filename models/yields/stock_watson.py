"""Diffusion-index forecasts of yields, after Stock and Watson (2002)."""

import numpy as np

from datafeeds import History
from datafeeds.arguments import Array, Maturities, as_count
from models.core.conversion import returns_from_yields
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density, Normal
from models.inference.principal_components import principal_axes
from models.yields.panel import ROUNDING, as_panel, choose_panel
from models.yields.projection import forecast_changes, months_needed, one_each

_MOST_FACTORS = 50


class StockWatson(Model):
    """Each yield on itself and on principal components of the other maturities.

    This is eq. 30 of Carriero, Kapetanios and Marcellino (2010), with a constant.

    Args:
        factors: The number of principal components of the standardised yields.
        maturities: The panel. By default the quoted maturities up to ten years, at most 18.
    """

    def __init__(
        self,
        factors: int = 3,
        *,
        maturities: Maturities | None = None,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(name=name, window=window)
        self.factors = as_count(factors, "factors", most=_MOST_FACTORS)
        self.maturities = as_panel(maturities, self.factors + 1)

    def predict(self, history: History, target: Target) -> Density:
        sample, panel = choose_panel(history, self.maturities, target.remaining, self.factors + 1)
        sample.require(months_needed(self.factors + 1, target.horizon))
        own = one_each(sample.arrays.yields(target.remaining))
        others = np.not_equal.outer(target.remaining, panel)
        components = _components(sample.arrays.yields(panel), others, self.factors)
        x = np.concatenate([own, components], axis=2)
        forecast = forecast_changes(x, own, target.horizon)
        return returns_from_yields(Normal(*forecast), history, target)


def _components(yields: Array, subsets: Array, count: int) -> Array:
    """The first principal components of each subset of the columns: (subsets, months, count)."""
    sd = yields.std(axis=0)
    # A pegged yield varies only by rounding, which standardising must not turn into a factor.
    scores = (yields - yields.mean(axis=0)) / np.where(sd > ROUNDING, sd, np.inf)
    cov = scores.T @ scores
    return scores @ np.array([principal_axes(cov * np.outer(s, s), count)[1] for s in subsets])
