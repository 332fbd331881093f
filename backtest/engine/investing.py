"""Investing: one allocator's run over one model's forecasts. It never calls the model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from backtest.engine.forecasting import Month, density_in
from backtest.engine.plan import Plan
from backtest.events import Allocated, Failed, Investment
from datafeeds.arguments import Array, frozen
from models import Target
from models.core.investors import AccountLike, Settlement
from models.core.runtime import explain
from models.core.target import target_of
from strategies import Allocator, Costs


class Trades(NamedTuple):
    """What one allocator did in a month at one horizon. A portfolio is given by its number."""

    positions: Array
    """Rows of portfolio, maturity and weight."""
    settlements: Array
    """Rows of portfolio and the fields of a `Settlement`."""
    failures: tuple[Failed, ...]


Book: TypeAlias = dict[tuple[int, int], Trades]
"""An allocator's trades by row and horizon."""


@dataclass
class Portfolio:
    name: str
    target: Target
    bond: int | None
    """The bond's position in the density, or None for all of them."""
    account: AccountLike
    open: set[int] = field(default_factory=set)
    """The rows in which its open positions were taken."""
    stopped: bool = False


class AllocatorRun:
    """All the state of one allocator's run at one horizon. It can be pickled between months."""

    def __init__(
        self, model: str, allocator: Allocator, costs: Costs, targets: Sequence[Target]
    ) -> None:
        (self.target,) = targets
        self.model, self.name = model, allocator.name
        self.failed = False
        self._portfolios = []
        for name, bond in portfolios(allocator, self.target).items():
            bonds = self.target.maturities if bond is None else self.target.maturities[bond]
            own = target_of(self.target.horizon, bonds, self.target.bonds)
            self._portfolios.append(Portfolio(name, own, bond, allocator.open_account(own, costs)))
        self._positions: list[tuple[float, ...]] = []
        self._settlements: list[tuple[float, ...]] = []
        self._failures: list[Failed] = []

    @property
    def copies(self) -> list[Allocator]:
        """The private copies of the allocator, unless it opens accounts of its own kind."""
        accounts = [portfolio.account for portfolio in self._portfolios]
        return [account.allocator for account in accounts if hasattr(account, "allocator")]

    def step(self, plan: Plan, month: Month) -> Book:
        """The month's trades. `month.tracks` holds the model's."""
        for _ in (*self.settle(plan, month.row), *self.allocate(plan, month)):
            pass
        return self.close(month.row)

    def settle(self, plan: Plan, row: int) -> Iterator[Investment | Failed]:
        """Pay the positions that fall due."""
        origin = row - self.target.horizon
        for number, held in enumerate(self._portfolios):
            if origin not in held.open:
                continue
            held.open.remove(origin)
            returns = plan.realised(self.target)[origin - plan.first]
            own = returns if held.bond is None else returns[held.bond : held.bond + 1]
            try:
                paid = Investment(self.name, held.name, *held.account.settle(own))
            except Exception as error:
                held.open.clear()
                yield self._stop(plan, row, held, error)
                continue
            self._settlements.append((number, *paid[2:]))
            yield paid

    def allocate(self, plan: Plan, month: Month) -> Iterator[Allocated | Failed]:
        """Take this month's positions, if the model has given a density."""
        horizon, (track,) = self.target.horizon, month.tracks
        if (density := density_in(track, month.row, horizon)) is None:
            return
        index = plan.index_at(month.row)
        for number, held in enumerate(self._portfolios):
            if held.stopped:
                continue
            if (key := (horizon, held.bond)) not in month.marginals:
                bonds = range(len(density)) if held.bond is None else held.bond
                month.marginals[key] = density.marginal(bonds)
            if plan.holdings is not None and month.row == plan.last:
                start = plan.holdings if held.bond is None else [plan.holdings[held.bond]]
                held.account.previous = list(start)  # type: ignore[attr-defined]
            # An account of the user's own kind need not know of an index unless there is one.
            own = () if index is None else (index if held.bond is None else index[[held.bond]],)
            try:
                weights = frozen(held.account.decide(month.marginals[key], month.history, *own))
            except Exception as error:
                yield self._stop(plan, month.row, held, error)
                continue
            held.open.add(month.row)
            for position in zip(held.target.maturities, weights.tolist(), strict=True):
                self._positions.append((number, *position))
            when = plan.months[month.row]
            yield Allocated(when, self.model, self.name, held.name, held.target, weights)

    def close(self, row: int) -> Book:
        """Hand over what has been done since the last month was closed."""
        trades = Trades(
            np.array(self._positions, dtype=float).reshape(-1, 3),
            np.array(self._settlements, dtype=float).reshape(-1, 1 + len(Settlement._fields)),
            tuple(self._failures),
        )
        self._positions, self._settlements, self._failures = [], [], []
        return {(row, self.target.horizon): trades}

    def _stop(self, plan: Plan, row: int, held: Portfolio, error: Exception) -> Failed:
        self.failed = held.stopped = True
        horizon, cause = self.target.horizon, f"in portfolio {held.name}, {explain(error)}"
        plan.stop_if_asked(f"{self.name} with {self.model}", row, horizon, cause, error)
        self._failures.append(Failed(plan.months[row], self.model, self.name, horizon, cause))
        return self._failures[-1]


def portfolios(allocator: Allocator, target: Target) -> dict[str, int | None]:
    """The allocator's portfolios by name, each with its bond's position, or None for all."""
    if allocator.portfolio == "joint":
        return {"joint": None}
    return {f"{maturity}m": bond for bond, maturity in enumerate(target.maturities)}
