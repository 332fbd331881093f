"""The cash flows of zeros and of coupon bonds bought at par, and what follows from them.

A bond is a portfolio of zeros, one for each payment, and a zero is the bond with one payment.
`curves` is an array of yields with a row for each consecutive month and column n for maturity n.
A month's figures are NaN if its curve does not reach the payments.
"""

from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array, as_choice
from datafeeds.arithmetic import excess_return, log_price

Bonds: TypeAlias = Literal["zero", "par"]
Dates: TypeAlias = NDArray[np.int_]

COUPON_PERIOD = 6
"""The months between a par bond's coupons."""
_STEPS = 6
"""Of Newton's method on the log price, which is nearly straight. Every row takes as many."""


class CashFlows(NamedTuple):
    """The payments of one bond, for a row of months in each of which it is bought new."""

    dates: Dates
    """Months from the purchase to each payment, in rising order."""
    amounts: Array
    """Each payment, for one unit of money spent."""
    shares: Array
    """Each payment's share of the price. They sum to one, and are negative if the coupon is."""
    coupon: Array
    """The rate per year on the face value. A par bond's is its par yield."""

    @property
    def duration(self) -> Array:
        """The years to the payments, averaged by their shares: Fisher and Weil's duration."""
        return (self.shares * self.dates).sum(axis=-1) / 12


def as_bonds(value: Any) -> Bonds:
    return as_choice(value, "bonds", ("zero", "par"))


def coupon_schedule(maturity: int, period: int = COUPON_PERIOD) -> tuple[Dates, Array]:
    """The months of the coupons, and the years for which each has accrued.

    Dates count back from maturity, so the first coupon may be a short one.
    """
    dates = np.arange(maturity, 0, -period)[::-1]
    return dates, np.minimum(dates, period) / 12


def payment_dates(maturity: int, bonds: Bonds) -> Dates:
    return coupon_schedule(maturity)[0] if bonds == "par" else np.array([maturity])


@lru_cache(maxsize=256)
def shortest_read(horizon: int, maturities: tuple[int, ...], bonds: Bonds) -> int:
    """The shortest maturity whose yield enters the bonds' excess returns."""
    dates = {date for n in maturities for date in payment_dates(n, bonds).tolist()}
    return min({horizon, *dates, *(abs(date - horizon) for date in dates)} - {0})


def cash_flows(curves: Array, maturity: int, bonds: Bonds) -> CashFlows:
    """A par bond's coupon is c = (1 - P(n)) / Σ accrual(k) P(k), which makes its price one."""
    dates = payment_dates(maturity, bonds)
    prices = np.exp(_log_prices(curves, dates))
    if bonds == "zero":
        return CashFlows(dates, 1 / prices, prices / prices, 0 * prices[:, 0])
    accruals = coupon_schedule(maturity)[1]
    coupon = (1 - prices[:, -1]) / (prices * accruals).sum(axis=1)
    amounts = coupon[:, None] * accruals
    amounts[:, -1] += 1
    return CashFlows(dates, amounts, amounts * prices, coupon)


def payment_returns(curves: Array, horizon: int, dates: Dates) -> Array:
    """The log excess return of the zero behind each payment, by month of purchase.

    One that is paid within the horizon then buys the zero that matures at the horizon's end.
    """
    bought = max(len(curves) - horizon, 0)
    at_end = _log_prices(curves[horizon:], np.maximum(dates - horizon, 0))
    for column, date in enumerate(dates[dates < horizon].tolist()):
        at_end[:, column] = -log_price(curves[date : date + bought, horizon - date], horizon - date)
    today = curves[:bought]
    return excess_return(at_end, _log_prices(today, dates), _log_prices(today, np.array([horizon])))


def unchanged_returns(curves: Array, horizon: int, dates: Dates) -> Array:
    """What `payment_returns` would be if each curve stayed as it is."""
    left = dates - horizon
    at_end = log_price(curves.take(abs(left), axis=-1), left)
    bill = log_price(curves[..., horizon, None], horizon)
    return excess_return(at_end, _log_prices(curves, dates), bill)


def bond_returns(curves: Array, horizon: int, maturity: int, bonds: Bonds) -> Array:
    """The log of the bond's gross return over the risk-free bond's, by month of purchase."""
    flows = cash_flows(curves[:-horizon], maturity, bonds)
    returns = payment_returns(curves, horizon, flows.dates)
    if len(flows.dates) == 1:
        return returns[:, 0]
    return np.log1p((flows.shares * np.expm1(returns)).sum(axis=1))


def yields_to_maturity(
    prices: Array, amounts: Array, years: Array, guess: Array
) -> tuple[Array, Array]:
    """The continuously compounded yields at these prices, and each payment's share of the price."""
    for _ in range(_STEPS):
        values = amounts * np.exp(-guess[:, None] * years)
        total = values.sum(axis=1)
        guess = guess + np.log(total / prices) * total / (values * years).sum(axis=1)
    return guess, values / total[:, None]


def _log_prices(curves: Array, dates: Dates) -> Array:
    # `take` keeps rows contiguous, so that a month's sums round alike in a span of any length.
    return log_price(curves.take(dates, axis=-1), dates)
