"""The settings of a backtest, checked against its market and turned into rows of it."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from datafeeds import InputError, Market
from datafeeds.arguments import Array, Maturities, MonthLike, as_month, as_months, frozen
from datafeeds.bonds import Bonds, shortest_read
from datafeeds.curves import CurveArrays, outside_curve
from datafeeds.market import contents
from models import Target
from models.core.runtime import RunError
from models.core.target import target_of
from strategies import Allocator, Context
from strategies.mandate import Mandate

TRAINING = 120
"""Months before the first decision when the user gives no start; at most half of the sample."""


@dataclass(frozen=True, eq=False)
class Plan:
    """What every model of a run faces. The market stops at the last month of data used."""

    market: Market
    targets: tuple[Target, ...]
    allocators: tuple[Allocator, ...]
    costs: Any
    seed: int
    first: int
    """The row of the first forecast, warm-up included."""
    start: int
    """The row of the first decision."""
    stop_on_error: bool
    index: Array | None = None
    """The index's weights by bond, with a row for each decision."""
    holdings: tuple[float, ...] | None = None
    """The weights by bond that the last decision trades from, in place of the run's own."""

    @cached_property
    def last(self) -> int:
        return len(self.market) - 1

    @cached_property
    def months(self) -> list[pd.Period]:
        return contents(self.market).panel.periods

    def index_at(self, row: int) -> Array | None:
        return None if self.index is None else self.index[row - self.start]

    def curves(self) -> CurveArrays:
        """The curves from row `first` on."""
        return self.market.at(self.months[-1]).last(self.last - self.first + 1).arrays

    @property
    def yields(self) -> Array:
        """Every month's curve, with maturity n in column n."""
        return contents(self.market).panel.yields

    def realised(self, target: Target) -> Array:
        """Excess returns by month of purchase, from row `first` on."""
        if target not in self._realised:
            returns = self.curves().excess_returns(
                target.horizon, target.maturities, bonds=target.bonds
            )
            self._realised[target] = frozen(returns)
        return self._realised[target]

    def stop_if_asked(self, who: str, row: int, horizon: int, cause: str, error: Exception) -> None:
        """Raise a failure, unless failures are to be recorded."""
        if self.stop_on_error:
            which = f", horizon {horizon}" if len(self.targets) > 1 else ""
            raise RunError(f"{who} at {self.months[row]}{which}: {cause}") from error

    @cached_property
    def _realised(self) -> dict[Target, Array]:
        return {}


def as_targets(
    horizons: Maturities,
    maturities: Maturities | None,
    remaining: Maturities | None,
    bonds: Bonds = "zero",
) -> tuple[Target, ...]:
    """One target for each horizon."""
    steps = as_months(horizons, "horizons")
    if len(set(steps)) < len(steps):
        raise InputError(f"A horizon appears twice in {list(steps)}. Give each once.")
    if maturities is not None and remaining is None:
        bought = as_months(maturities)
        return tuple(target_of(horizon, bought, bonds) for horizon in steps)
    if remaining is not None and maturities is None:
        left = as_months(remaining, "remaining")
        return tuple(target_of(h, [n + h for n in left], bonds) for h in steps)
    raise InputError(
        "Give the bonds in one way: maturities=[24, 60] in months at purchase, "
        "or remaining=[24, 60] in months at sale."
    )


def cut_at(market: Market, end: MonthLike | None) -> Market:
    """The market up to `end`."""
    if not isinstance(market, Market):
        raise InputError(
            f"The market must be a datafeeds.Market, not {type(market).__name__}. Make one with "
            "datafeeds.Market(frame), datafeeds.read_yields(path) or datafeeds.sample()."
        )
    if end is None:
        return market
    last, months = as_month(end, "end", last=True), market.months
    if not months[0] <= last <= months[-1]:
        raise InputError(
            f"end={last} is outside the market. Choose a month from {months[0]} to {months[-1]}."
        )
    return market.between(last=last)


def check_durations(plan: Plan) -> None:
    """Refuse limits that par bonds cannot meet, in the months of their extreme durations."""
    for target, allocator in itertools.product(plan.targets, plan.allocators):
        limits = [limit for limit in allocator.__limits__() if not limit.varies]
        if not any(limit.varies_for(target) for limit in limits):
            continue
        durations = plan.curves().durations(target.maturities, bonds=target.bonds)
        durations = durations[plan.start - plan.first :]
        for row in sorted({*durations.argmin(axis=0), *durations.argmax(axis=0)}):
            history = plan.market.at(plan.months[plan.start + row])
            for bonds in (
                [target.maturities] if allocator.portfolio == "joint" else target.maturities
            ):
                own = target_of(target.horizon, bonds, target.bonds)
                try:
                    Mandate(limits, own, Context(history, own)).check()
                except InputError as error:
                    years = ", ".join(f"{each:.3g}" for each in durations[row])
                    raise InputError(
                        f"In {history.month} the par bonds have durations of {years} years. {error}"
                    ) from None


def reach_needed(targets: tuple[Target, ...]) -> tuple[int, int]:
    """The shortest and the longest maturity that a curve must price."""
    shortest = min(shortest_read(t.horizon, t.maturities, t.bonds) for t in targets)
    return shortest, max(max(target.maturities) for target in targets)


def start_row(
    market: Market, targets: tuple[Target, ...], start: MonthLike | None, warmup: int
) -> int:
    """The row of the first decision. From the warm-up on, the curve must price every bond."""
    months, reach = market.months, market.reach()
    shortest, longest = reach_needed(targets)
    too_short, too_long = reach["shortest"] > shortest, reach["longest"] < longest
    for maturity, missed in ((shortest, too_short), (longest, too_long)):
        if missed.all():
            error = outside_curve(contents(market).panel, maturity, 0, len(months))
            if all(maturity not in (t.horizon, *t.maturities, *t.remaining) for t in targets):
                raise InputError(
                    "A coupon is beyond the curve: these par bonds have one that is valued, or "
                    f"reinvested, at the {maturity}-month yield. {error}"
                )
            raise error
    gaps = np.flatnonzero(too_short | too_long)
    if start is None:
        priced = len(months) - len(gaps)
        opening = int((too_short | too_long).argmin())
        row = opening + min(TRAINING, priced // 2) + warmup
        if row >= len(months):
            raise InputError(
                f"warmup={warmup} leaves no month to decide in: the market has {priced} that price "
                "these bonds. Shorten the warm-up, or give start=."
            )
    else:
        month = as_month(start, "start")
        row = month.ordinal - months[0].ordinal
        if not 0 <= row < len(months):
            raise InputError(
                f"start={month} is outside the data used. "
                f"Choose a month from {months[0]} to {months[-1]}."
            )
        if row < warmup:
            raise InputError(
                f"warmup={warmup} reaches back before the market's first month, {months[0]}. "
                f"Start at {months[0] + warmup} or later, or shorten the warm-up."
            )
    if len(late := gaps[gaps >= row - warmup]):
        month, after = months[late[0]], months[late[-1]] + 1 + warmup
        ends = reach.iloc[late[0]]
        bonds = "bonds, their coupons" if targets[0].bonds == "par" else "bonds"
        fixes = [f"start at {after} or later"] if after <= months[-1] else []
        fixes += [f"end at {month - 1}"] if late[0] > row else []
        raise InputError(
            f"The curve of {month} runs from {ends['shortest']} to {ends['longest']} months, but "
            f"these {bonds} and horizons need {shortest} to {longest}. "
            f"Choose others, {''.join(f'{fix}, ' for fix in fixes)}or use market.extrapolate()."
        )
    return int(row)
