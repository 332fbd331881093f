"""Diffusion-index forecasts of yields, after Stock and Watson (2002)."""

import numpy as np

from datafeeds import History
from datafeeds.arguments import Array, Maturities, as_count
from datafeeds.curves import CurveArrays
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density
from models.yields.batches import YieldForecasts, forecast
from models.yields.panel import ROUNDING, as_panel, choose_panel, selection, with_wanted
from models.yields.projection import forecast_changes, months_needed
from models.yields.windows import LinearSeries, Windows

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
        read, bonds = with_wanted(panel, target.remaining), len(target.maturities)
        return forecast(_on_components, sample, target, read, panel, self.factors, steps=bonds)[0]


def _on_components(
    arrays: CurveArrays, windows: Windows, target: Target, panel: tuple[int, ...], factors: int
) -> YieldForecasts:
    read = with_wanted(panel, target.remaining)
    yields = arrays.yields(read)
    # The bonds outside the panel share one set of components.
    others = np.not_equal.outer(target.remaining, panel)
    subsets, own = np.unique(others, return_inverse=True, axis=0)
    rows, _, months = windows.centred(yields[:, : len(panel)])
    weights = np.zeros((len(own), len(windows), len(read), 1 + factors))
    weights[..., 0] = selection(read, target.remaining).T[:, None]
    weights[..., : len(panel), 1:] = _components(rows, months, subsets, factors)[own.ravel()]
    x, levels = (
        LinearSeries(yields[None], weights),
        LinearSeries(yields[None], weights[:, :1, :, :1].copy()),
    )
    return YieldForecasts(*forecast_changes(windows, x, levels, target.horizon))


def _components(centred: Array, months: Array, subsets: Array, count: int) -> Array:
    """The weights of each subset's first principal components: (subsets, samples, yields, count).

    A component that holds only rounding error has none.
    """
    cov = centred.mT @ centred / months[:, None, None]
    sd = np.sqrt(cov.diagonal(axis1=1, axis2=2))
    # A pegged yield varies only by rounding, which standardising must not turn into a factor.
    scales = subsets[:, None] / np.where(sd > ROUNDING, sd, np.inf)
    variances, axes = np.linalg.eigh(cov * scales[..., None] * scales[..., None, :])
    real = variances[..., -count:] > 1e-13 * variances[..., -1:]
    return scales[..., None] * axes[..., -count:] * real[..., None, :]
