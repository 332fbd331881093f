"""Regressions of yield changes on forward rates."""

from typing import Literal

import numpy as np

from datafeeds import History
from datafeeds.arguments import as_choice
from datafeeds.curves import CurveArrays
from models.core.conversion import priced_today, yields_from_returns
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density
from models.yields.batches import YieldForecasts, forecast
from models.yields.panel import require_own
from models.yields.projection import forecast_changes, months_needed
from models.yields.windows import LinearSeries, Windows

# One-year forward rates that end after one, three and five years.
_CP_ENDS = 12, 36, 60


class ForwardRegression(Model):
    """The change in each yield on forward rates (Carriero, Kapetanios and Marcellino, 2010).

    "FB" uses the spread of the yield's own forward rate over the yield (eq. 21), and "CP" three
    one-year forward rates (eq. 23). They are named FB-yields and CP-yields, since `Regression`
    has predictors of the same names for returns.
    """

    def __init__(
        self, predictor: Literal["FB", "CP"], *, name: str | None = None, window: Window = None
    ) -> None:
        super().__init__(name=name, window=window)
        self.predictor = as_choice(predictor, "predictor", ["FB", "CP"])

    def _default_name(self) -> str:
        return f"{self.predictor}-yields"

    def predict(self, history: History, target: Target) -> Density:
        needed, remaining = months_needed(len(_CP_ENDS), target.horizon), target.remaining
        rates = priced_today(target) if self.predictor == "FB" else _CP_ENDS
        require_own(history, remaining, needed)
        require_own(history, rates, needed)
        return forecast(_on_forwards, history, target, remaining + rates, self.predictor)[0]


def _on_forwards(
    arrays: CurveArrays, windows: Windows, target: Target, predictor: str
) -> YieldForecasts:
    yields = arrays.yields(target.remaining)
    if predictor == "FB":
        # The forward yield for delivery at the horizon is the one at which the return is zero.
        forwards = yields_from_returns(np.zeros(1), arrays.yields(priced_today(target)), target)
        x = LinearSeries.one_each(forwards - yields)
    else:
        forwards = arrays.forwards(_CP_ENDS, tenor=12)
        x = LinearSeries.plain(np.broadcast_to(forwards, (yields.shape[1], *forwards.shape)))
    return YieldForecasts(
        *forecast_changes(windows, x, LinearSeries.one_each(yields), target.horizon)
    )
