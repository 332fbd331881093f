"""Constraints applied to the bonds of one portfolio."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array
from models import Target
from models.core.naming import describe
from strategies.context import Context
from strategies.costs import Costs, Tariff
from strategies.limits import Limit
from strategies.solvers.region import Region

if TYPE_CHECKING:
    from strategies.solvers.quadratic import LeastTrade, Program

TOLERANCE = 1e-6
Part: TypeAlias = tuple[Limit, Region]


class Mandate:
    """All of `limits` for the bonds in `target`, and the costs that an optimiser weighs.

    Limits that vary are those of `context`, and are left out if there is none. A limit on
    tracking error is left out if there is no `cov`.
    """

    def __init__(
        self,
        limits: Sequence[Limit],
        target: Target,
        context: Context | None = None,
        costs: Costs | None = None,
        cov: Array | None = None,
    ) -> None:
        self._target = target
        self.varies = any(limit.varies_for(target) for limit in limits)
        """Whether it serves for one decision only."""
        parts = [
            (limit, limit.region(target, context))
            for number, limit in enumerate(limits)
            if (context is not None or not limit.varies_for(target))
            and limit not in limits[:number]
        ]
        self.parts = [
            (limit, part if part.tracking == math.inf else replace(part, cov=cov))
            for limit, part in parts
        ]
        """Each limit with its region."""
        self.region = self._intersect(self.parts)
        self._turnover = self.region.turnover
        tariff = None if costs is None else Tariff(costs, target.horizon, target.maturities)
        # A subclass may have rates of its own, so the tariff says whether anything is charged.
        self._tariff = tariff if tariff and (any(tariff.rates) or tariff.borrowing(0.0)) else None
        self.has_memory = self._tariff is not None or self._turnover < math.inf
        """Whether the previous weights matter."""
        self.is_interval = len(target.maturities) == 1 and not self.has_memory
        """Whether `region.interval` says everything."""

    def check(self) -> None:
        """Refuse constraints that cannot all hold, naming a set in which each one matters."""
        if self._feasible(self.parts):
            return
        conflict = list(self.parts)
        for part in self.parts:
            others = [other for other in conflict if other is not part]
            if not self._feasible(others):
                conflict = others
        bonds, horizon = self._target.maturities, self._target.horizon
        where = f"a portfolio of the {bonds[0]}-month bond alone"
        if len(bonds) > 1:
            where = f"bonds of {', '.join(map(str, bonds))} months"
        names = " and ".join(str(limit) for limit, _ in conflict)
        fault, fix = f"The constraints {names} cannot hold together", "Loosen one of them"
        if len(conflict) == 1:
            fault, fix = f"The constraint {names} cannot hold", "Change it"
        fix += ", or use portfolio='joint'." if len(bonds) == 1 else "."
        fix += "".join({limit.advice: None for limit, _ in conflict})
        raise InputError(f"{fault} for {where}, at a horizon of {horizon}. {fix}")

    def violations(self, weights: Array, previous: Array) -> list[str]:
        """The constraints that `weights` break."""
        slack = TOLERANCE * max(1.0, np.abs(weights).max())
        broken = [str(limit) for limit, part in self.parts if part.excess(weights) > slack]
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
            outcome = "the opening purchase from cash is exempt from it."
            if previous.any():
                outcome = "the least trade that meets them is made."
            cause = f"The other constraints cannot be met within turnover={self._turnover:g}"
            warnings.warn(f"{cause}, so {outcome}", stacklevel=3)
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

    def _intersect(self, parts: list[Part]) -> Region:
        return Region.intersection([region for _, region in parts], len(self._target.maturities))

    def _feasible(self, parts: list[Part]) -> bool:
        region = self.region if parts is self.parts else self._intersect(parts)
        if len(region.lower) == 1:
            lower, upper = region.interval
            return lower <= upper
        if (region.lower > region.upper).any():
            return False
        smallest = np.clip(
            0.0 if region.index is None else region.index, region.lower, region.upper
        )
        if region.excess(smallest) <= 1e-12:
            return True
        from strategies.solvers.quadratic import InfeasibleError, Program

        try:
            Program(region).nearest(smallest)
        except InfeasibleError:
            return False
        return True
