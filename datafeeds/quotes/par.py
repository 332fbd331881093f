"""Zero yields from bill rates and par yields."""

import numpy as np

from datafeeds.arguments import Array
from datafeeds.arithmetic import extend_flat, interpolate, log_price
from datafeeds.bonds import coupon_schedule

_TOLERANCE = 1e-13


def bill_yield(rates: Array, months: int, basis: str) -> Array:
    """The continuously compounded yield of a single payment, from its quoted rate.

    "investment" is the US Treasury's bond-equivalent yield: simple interest, with one reinvested
    coupon beyond six months. The other two count 360 days to the year.
    """
    years = months / 12
    if basis == "discount":
        return -np.log1p(-rates * years * 365 / 360) / years
    if basis == "money-market":
        return np.log1p(rates * years * 365 / 360) / years
    return (np.log1p(rates * min(years, 0.5)) + np.log1p(rates * max(years - 0.5, 0))) / years


def bootstrap(rates: Array, maturities: list[int], bases: list[str | None], coupons: int) -> Array:
    """The zero yields that reprice each row of quotes. A row with no solution is NaN.

    `bases` has a bill's basis, or None for a par bond with `coupons` payments a year. Coupons
    between quotes are discounted on the same cubic that a market interpolates with, so the
    market itself prices each bond at par. That cubic ties neighbours together, so all
    maturities are solved at once and not one after another.
    """
    zeros = np.empty_like(rates)
    accruals = np.zeros((len(maturities), maturities[-1] + 1))
    step = 12 // coupons
    with np.errstate(all="ignore"):
        for column, (months, basis) in enumerate(zip(maturities, bases, strict=True)):
            if basis:
                zeros[:, column] = bill_yield(rates[:, column], months, basis)
            else:
                zeros[:, column] = coupons * np.log1p(rates[:, column] / coupons)
                dates, years = coupon_schedule(months, step)
                accruals[column, dates] = years
        known = ~np.isnan(rates)
        patterns, which = np.unique(known, axis=0, return_inverse=True)
        for index, pattern in enumerate(patterns):
            block = np.ix_(which == index, pattern)
            knots = np.array(maturities)[pattern]
            zeros[block] = _solve(zeros[block], rates[block], knots, accruals[pattern])
    return zeros


def _solve(zeros: Array, rates: Array, knots: Array, accruals: Array) -> Array:
    """Newton's method, with the derivative that straight lines between the knots would give."""
    bonds = np.flatnonzero(accruals.any(axis=1))
    accruals, ends, rates = accruals[bonds], knots[bonds].astype(int), rates[:, bonds]
    grid = np.arange(accruals.shape[1])
    shares = np.array([np.interp(grid, knots, unit) for unit in np.eye(len(knots))[bonds]])
    # A row leaves once it is solved, so that its result depends on no other month.
    rows = np.arange(len(zeros) if len(bonds) else 0)
    for _ in range(200):
        broken = ~(np.abs(zeros[rows]) < 5).all(axis=1)
        zeros[rows[broken]] = np.nan
        rows = rows[~broken]
        if not len(rows):
            return zeros
        curve = np.full((len(rows), len(grid)), np.nan)
        curve[:, knots.astype(int)] = zeros[rows]
        discount = np.exp(log_price(extend_flat(interpolate(curve)), grid))
        flows = rates[rows, :, None] * accruals
        flows[:, np.arange(len(bonds)), ends] += 1
        flows *= discount[:, None]
        errors = flows.sum(axis=2) - 1
        unsolved = np.abs(errors).max(axis=1) > _TOLERANCE
        rows, errors, flows = rows[unsolved], errors[unsolved], flows[unsolved]
        durations = flows @ (shares * grid / 12).T
        steps = np.linalg.pinv(durations) @ errors[:, :, None]
        zeros[np.ix_(rows, bonds)] += np.clip(steps[:, :, 0], -0.02, 0.02)
    zeros[rows] = np.nan
    return zeros
