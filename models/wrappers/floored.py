"""Any model's density, with the yield at sale held above a floor."""

import warnings
from typing import Literal

import numpy as np

from datafeeds.arguments import Array, as_number
from datafeeds.arithmetic import excess_return, log_price
from datafeeds.errors import DataWarning, InputError
from datafeeds.history import History
from models.core.conversion import priced_today
from models.core.model import Model, Window, once_a_month
from models.core.target import Target
from models.densities import Density
from models.densities.censored import Censored
from models.wrappers.base import Wrapper

LARGEST = 0.1
"""A floor further from zero than this is in the wrong units."""


class Floored(Wrapper):
    """The density of `model`, with any yield at sale below `floor` raised to it.

    `floor` is a yield in decimals, or "observed" for the lower of zero and the lowest yield quoted
    so far. A number gives way, with a warning, for a bond whose yield at sale has been below it.
    It records `floor`, and `at_floor`, the probability of a sale there.

    `name` is by default the model's with "-floored". `window` passes to a `model` that has none of
    its own, and does not cut the past in which the lowest yield is sought.
    """

    def __init__(
        self,
        model: Model,
        floor: float | Literal["observed"] = 0.0,
        *,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        super().__init__(model, name=name, window=window)
        self.floor = _as_floor(floor)

    def _default_name(self) -> str:
        return f"{self.model.name}-floored" + (f"({self.floor})" if self.floor else "")

    def _adjusted(self, density: Density, history: History, target: Target) -> Density:
        floors, maturities = self._floors(history, target), priced_today(target)
        today = log_price(history.last(1).arrays.yields(maturities)[0], maturities)
        # As a realised return is worked out, so that a sale at the floor gives this very number.
        best = excess_return(log_price(floors, target.remaining), today[1:], today[:1])
        self.record("floor", floors, maturity=target.maturities)
        self.record("at_floor", 1 - density.cdf(np.nextafter(best, -1)), maturity=target.maturities)
        return Censored(density, high=best)

    def _floors(self, history: History, target: Target) -> Array:
        if isinstance(self.floor, str):
            return np.full(len(target.maturities), self._observed(history))
        lowest = np.nanmin(history.arrays.yields(target.remaining), axis=0)
        if lowest.min() < self.floor:
            warnings.warn(
                f"A yield at sale has been below the floor of {self.floor:.2%}. For that bond its "
                "lowest yield so far stands in. Give a lower floor, or floor='observed'.",
                DataWarning,
                stacklevel=2,
            )
        return np.minimum(lowest, self.floor)

    @once_a_month
    def _observed(self, history: History) -> float:
        # The lowest of positive yields is no bound: rates would be forecast never to set a record.
        return min(float(np.nanmin(history.quotes().to_numpy())), 0.0)


def _as_floor(floor: object) -> float | Literal["observed"]:
    if isinstance(floor, str) and floor == "observed":
        return "observed"
    try:
        return as_number(floor, "floor", least=-LARGEST, most=LARGEST)
    except InputError:
        raise InputError(
            f"floor must be 'observed', or a yield in decimals from {-LARGEST} to {LARGEST}, not "
            f"{floor!r}. Write 0.25% as 0.0025."
        ) from None
