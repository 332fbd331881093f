"""Regressions of yield changes on forward rates."""

from typing import Literal

import numpy as np

from datafeeds import History
from datafeeds.arguments import Array, as_choice
from models.core.conversion import priced_today, returns_from_yields, yields_from_returns
from models.core.model import Model, Window
from models.core.target import Target
from models.densities import Density, Normal
from models.yields.panel import own_yields
from models.yields.projection import forecast_changes, months_needed, one_each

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
        needed = months_needed(len(_CP_ENDS), target.horizon)
        yields = own_yields(history, target.remaining, needed)
        if self.predictor == "FB":
            x = one_each(_forwards_at_sale(history, target, needed) - yields)
        else:
            history.last(needed).covering(_CP_ENDS).require(needed)
            forwards = history.arrays.forwards(_CP_ENDS, tenor=12)
            x = np.broadcast_to(forwards, (yields.shape[1], *forwards.shape))
        forecast = forecast_changes(x, one_each(yields), target.horizon)
        return returns_from_yields(Normal(*forecast), history, target)


def _forwards_at_sale(history: History, target: Target, needed: int) -> Array:
    """Each bond's forward yield for delivery at the horizon, at which its excess return is zero."""
    today = own_yields(history, priced_today(target), needed)
    return yields_from_returns(np.zeros(1), today, target)
