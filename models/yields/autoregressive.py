"""Autoregressions of yields, fitted by least squares."""

import numpy as np

from datafeeds import History
from datafeeds.arguments import Maturities
from models.core.conversion import returns_from_yields
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density, Normal
from models.yields.dynamics import Lags, LagScheme, Method
from models.yields.panel import as_panel, choose_panel, own_yields, with_wanted
from models.yields.projection import one_each


class AR(Model):
    """Each yield on its own past (Carriero, Kapetanios and Marcellino, 2010, eq. 14-16).

    Args:
        lags: A number of months, or "bic" to choose for each yield, each month, up to `max_lags`.
        method: "iterated" powers up a one-month regression; "direct" fits one for each horizon.
    """

    def __init__(
        self,
        lags: Lags = 1,
        *,
        method: Method = "iterated",
        max_lags: int = 4,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(name=name, window=window)
        self.lags, self.method, self.max_lags = lags, method, max_lags
        self._dynamics = LagScheme.checked(method, lags, max_lags)

    def predict(self, history: History, target: Target) -> Density:
        needed = self._dynamics.months_needed(1, target.horizon)
        yields = own_yields(history, target.remaining, needed)
        forecast, lags = self._dynamics.forecast(one_each(yields), 1, target.horizon)
        if self._dynamics.by_bic:
            self.record("lags", lags, maturity=target.maturities)
        return returns_from_yields(Normal(*forecast), history, target)


class VAR(Model):
    """A panel of yields on its own past (Carriero, Kapetanios and Marcellino, 2010, eq. 17-20).

    A yield outside the panel gets an equation of its own: its change, on the panel's lags.

    Args:
        lags: A number of months, or "bic" to choose each month, up to `max_lags`.
        method: "iterated" powers up a one-month regression; "direct" fits one for each horizon.
        maturities: The panel. By default the quoted maturities up to ten years, at most 18.
    """

    def __init__(
        self,
        lags: Lags = 1,
        *,
        method: Method = "iterated",
        max_lags: int = 4,
        maturities: Maturities | None = None,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(name=name, window=window)
        self.lags, self.method, self.max_lags = lags, method, max_lags
        self.maturities = as_panel(maturities)
        self._dynamics = LagScheme.checked(method, lags, max_lags)

    def predict(self, history: History, target: Target) -> Density:
        sample, panel = choose_panel(history, self.maturities, target.remaining)
        sample.require(self._dynamics.months_needed(len(panel), target.horizon))
        maturities, wanted = with_wanted(panel, target.remaining)
        yields = sample.arrays.yields(maturities)
        (mean, cov), lags = self._dynamics.forecast(yields[None], len(panel), target.horizon)
        if self._dynamics.by_bic:
            self.record("lags", lags[0])
        density = Normal(mean[wanted], cov[np.ix_(wanted, wanted)])
        return returns_from_yields(density, history, target)
