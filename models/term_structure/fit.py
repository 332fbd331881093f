"""A fitted affine model, for study outside a backtest."""

import numpy as np
import pandas as pd

from datafeeds.arguments import Maturities, as_choice, as_count
from datafeeds.arithmetic import log_price
from models.term_structure import analysis
from models.term_structure.curve_fit import CurveFit
from models.term_structure.maturities import MOST_MONTHS, as_spans
from models.term_structure.pricing import side_by_side


class AffineFit(CurveFit):
    """The estimates of an affine model on one history. Print it for a summary.

    Its frames are months by maturities, in decimals per year. They are in-sample: each month's
    value uses parameters estimated on all the months.
    """

    def loadings(self, maturities: Maturities | None = None, *, of: str = "yields") -> pd.DataFrame:
        """A and B at any `maturities`: `loadings["A"] + loadings["B"] @ factors` in any month.

        They are those `of` the "yields", in decimals per year, or of the "log_prices".
        """
        maturities = self._chosen(maturities)
        values = side_by_side(*self._estimate.loadings(maturities))
        if as_choice(of, "of", ("yields", "log_prices")) == "log_prices":
            values = log_price(values.T, maturities).T
        columns = [("A", ""), *(("B", name) for name in self._estimate.state_names)]
        index = pd.Index(maturities, name="maturity")
        return pd.DataFrame(values, index, pd.MultiIndex.from_tuples(columns))

    def impulse_responses(
        self, maturities: Maturities | None = None, *, months: int = 60, measure: str = "physical"
    ) -> pd.DataFrame:
        """Each yield's path after a shock of one standard deviation: `responses[shock][120]`.

        A factor's shock moves it and the factors after it, unless the model defines its own.
        `measure` is "physical" or "risk_neutral".
        """
        maturities, months = (
            self._chosen(maturities),
            as_count(months, "months", least=0, most=MOST_MONTHS),
        )
        typical = self._states.mean(axis=0)
        paths = analysis.responses(self._estimate, typical, maturities, months + 1, measure)
        columns = pd.MultiIndex.from_product(
            [self._estimate.state_names, maturities], names=["shock", "maturity"]
        )
        frame = pd.DataFrame(paths.reshape(months + 1, -1), columns=columns)
        return frame.rename_axis("months_ahead")

    def variance_decomposition(
        self,
        maturities: Maturities | None = None,
        *,
        horizons: Maturities = (1, 12, 60),
        measure: str = "physical",
    ) -> pd.DataFrame:
        """Each shock's share in the variance of the model's forecast errors."""
        maturities, horizons = self._chosen(maturities), as_spans(horizons, "horizons")
        typical = self._states.mean(axis=0)
        paths = analysis.responses(self._estimate, typical, maturities, max(horizons), measure)
        variances = (paths**2).cumsum(axis=0)[np.array(horizons) - 1].mT
        shares = variances / variances.sum(axis=-1, keepdims=True)
        return pd.DataFrame(
            shares.reshape(-1, len(typical)),
            index=pd.MultiIndex.from_product([horizons, maturities], names=["horizon", "maturity"]),
            columns=pd.Index(self._estimate.state_names, name="shock"),
        )

    def autocorrelations(
        self, maturities: Maturities | None = None, *, lags: Maturities = (1, 12, 30)
    ) -> pd.DataFrame:
        """The autocorrelations of yields that the estimates imply, lags by maturities."""
        maturities, lags = self._chosen(maturities), as_spans(lags, "lags")
        values = analysis.autocorrelations(self._estimate, maturities, lags)
        return pd.DataFrame(
            values, pd.Index(lags, name="lag"), pd.Index(maturities, name="maturity")
        )

    def rotated(self) -> "AffineFit":
        """The same fit, with the short rate and the curve's slope and curvature there as factors.

        Its `factors`, `dynamics` and shocks can be compared between models. `parameters` stay.
        """
        return AffineFit(self.name, analysis.Rotated(self._estimate, self._states), self._history)
