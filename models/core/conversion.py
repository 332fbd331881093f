"""A yield forecast and a return forecast are the same thing: rx is linear in y[t+h](n-h)."""

from collections.abc import Callable, Sequence

import numpy as np

from datafeeds.arguments import Array
from datafeeds.arithmetic import excess_return, log_price
from datafeeds.errors import InputError
from datafeeds.history import History
from models.core.target import Target
from models.densities import Density
from models.densities.mixtures import merged

PRICING_ERRORS = ("persist", "vanish")


def return_line(today: Array, target: Target) -> tuple[Array, Array]:
    """Slope and intercept of rx in the yield at sale.

    `today` has the yields at `priced_today(target)` on its last axis.
    """
    if target.bonds != "zero":
        raise InputError(
            "A model forecasts zeros, and this target is of par bonds, which a backtest prices "
            "from zeros. Give it models.Target(horizon, maturities)."
        )
    prices = log_price(today, priced_today(target))
    intercept = excess_return(np.zeros(1), purchase=prices[..., 1:], bill=prices[..., :1])
    return log_price(1.0, target.remaining), intercept


def priced_today(target: Target) -> tuple[int, ...]:
    """The risk-free bond and the bonds that are bought."""
    return (target.horizon, *target.maturities)


def returns_from_yields(
    future: Density,
    history: History,
    target: Target,
    fitted: Callable[[Sequence[int]], Array] | None = None,
) -> Density:
    """The density of excess returns, from that of the yields at `target.remaining` at the sale.

    `fitted(maturities)` gives the model's own yields for today. With it, all three prices in the
    return come from the model, so today's pricing errors persist. Without it they vanish.
    """
    if not isinstance(future, Density) or len(future) != len(target.remaining):
        raise InputError(
            f"Give a density of the yields at {list(target.remaining)} months, which are "
            f"target.remaining, not {future!r:.80}."
        )
    maturities = priced_today(target)
    if fitted is None:
        today = history.last(1).arrays.yields(maturities)[0]
    else:
        today = np.asarray(fitted(maturities), dtype=float)
    return future.rescaled(*return_line(today, target))


def returns_from_draws(
    means: Array, covs: Array, probabilities: Array, today: Array, target: Target
) -> Density:
    """The density of excess returns, from each parameter draw's normal forecast of the yields.

    `today` is as in `return_line`, for all the draws or with a row for each.
    """
    slope, intercept = return_line(today, target)
    return merged(intercept + slope * means, covs * np.outer(slope, slope), probabilities)


def yields_from_returns(returns: Array, today: Array, target: Target) -> Array:
    """The yields at sale that give these excess returns. `today` is as in `return_line`."""
    slope, intercept = return_line(today, target)
    return (returns - intercept) / slope
