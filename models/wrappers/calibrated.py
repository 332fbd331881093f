"""Any model's mean, in a density whose width, tails and correlation are learned."""

import math
import warnings

import numpy as np

from datafeeds.arguments import Array
from datafeeds.errors import DataWarning, ShortHistoryError
from datafeeds.history import History
from models.core.conversion import priced_today, return_line
from models.core.model import Model
from models.core.target import Target
from models.densities import Density
from models.densities.elliptical import unchecked_t
from models.wrappers.base import Wrapper

FEWEST_CHANGES = 2


class Calibrated(Wrapper):
    """A Student-t around the mean of `model`, with a scale that follows the volatility of yields.

    Its width, tails and correlation are learned from the errors that have settled, and from yield
    changes in the months before the first forecast. Of `model` it uses the mean alone. It records
    `scale` and `degrees_of_freedom`.

    `name` is by default the model's with "-calibrated". `window` passes to a `model` that has
    none of its own, and does not cut what the calibration learns from.
    """

    def _default_name(self) -> str:
        return f"{self.model.name}-calibrated"

    def _adjusted(self, density: Density, history: History, target: Target) -> Density:
        known: dict[Target, Calibration] = vars(self).setdefault("_calibrations", {})
        if target not in known:
            known[target] = Calibration(target)
        return known[target].density(self, history, density.mean)


class Calibration:
    """What has been learned for one target. Each call takes in the months since the last."""

    _seen: int
    """The months taken in, which are more than a rolling window holds."""
    _month: int
    _latest: bytes

    def __init__(self, target: Target) -> None:
        self._target = target
        self._maturities = (*target.remaining, *priced_today(target))
        # The intercept is linear in today's yields, so its coefficients are worked out once.
        self._slope, self._loadings = return_line(np.eye(len(priced_today(target))), target)
        self._restart()

    def density(self, model: Model, history: History, mean: Array) -> Density:
        """The Student-t around `mean`, whose scale and degrees of freedom `model` records."""
        scale, df = self.forecast(history, mean)
        model.record("scale", np.sqrt(scale.diagonal()), maturity=self._target.maturities)
        model.record("degrees_of_freedom", df)
        return unchecked_t(mean, scale, df)

    def forecast(self, history: History, mean: Array) -> tuple[Array, float]:
        """The scale matrix of the returns, and the degrees of freedom."""
        from models.wrappers import volatility

        yields = self._news(history)
        expected = (mean - yields[-1, len(mean) :].dot(self._loadings)) / self._slope
        scale, df, changes, still = volatility.advance(
            yields, self._seen, expected, self._slope, *self._state
        )
        if changes < FEWEST_CHANGES:
            raise ShortHistoryError(len(history) + FEWEST_CHANGES - changes, len(history))
        if still >= 0:
            warnings.warn(
                f"The {self._maturities[still]}-month yield has not moved, so there is no "
                f"volatility to follow. {1e4 * volatility.LEAST_SD:g} basis points a month stand "
                "in until it does. Check the data.",
                DataWarning,
                stacklevel=2,
            )
        return scale, df

    def _news(self, history: History) -> Array:
        """The yields from the last month that was seen to this one."""
        month = history.month.ordinal
        new = month - self._month if self._seen else len(history)
        yields = history.last(max(new, 0) + 1).arrays.yields(self._maturities)
        # Outside a backtest, a call may bring an earlier month or another market.
        if self._seen and (not 0 <= new < len(history) or yields[0].tobytes() != self._latest):
            self._restart()
            return self._news(history)
        if math.isnan(sum(yields[-1].tolist())):
            history.covering(self._maturities)  # Raises, and names the yield that is missing.
        self._seen, self._month, self._latest = self._seen + new, month, yields[-1].tobytes()
        return np.ascontiguousarray(yields)

    def _restart(self) -> None:
        from models.wrappers import volatility

        self._seen, self._month, self._latest = 0, 0, b""
        self._state = volatility.start(self._target.horizon, len(self._target.maturities))
