"""A par bond's forecast return, as a forecast of its yield to maturity at the sale.

That is the one continuously compounded rate at which the payments that are left have their price.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from datafeeds.arithmetic import log_price
from datafeeds.bonds import cash_flows, unchanged_returns, yields_to_maturity


def par_yields(
    curves: Array, horizon: int, maturity: int, rows: NDArray[np.int_], returns: Mapping[str, Array]
) -> dict[str, Array]:
    """The columns `yield_*` without that prefix, for forecasts made in `rows` of `curves`."""
    flows = cash_flows(curves, maturity, "par")
    held = flows.dates > horizon
    amounts, left = flows.amounts.compress(held, axis=1), flows.dates[held] - horizon
    years, bill = left / 12, np.exp(-log_price(curves[:, horizon], horizon))
    unchanged = (
        bill[:, None] * flows.shares * np.exp(unchanged_returns(curves, horizon, flows.dates))
    )
    coupons = unchanged.compress(~held, axis=1).sum(axis=1)

    def of_return(name: str) -> tuple[Array, Array]:
        prices = bill[rows] * np.exp(returns[name]) - coupons[rows]
        return yields_to_maturity(prices, amounts[rows], years, now[rows])

    sale = np.full(len(curves), np.nan)
    later = np.exp(log_price(curves[horizon:].take(left, axis=1), left))
    sale[: len(later)] = (amounts[: len(later)] * later).sum(axis=1)
    # A return so low that the coupons alone exceed it has no yield.
    with np.errstate(all="ignore"):
        aged = unchanged.compress(held, axis=1).sum(axis=1)
        now = yields_to_maturity(aged, amounts, years, flows.coupon)[0]
        centre, shares = of_return("mean")
        invested = 1 - coupons[rows] / (bill[rows] * np.exp(returns["mean"]))
        slope, bend = (invested * (shares * years**power).sum(axis=1) for power in (1, 2))
        sd = returns["sd"] / slope
        return {
            "now": now[rows],
            "sd": sd,
            # The return is convex in the yield, so the mean yield is above that of the mean return.
            "mean": centre + (bend - slope**2) / slope * sd**2 / 2,
            "lower": of_return("upper")[0],
            "upper": of_return("lower")[0],
            "realised": yields_to_maturity(sale, amounts, years, now)[0][rows],
        }
