"""Cieslak and Povala's (2015) cycles: what is left of yields once a slow trend is taken out."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from datafeeds.arguments import Array, Maturities, as_months
from datafeeds.errors import DataWarning, InputError, ShortHistoryError
from datafeeds.history import History
from models.core.target import Target
from models.inference.least_squares import least_squares, with_constant
from models.regressions.curve_predictors import as_distinct, priced
from models.regressions.signals import BuiltInPredictor, Signals, aligned, by_name

MEMORY, DECAY = 120, 0.987
LONGEST_CYCLE = 180
# FRED-MD and the packaged sample have no core index.
CORE, HEADLINE = "CPILFESL", ("CPIAUCSL", "cpi")


@dataclass(frozen=True, repr=False)
class TrendCycle(BuiltInPredictor):
    """The cycles of yields around trend inflation as predictors (Cieslak and Povala, 2015).

    The trend is the mean of 120 months of year-on-year inflation, with weights of 0.987 to the
    power of the lag. A cycle is a yield's residual on the trend, estimated afresh each month. The
    signals are `short_cycle`, of the shortest maturity, and `long_cycle`, the mean of the others.

    Args:
        prices: The name of a price index among the market's macro series. The default is core
            prices, "CPILFESL". Where those are absent or have stopped, "CPIAUCSL" or "cpi" stands
            in, with a warning.
        trend: A trend of your own in place of inflation's, in any unit: the name of a macro
            series, or a function `(history)` that returns a series by month.
        maturities: Those of the yields. The default is each year from 1 to 15, as far as the curve
            reaches in this month and in half of the history.

    Example:
        >>> import datafeeds, models
        >>> model = models.Regression(models.TrendCycle(prices="cpi"))
        >>> list(model.fit(datafeeds.sample(), models.Target(12, 60)).coefficients.index)
        ['constant', 'short_cycle', 'long_cycle']
    """

    prices: str | None = None
    trend: str | Callable[[History], pd.Series] | None = None
    maturities: Maturities | None = None

    def __post_init__(self) -> None:
        for key, value in {"prices": self.prices, "trend": self.trend}.items():
            if not isinstance(value, str | None) and not (key == "trend" and callable(value)):
                raise InputError(
                    f"{key} must be the name of a macro series, not a {type(value).__name__}. Add "
                    "the series with its publication lag, as in market.with_macro(series, lag=1), "
                    "and give its name."
                )
        if self.prices is not None and self.trend is not None:
            raise InputError("trend takes the place of the inflation of prices. Give one of them.")
        if self.maturities is not None:
            self._keep(maturities=as_distinct(self.maturities))
            if len(as_months(self.maturities)) < 2:
                raise InputError("TrendCycle needs a short and a long yield. Give two maturities.")

    def trend_series(self, history: History) -> pd.Series:
        """The trend that the cycles are measured from.

        Args:
            history: What is known, with the macro data.

        Returns:
            A series by month, which is NaN until there is a trend. Inflation's is in decimals.

        Example:
            >>> import datafeeds, models
            >>> trend = models.TrendCycle("cpi").trend_series(datafeeds.sample().at("1981-12"))
            >>> print(f"{trend.iloc[-1]:.0%}")
            9%
        """
        return pd.Series(self._trend(history), history.months, name="trend")

    def _signals(self, history: History, target: Target) -> Signals:
        return self._cycles(history, self._trend(history))

    def _signals_on(self, curve: History, history: History, target: Target) -> Signals:
        if self.prices is None and self.trend is None:
            raise InputError(
                "TrendCycle on another curve needs that country's trend. Add its prices with "
                "market.with_macro, and name them with prices=."
            )
        return self._cycles(curve, self._trend(history)[-len(curve) :])

    def _cycles(self, history: History, trend: Array) -> Signals:
        yields = history.arrays.yields(
            priced(self.maturities or _yearly(history), history, "TrendCycle")
        )
        x, y = with_constant(trend[:, None]), np.c_[yields[:, 0], yields[:, 1:].mean(axis=1)]
        rows = np.isfinite(trend + y.sum(axis=1))
        if (missing := 3 - np.count_nonzero(rows)) > 0:
            raise ShortHistoryError(len(y) + int(missing), len(y), "yields and their trend")
        cycles = y - x @ least_squares(x[rows], y[rows]).coefficients
        return by_name(["short_cycle", "long_cycle"], cycles)

    def _trend(self, history: History) -> Array:
        if isinstance(self.trend, str):
            return history.macro_series(self.trend).to_numpy()
        if self.trend is not None:
            return aligned(self.trend(history), "TrendCycle (trend)", history)[:, 0]
        inflation = self._inflation(history)
        weights = DECAY ** np.arange(MEMORY)
        trend = np.convolve(inflation, weights / weights.sum(), "valid")
        if np.isnan(trend[-1]):
            missing = MEMORY - int(np.isnan(inflation[::-1]).argmax())
            raise InputError(
                f"Trend inflation needs {MEMORY} unbroken months of year-on-year inflation, and "
                f"has {MEMORY - missing}. Start after {history.month + missing}, use prices that "
                "go back further, or give a trend= of your own."
            )
        return trend

    def _inflation(self, history: History) -> Array:
        """With the months before the history that its first month's trend needs."""

        def of(name: str) -> Array:
            return history.macro_series(name, growth=12, earlier=MEMORY - 1).to_numpy()

        if self.prices is not None:
            return of(self.prices)
        try:
            return of(CORE)
        except InputError as error:
            cause = error
        for name in HEADLINE:
            with suppress(InputError):
                inflation = of(name)
                warnings.warn(
                    f"Core prices ({CORE}) are absent or have stopped, so TrendCycle uses {name}. "
                    "Choose the index with prices=.",
                    DataWarning,
                    stacklevel=2,
                )
                return inflation
        raise InputError(
            f"TrendCycle finds no price index: it looks for {', '.join([CORE, *HEADLINE])}. Name "
            f"one with prices=, or give a trend= of your own. {cause}"
        )


def _yearly(history: History) -> range:
    reach = history.reach()["longest"].to_numpy()
    return range(12, max(min(LONGEST_CYCLE, reach[-1], int(np.median(reach))), 24) + 1, 12)
