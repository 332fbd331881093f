"""What `Backtest.events()` yields, in the order that it happens within a month."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import pandas as pd

from datafeeds import History
from datafeeds.arguments import Array
from models import Density, Target
from models.core.quantities import Recorded

__all__ = ["Allocated", "Event", "Failed", "Forecasted", "MonthClosed", "Settled"]


class Investment(NamedTuple):
    """A row of the ledger."""

    allocator: str
    portfolio: str
    risk_free: float
    cost: float
    turnover: float
    wealth: float
    utility: float


@dataclass(frozen=True, eq=False, slots=True)
class MonthClosed:
    """The month's yields and macro releases are known."""

    month: pd.Period
    history: History


@dataclass(frozen=True, eq=False, slots=True)
class Settled:
    """The forecast made at `origin` has met its outcome, and the positions taken on it are paid."""

    month: pd.Period
    model: str
    origin: pd.Period
    target: Target
    density: Density
    realised: Array
    investments: tuple[Investment, ...]

    @property
    def log_score(self) -> tuple[float, ...]:
        """The log density of each bond's realised return."""
        return tuple(float(self.density.marginal(i).logpdf(x)) for i, x in enumerate(self.realised))


@dataclass(frozen=True, eq=False, slots=True)
class Forecasted:
    """A model has given its density for one horizon."""

    month: pd.Period
    model: str
    target: Target
    density: Density
    recorded: tuple[Recorded, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Allocated:
    """An allocator has chosen the weights of one portfolio, whose bonds are those of `target`."""

    month: pd.Period
    model: str
    allocator: str
    portfolio: str
    target: Target
    weights: Array


@dataclass(frozen=True, eq=False, slots=True)
class Failed:
    """With on_error="record": a model, or one of its allocators, has stopped at this horizon."""

    month: pd.Period
    model: str
    allocator: str
    horizon: int
    cause: str


Event: TypeAlias = MonthClosed | Settled | Forecasted | Allocated | Failed
