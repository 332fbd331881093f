"""A fitted shadow-rate model, for study outside a backtest."""

import numpy as np
import pandas as pd

from datafeeds.arguments import Maturities
from models.shadow_rate.estimate import ShadowEstimate
from models.term_structure.curve_fit import CurveFit


class ShadowRateFit(CurveFit):
    """What `ShadowRate.fit` returns: a `name`, and an `estimate` on a `history`. Print it.

    Its series and frames are by month, in decimals per year. Each month's factors are filtered
    from the data up to that month, at parameters that were estimated on all the months.
    """

    _estimate: ShadowEstimate

    @property
    def shadow_rate(self) -> pd.Series:
        """The one-month rate that there would be without the bound."""
        return pd.Series(self._estimate.shadow_rates()[0], self._history.months, name="shadow_rate")

    @property
    def bound(self) -> pd.Series:
        """The lower bound that was used in each month."""
        return pd.Series(self._states[:, 3], self._history.months, name="bound", copy=True)

    def shadow_yields(self, maturities: Maturities | None = None) -> pd.DataFrame:
        """The yields at these `maturities` that the same factors would give without the bound."""
        maturities, states = self._chosen(maturities), self._states.copy()
        states[:, 3] = -np.inf
        return self._frame(self._estimate.yields(states, maturities), maturities)

    def _heading(self) -> list[str]:
        shadow, bound = self.shadow_rate, self.bound
        level = f"{bound.iloc[-1]:z.2%}" if np.isfinite(bound.iloc[-1]) else "none"
        moves = " in the last month" if bound.nunique() > 1 else ""
        return [
            *super()._heading(),
            f"Lower bound {level}{moves}; the shadow rate is under it in "
            f"{(shadow < bound).sum()} of the months",
            f"Shadow rate {shadow.iloc[-1]:z.2%} in the last month, "
            f"and at its lowest {shadow.min():z.2%} in {shadow.idxmin()}",
        ]
