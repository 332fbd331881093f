"""One portfolio's investments, from decision to settlement."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from datafeeds import History, InputError
from datafeeds.arguments import Array
from models import Density, Target
from models.core.investors import Preference, Settlement
from strategies.context import Context
from strategies.costs import Costs, Tariff


class AllocatorLike(Protocol):
    """What an account needs of an `Allocator`."""

    preference: Preference

    def allocate(self, density: Density, context: Context) -> Any: ...
    def violations(self, weights: Any, context: Context, density: Any = None) -> list[str]: ...


class Account:
    """Runs an allocator for one portfolio. Each month, settle what is due and then decide.

    With a horizon of h months, h sleeves take turns: the position that was just settled is the
    one that the next decision trades from. With `verify`, weights that break the allocator's own
    constraints are refused.
    """

    def __init__(
        self, allocator: AllocatorLike, target: Target, costs: Costs, verify: bool
    ) -> None:
        self.allocator = allocator
        self.context: Context | None = None
        """That of the latest decision."""
        self._target, self._costs, self._verify = target, costs, verify
        self._tariff = Tariff(costs, target.horizon, target.maturities)
        self._cash = [0.0] * len(target.maturities)
        self.previous = self._cash
        """The weights that the next decision trades from."""
        self._open: deque[tuple[list[float], float, float, float]] = deque()

    def decide(self, density: Density, history: History, index: Array | None = None) -> Array:
        """Open this month's position, and return its weights. `index` is for `context.index`."""
        previous, self.previous = self.previous, self._cash
        if len(density) != len(previous):
            raise InputError(
                f"The density has {len(density)} bond(s) and the portfolio has {len(previous)}. "
                "Give the marginal density of the portfolio's bonds."
            )
        context = Context(history, self._target, previous=previous, costs=self._costs, index=index)
        self.context = context
        weights = as_weights(self.allocator.allocate(density, context), self._target.maturities)
        # Only limits relative to an index need the density.
        known = (context,) if index is None else (context, density)
        if self._verify and (broken := self.allocator.violations(weights, *known)):
            raise InputError(
                f"the weights {weights.round(6).tolist()} break {' and '.join(broken)}. To move "
                "them to the nearest that are allowed, use constraints.wrap(allocator)."
            )
        held, risk_free = weights.tolist(), context.risk_free
        cost, turnover = self._tariff.charge(held, previous, risk_free)
        self._open.append((held, risk_free, cost, turnover))
        return weights

    def settle(self, excess_returns: Array) -> Settlement:
        """Close the oldest open position at these log excess returns."""
        held, risk_free, cost, turnover = self._open.popleft()
        wealth, self.previous = payoff(held, excess_returns, risk_free, cost)
        utility = float(self.allocator.preference.utility(wealth))
        return Settlement(risk_free, cost, turnover, wealth, utility)


def payoff(
    held: Sequence[float], excess_returns: Array, risk_free: float, cost: float
) -> tuple[float, list[float]]:
    """What one unit of wealth comes to at these log returns, and the weights after their drift."""
    growth, values = 1.0, []
    for weight, excess in zip(held, np.asarray(excess_returns).tolist(), strict=True):
        gain = weight * math.expm1(excess)
        growth += gain
        values.append(weight + gain)
    wealth = math.exp(risk_free) * growth - cost
    if not math.isfinite(wealth):
        raise InputError(
            f"weights {held} and excess returns {excess_returns} give no finite wealth. "
            "Check that the curve reaches these bonds at the sale."
        )
    # Costs are paid from all holdings in proportion, so they do not move the weights. A ruined
    # sleeve holds nothing, and starts afresh.
    return wealth, [value / growth for value in values] if wealth > 0 else [0.0] * len(values)


def as_weights(value: Any, maturities: tuple[int, ...]) -> Array:
    """A new array of one finite weight per bond, from what `allocate` returned."""
    if value is None:
        raise InputError("allocate returned None. Return one weight per bond.")
    if isinstance(value, pd.Series):
        value = _in_order(value, maturities)
    try:
        weights = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(
            f"allocate returned {value!r:.80}, which is not numbers. Return one weight per bond."
        ) from None
    if weights.shape != (len(maturities),):
        hint = " For one portfolio of all bonds, set portfolio='joint'." * (len(maturities) == 1)
        raise InputError(
            f"allocate returned weights of shape {np.shape(value)} for {len(maturities)} bond(s). "
            f"Return one weight per bond in context.maturities.{hint}"
        )
    if not math.isfinite(sum(weights.tolist())):
        raise InputError(
            f"allocate returned the weights {weights.tolist()}, with NaN or infinity among them. "
            "Return finite numbers, and 0 for no position."
        )
    return weights


def _in_order(series: pd.Series, maturities: tuple[int, ...]) -> pd.Series:
    """Labels that are maturities decide the order. Positions and text are ignored."""
    labels = series.index.tolist()
    if len(labels) != len(maturities) or labels == list(range(len(labels))):
        return series
    if set(labels) == set(maturities):
        return series.loc[list(maturities)]
    if pd.api.types.is_integer_dtype(series.index):
        raise InputError(
            f"allocate returned weights labelled {labels} for the maturities {list(maturities)}. "
            "Label them with context.maturities."
        )
    return series
