"""Constraints applied to the bonds of one portfolio."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array
from models import Target
from models.core.naming import describe
from strategies.constraints import Constraints, limits_of
from strategies.context import Context
from strategies.costs import Costs, Tariff
from strategies.solvers.region import Region

if TYPE_CHECKING:
    from strategies.solvers.quadratic import LeastTrade, Program

TOLERANCE = 1e-6


class Mandate:
    """All of `constraints` for the bonds in `target`, and the costs that an optimiser weighs."""

    def __init__(
        self, constraints: Iterable[Constraints], target: Target, costs: Costs | None = None
    ) -> None:
        self._target = target
        self._parts: dict[str, Region] = {}
        self._turnover = math.inf
        for group in constraints:
            for name, value in limits_of(group).items():
                if name == "turnover":
                    self._turnover = min(self._turnover, value)
                else:
                    self._parts[f"{name}={describe(value)}"] = _region(name, value, target)
        self.region = self._intersect(self._parts)
        tariff = None if costs is None else Tariff(costs, target.horizon, target.maturities)
        # A subclass may have rates of its own, so the tariff says whether anything is charged.
        self._tariff = tariff if tariff and (any(tariff.rates) or tariff.borrowing(0.0)) else None
        self.has_memory = self._tariff is not None or self._turnover < math.inf
        """Whether the previous weights matter."""
        self.is_interval = len(target.maturities) == 1 and not self.has_memory
        """Whether `region.interval` says everything."""

    def check(self) -> None:
        """Refuse constraints that cannot all hold, naming a set in which each one matters."""
        if self._feasible(self._parts):
            return
        conflict = list(self._parts)
        for name in self._parts:
            others = [other for other in conflict if other != name]
            if not self._feasible(others):
                conflict = others
        bonds, horizon = self._target.maturities, self._target.horizon
        where = f"a portfolio of the {bonds[0]}-month bond alone"
        if len(bonds) > 1:
            where = f"bonds of {', '.join(map(str, bonds))} months"
        fix = "Loosen one of them" + (", or use portfolio='joint'." if len(bonds) == 1 else ".")
        if any(name.startswith("duration") for name in conflict):
            fix += " Duration is in years."
        raise InputError(
            f"The constraints {' and '.join(conflict)} cannot hold together for {where}, "
            f"at a horizon of {horizon}. {fix}"
        )

    def violations(self, weights: Array, previous: Array) -> list[str]:
        """The constraints that `weights` break."""
        slack = TOLERANCE * max(1.0, np.abs(weights).max())
        broken = [name for name, part in self._parts.items() if part.excess(weights) > slack]
        traded = np.abs(weights - previous).sum() - slack
        if traded > self._turnover and traded > self._turnover_allowed(previous):
            broken.append(f"turnover={describe(self._turnover)}")
        return broken

    def program(self, context: Context) -> "Program":
        """The optimisation problem of this decision, ready to solve."""
        if not self.has_memory:
            return self._program
        previous, tariff = context.previous, self._tariff
        turnover = self._turnover_allowed(previous)
        if turnover > self._turnover:
            warnings.warn(
                f"The other constraints cannot be met within turnover={self._turnover:g}, so "
                + (
                    "the least trade that meets them is made."
                    if previous.any()
                    else "the opening purchase from cash is exempt from it."
                ),
                stacklevel=3,
            )
        borrowing = fixed = 0.0
        if tariff is not None:
            borrowing = tariff.borrowing(context.risk_free)
            fixed = float(np.abs(previous) @ tariff.rates) if tariff.rolling else 0.0
        self._program.start_from(previous, turnover=turnover, borrowing=borrowing, fixed=fixed)
        return self._program

    @cached_property
    def _program(self) -> "Program":
        from strategies.solvers.quadratic import Program

        tariff, charges = self._tariff, dict[str, Any]()
        if tariff is not None:
            if any(tariff.rates):
                charges["holding" if tariff.rolling else "trading"] = np.array(tariff.rates)
            charges["borrowing"] = tariff.borrowing(0.0) > 0
        return Program(self.region, limit_turnover=self._turnover < math.inf, **charges)

    @cached_property
    def _least_trade(self) -> "LeastTrade":
        from strategies.solvers.quadratic import LeastTrade

        return LeastTrade(self.region)

    def _turnover_allowed(self, previous: Array) -> float:
        """The limit, unless cash or drift leaves the portfolio further than that from `region`."""
        if self._turnover == math.inf or self.region.excess(previous) <= 0:
            return self._turnover
        needed = self._least_trade.turnover(previous)
        if needed <= self._turnover + 1e-9:
            return self._turnover
        return needed + TOLERANCE / 10 if previous.any() else math.inf

    def _intersect(self, names: Iterable[str]) -> Region:
        return Region.intersection([self._parts[n] for n in names], len(self._target.maturities))

    def _feasible(self, names: Iterable[str]) -> bool:
        region = self._intersect(names)
        if len(region.lower) == 1:
            lower, upper = region.interval
            return lower <= upper
        if (region.lower > region.upper).any():
            return False
        smallest = np.clip(0.0, region.lower, region.upper)
        if region.excess(smallest) <= 0:
            return True
        from strategies.solvers.quadratic import InfeasibleError, Program

        try:
            Program(region).nearest(smallest)
        except InfeasibleError:
            return False
        return True


def _region(name: str, value: Any, target: Target) -> Region:
    """What one constraint allows."""
    bonds = len(target.maturities)
    if name == "bounds":
        return Region.box(*np.array(_bounds_by_bond(value, target.maturities)).T)
    if name == "long_only":
        return Region.box(np.zeros(bonds), np.full(bonds, math.inf))
    if name == "gross_leverage":
        return Region.ball(bonds, value)
    if name == "duration":
        # The risk-free bond lasts the horizon, and each unit of weight adds the remaining life.
        cash = target.horizon / 12
        return Region.slab(np.array(target.remaining) / 12, value[0] - cash, value[1] - cash)
    if name == "budget":
        return Region.slab(np.ones(bonds), value, value)
    if name == "net_leverage":
        low, high = value if isinstance(value, tuple) else (-value, value)
        return Region.slab(np.ones(bonds), low, high)
    raise NotImplementedError(f"The constraint {name} has no region.")


def _bounds_by_bond(bounds: Any, maturities: Sequence[int]) -> list[tuple[float, float]]:
    if not isinstance(bounds, Mapping):
        return [bounds] * len(maturities)
    for maturity in maturities:
        if maturity not in bounds:
            raise InputError(
                f"The table of bounds has no entry for the {maturity}-month bond. "
                "Give a range for each maturity at purchase."
            )
    return [bounds[maturity] for maturity in maturities]
