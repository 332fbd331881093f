"""What a model may know of investors: enough to weigh forecasts by the utility they earned."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from datafeeds.arguments import Array
from datafeeds.history import History
from models.core.target import Target
from models.densities import Density


class Preference(Protocol):
    """How an investor scores wealth."""

    def utility(self, wealth: ArrayLike) -> Any:
        """The utility of each gross return."""

    def certainty_equivalent(self, wealths: ArrayLike) -> float:
        """The sure gross return that is as good as these, taken as equally likely."""


class Settlement(NamedTuple):
    """How one investment turned out."""

    risk_free: float
    """The log return of the risk-free bond over the horizon."""
    cost: float
    turnover: float
    wealth: float
    utility: float


class AccountLike(Protocol):
    """One portfolio's investments, month after month."""

    def decide(self, density: Density, history: History, index: Array | None = None) -> Array:
        """Open this month's position, and return its weights. `index` is for `context.index`."""

    def settle(self, excess_returns: Array) -> Settlement:
        """Close the oldest open position at these log excess returns."""


@runtime_checkable
class Investor(Protocol):
    """An allocator, as a model sees it."""

    @property
    def name(self) -> str: ...

    @property
    def portfolio(self) -> str:
        """Either "each" or "joint"."""

    @property
    def preference(self) -> Preference: ...

    def open_account(self, target: Target, costs: Any = 0) -> AccountLike:
        """An account for one portfolio of the bonds in `target`, run by a private copy."""
