"""What the fund holds when it decides."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.plan import Plan
from datafeeds import InputError
from datafeeds.weights import Weights, read_weights
from strategies.account import Account
from strategies.index import ROUNDED

LARGEST = 3
"""A weight beyond this, with none below one beside it, is a percentage unless cash bears it out."""


def starting_weights(source: Any, plan: Plan, bonds: Sequence[int]) -> tuple[float, ...]:
    """The weight of each of `bonds` at the end of the plan's last month. The rest is cash."""
    _check_allocators(plan)
    given = _of_month(read_weights(source, "the portfolio held"), plan.months[-1])
    # A study that is set by remaining maturity still shows each bond by its maturity at purchase.
    ways = [bonds, *(target.maturities for target in plan.targets)]
    held = {n for n, weight in zip(given.bonds, given.values[0], strict=True) if weight}
    (weights,) = given.of(next((way for way in ways if held <= set(way)), bonds)).values
    total, (cash,), sizes = weights.sum(), given.cash, np.abs(weights[weights != 0])
    if np.isnan(cash) and len(sizes) and sizes.min() >= 1 and sizes.max() > LARGEST:
        raise InputError(
            f"{given.where(0)} has a weight of {sizes.max():g}, but weights are shares of wealth, "
            f"as decimals. For {sizes.max():g}%, write {sizes.max() / 100:g}. If the fund is so "
            f"leveraged, add 'cash' with a weight of {1 - total:.6g}."
        )
    if abs(total + cash - 1) > ROUNDED:
        raise InputError(
            f"The weights of {given.where(0)} sum to {total + cash:.6g} with its cash, and must "
            "sum to 1. Correct them, or leave the cash out: it is whatever the bonds leave."
        )
    return tuple(weights.tolist())


def _of_month(given: Weights, month: pd.Period) -> Weights:
    if given.months is None:
        return given
    if month not in given.months:
        first, last = given.months[0], given.months[-1]
        span = f"is of {first}" if first == last else f"has rows from {first} to {last}"
        raise InputError(
            f"{given.name} has no weights for {month}, the month of this decision: it {span}. Add "
            f"what was held at the end of {month}, or decide in another month."
        )
    row = [given.months.index(month)]
    return replace(given, months=(month,), values=given.values[row], cash=given.cash[row])


def _check_allocators(plan: Plan) -> None:
    if not plan.allocators:
        raise InputError("Holdings are traded by an allocator, and this study has none. Add one.")
    for allocator in plan.allocators:
        target = plan.targets[0]
        if allocator.portfolio != "joint":
            target = type(target)(target.horizon, target.maturities[:1])
        if not isinstance(allocator.open_account(target, plan.costs), Account):
            raise InputError(
                f"{allocator.name} opens accounts of its own kind, which cannot be told what is "
                "held. Leave the holdings out, or let it use Allocator.open_account."
            )
