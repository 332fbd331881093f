"""What it costs to trade, to roll and to borrow."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array, as_choice, as_number, frozen
from strategies.arguments import NOT_ENFORCED, added_settings, by_maturity, short_repr


@dataclass(frozen=True, repr=False)
class Costs:
    """Costs as decimals: 0.0005 is 5 basis points.

    `trading` is charged on each change of weight after drift. It is one rate, or a table of rates
    by maturity at purchase, read linearly between its entries. With `rolling`, the aged bond is
    sold and a new one bought each time, so the whole of both positions is traded and charged.
    `borrowing_spread` is added to the yearly risk-free rate when the weights sum to more than one.
    """

    trading: float | Mapping[int, float] = 0.0
    _: KW_ONLY
    rolling: bool = False
    borrowing_spread: float = 0.0

    __repr__ = short_repr

    def __post_init__(self) -> None:
        vars(self).update(
            trading=by_maturity(self.trading, "trading costs", _as_rate),
            rolling=as_choice(self.rolling, "rolling", (False, True)),
            borrowing_spread=_as_rate(self.borrowing_spread, "borrowing_spread"),
        )

    def __bool__(self) -> bool:
        return bool(self.trading or self.borrowing_spread)

    def rates(self, maturities: Sequence[int]) -> Array:
        """The cost of trading one unit of each bond."""
        if not isinstance(self.trading, Mapping):
            return frozen([self.trading] * len(maturities))
        listed = list(self.trading)
        for maturity in maturities:
            if not listed[0] <= maturity <= listed[-1]:
                raise InputError(
                    f"The trading costs run from {listed[0]} to {listed[-1]} months, which leaves "
                    f"out the {maturity}-month bond. Add a cost for it."
                )
        return frozen(np.interp(maturities, listed, list(self.trading.values())))


class Tariff:
    """`Costs` for one portfolio. It works in lists, which for a few bonds beat arrays."""

    def __init__(self, costs: Costs, horizon: int, maturities: Sequence[int]) -> None:
        if type(costs) is not Costs:
            _check_added(costs)
        self.rates: list[float] = costs.rates(maturities).tolist()
        self.rolling = costs.rolling
        self._spread = math.expm1(costs.borrowing_spread * horizon / 12)

    def borrowing(self, risk_free: float) -> float:
        """The extra interest on a loan of one unit."""
        return math.exp(risk_free) * self._spread

    def traded(self, new: float, old: float) -> float:
        """How much of one bond is bought and sold in moving its weight from `old` to `new`."""
        return abs(new) + abs(old) if self.rolling else abs(new - old)

    def charge(
        self, weights: Sequence[float], previous: Sequence[float], risk_free: float
    ) -> tuple[float, float]:
        """The cost and the turnover of moving from `previous` to `weights`, and holding them."""
        cost = turnover = 0.0
        for rate, new, old in zip(self.rates, weights, previous, strict=True):
            traded = self.traded(new, old)
            turnover += traded
            cost += rate * traded
        if self._spread:
            cost += self.borrowing(risk_free) * max(sum(weights) - 1, 0.0)
        return cost, turnover


def as_costs(value: Any) -> Costs:
    """`Costs`, from itself, one trading cost or a table of them by maturity."""
    return value if isinstance(value, Costs) else Costs(value)


def _check_added(costs: Costs) -> None:
    """A subclass's own field can be charged only through its own `rates`."""
    added = added_settings(costs, Costs)
    if added and type(costs).rates is Costs.rates:
        warnings.warn(
            f"{type(costs).__name__} has {', '.join(added)}, which is not charged. Override "
            f"rates(maturities) to charge it. If it is no cost, declare it with {NOT_ENFORCED}.",
            stacklevel=1,
        )


def _as_rate(value: Any, name: str) -> float:
    rate = as_number(value, name, least=0)
    if rate >= 1:
        raise InputError(
            f"{name} must be a decimal below 1, not {value!r}. "
            f"For {rate:g} basis points, write {rate / 1e4:g}."
        )
    return rate
