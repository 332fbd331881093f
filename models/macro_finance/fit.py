"""A fitted macro-finance model, for study outside a backtest."""

from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from datafeeds import InputError
from datafeeds.arguments import Maturities
from models.latent.fit import LatentFit
from models.macro_finance.economy import Economy, EconomySystem
from models.term_structure.pricing import price_intercepts, price_slopes, yield_loadings


class MacroFinanceFit(LatentFit):
    """A `LatentFit` that also tells the long run from the short run."""

    @property
    def macro(self) -> pd.DataFrame:
        """The macro variables as observed. The first `factors` are the model's values of them."""
        data = self._estimate.problem.data
        if not data.series_names:
            raise InputError(f"{self.name} reads no macro data. TaylorRule does.")
        return pd.DataFrame(data.series, data.months, list(data.series_names), copy=True)

    def long_run_components(self) -> pd.DataFrame:
        """Where each variable and the `short_rate` would settle if the long-run states stood still.

        These are Liu's (2017) eq. 3.3 and figure 3.6. With no long-run states they are the means.
        """
        economy, count = self._economy, self._economy.short_run
        settled = economy.anchor[0] + self._states[:, count:] @ economy.anchor_loadings[0].T
        names = pd.Index(self._estimate.state_names[:count], name="factor")
        frame = pd.DataFrame(settled[:, :count], self._history.months, names)
        return frame.assign(short_rate=self._estimate.yields(settled, [1])[:, 0])

    def yield_components(self, maturities: Maturities | None = None) -> pd.DataFrame:
        """Two parts that add up to each fitted yield: `components["long_run"][120]`.

        The `short_run` part is the other states times their loadings, and the convexity due to
        their own shocks. The `long_run` part is the rest (Liu, 2017, eq. C.2-C.3 of chapter 3).
        """
        maturities, economy = self._chosen(maturities), self._economy
        count, feedback = economy.short_run, economy.pricing.feedback[0]
        shocks = economy.shocks[0, :, :count]
        slopes = price_slopes(feedback, economy.rate_loadings[0] / 12, max(maturities))
        convexity = price_intercepts(slopes, np.zeros(len(shocks)), shocks @ shocks.T)
        intercepts, loadings = yield_loadings(convexity, slopes, maturities)
        values = intercepts + self._states[:, :count] @ loadings[:, :count].T
        short = self._frame(values, maturities)
        parts = {"long_run": self.fitted_yields(maturities) - short, "short_run": short}
        return pd.concat(parts, axis=1, names=["component"])

    def prices_of_risk(self) -> pd.DataFrame:
        """Each shock's market price of risk, λ0 + λ1 x, per month (Liu, 2017, eq. 3.6 and 3.10)."""
        economy = self._economy
        (drift, feedback), (pricing_drift, pricing_feedback) = economy.physical, economy.pricing
        gaps = (drift - pricing_drift)[0] + self._states @ (feedback - pricing_feedback)[0].T
        names = pd.Index(self._estimate.state_names, name="shock")
        prices = np.linalg.solve(economy.shocks[0], gaps.T).T
        return pd.DataFrame(prices, self._history.months, names)

    @cached_property
    def _economy(self) -> Economy:
        problem = self._estimate.problem
        values = problem.space.values(self._estimate.point[None])
        return cast(EconomySystem, problem.model.system(values, self.maturities)).economy
