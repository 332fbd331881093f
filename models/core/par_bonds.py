"""The density of par bonds' returns, from a model's density of a few key zeros.

A par bond's log excess return is R = log Σ s(k) exp r(k), over the zeros behind its payments, with
s their shares of its price. Each r(k) is linear in the key zeros' returns, through a spline of the
yields at the sale. R is not linear in them, and the difference is the bond's convexity.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from datafeeds.arguments import Array
from datafeeds.bonds import COUPON_PERIOD, Dates, cash_flows, payment_dates, unchanged_returns
from datafeeds.errors import InputError
from models.core.target import Target
from models.densities import Density
from models.densities.transform import transformed

KEYS = (6, 12, 24, 36, 60, 84, 120, 180, 240, 300)
"""Maturities at purchase. A bond's keys are those below its maturity, and that maturity."""
SHORTEST = 5
"""The fewest months that a key has left at the sale. Shorter rates follow bills, not bonds."""
NEAREST = 0.9
"""A key gives way beyond this share of the bond's life at sale, lest a spline magnify noise."""
FORWARDS = 1
"""The place of the forward rates among the baselines."""
HANDICAP = 4
"""A few keys may look smooth by chance, and most models forecast premia. So with n keys to judge
by, the forward rates give way only to a baseline that is 1 + HANDICAP / n times as smooth."""


@lru_cache(maxsize=256)
def key_zeros(target: Target) -> Target:
    """What a model is asked for: zeros themselves, or the keys of all the par bonds."""
    if target.bonds == "zero":
        return target
    keys = {key for n in target.maturities for key in _keys(target.horizon, n)}
    return Target(target.horizon, sorted(keys))


def par_density(zeros: Density, target: Target, curve: Array) -> Density:
    """From the density of `key_zeros(target)`. `curve` has today's yield of maturity n at n."""
    return transformed(zeros, _ParReturns(target, curve))


class _Splines(NamedTuple):
    """What does not change by the month. A bond with fewer payments is padded with the horizon."""

    keys: Dates
    dates: Dates
    """Bonds by payments."""
    loadings: Array
    """Bonds by payments by keys: how each payment's return moves with the keys'."""
    misses: Array
    """Bonds by keys by keys: how far each key's return lies from the spline through the others."""
    shortest: Dates
    """Each bond's shortest key."""


class _ParReturns:
    """One month's map from the key zeros' returns to the par bonds'.

    A spline is only as good as its curve is smooth, and which curve that is depends on the model:
    the change from today's yields for a random walk, the gap to the forward rates for a model of
    risk premia, and the yields themselves for one whose pricing errors vanish. So each bond takes
    the baseline from which its keys' expected returns depart most smoothly.
    """

    def __init__(self, target: Target, curve: Array) -> None:
        horizon, (keys, dates, loadings, misses, shortest) = target.horizon, _splines(target)
        self.leading = [keys.tolist().index(n) for n in target.maturities]
        self._loadings, self._misses = loadings, misses
        self._shares = np.zeros(dates.shape)
        for row, maturity in zip(self._shares, target.maturities, strict=True):
            own = cash_flows(curve[None], maturity, "par").shares[0]
            row[: len(own)] = own

        def baselines(dates: Dates, shortest: Dates | int) -> Array:
            still, left = unchanged_returns(curve, horizon, dates), dates - horizon
            # Below the shortest key, the curve keeps today's shape.
            level = curve[np.maximum(dates, shortest) - horizon] * left / 12
            return np.array([still, np.zeros_like(still), still + level])

        self._at_keys = baselines(keys, 0)
        offsets = baselines(dates, shortest[:, None]) - np.einsum(
            "bdk,ck->cbd", loadings, self._at_keys
        )
        self._offsets = np.where(dates > horizon, offsets, offsets[0])

    def at(self, points: Array, centre: Array) -> Array:
        return self._summed(self._payments(points, centre))[0]

    def moments(self, means: Array, covs: Array, centre: Array) -> tuple[Array, Array]:
        """To second order.

        A payment's expected share of the value at the sale is s exp(E[r - R] + Var[r - R] / 2).
        That those sum to one gives E[R], and they weigh the loadings L. With H the second
        derivatives of R, two bonds' covariance is L Σ L' + tr(H Σ H Σ) / 2.
        """
        returns, covs = self._payments(means, centre), covs[:, None]
        gaps = self._loadings - self._summed(returns)[1][:, :, None] @ self._loadings
        spread = gaps @ covs
        mean, shares = self._summed(returns + (spread * gaps).sum(axis=-1) / 2)
        slopes = (shares[:, :, None] @ self._loadings)[:, :, 0]
        curved = (gaps * shares[..., None]).mT @ spread
        cov = slopes @ covs[:, 0] @ slopes.mT + np.einsum("nakl,nblk->nab", curved, curved) / 2
        return mean, (cov + cov.mT) / 2

    def _payments(self, points: Array, centre: Array) -> Array:
        """Each payment's return, as points by bonds by payments."""
        roughness = abs(self._misses @ (centre - self._at_keys).T).sum(axis=1)
        roughness[:, FORWARDS] /= 1 + HANDICAP / self._misses.any(axis=2).sum(axis=1).clip(1)
        offsets = self._offsets[roughness.argmin(axis=1), np.arange(len(roughness))]
        return offsets + np.tensordot(points, self._loadings, (1, 2))

    def _summed(self, returns: Array) -> tuple[Array, Array]:
        """The bonds' returns, and each payment's share of the value at the sale."""
        top = np.where(self._shares != 0, returns, -np.inf).max(axis=-1, keepdims=True)
        values = self._shares * np.exp(np.minimum(returns - top, 0))
        total = values.sum(axis=-1, keepdims=True)
        if not (total > 0).all():
            raise InputError(
                "Its forecast has yields so high that a par bond with a negative coupon would be "
                "worth less than nothing. Check its units, and the width of its density."
            )
        return (top + np.log(total))[..., 0], values / total


def _keys(horizon: int, maturity: int) -> list[int]:
    longest = NEAREST * (maturity - horizon)
    return [*(key for key in KEYS if SHORTEST <= key - horizon <= longest), maturity]


@lru_cache(maxsize=64)
def _splines(target: Target) -> _Splines:
    horizon, bonds = target.horizon, target.maturities
    keys = np.array(key_zeros(target).maturities)
    dates = np.full((len(bonds), len(payment_dates(max(bonds), "par"))), horizon)
    loadings = np.zeros((*dates.shape, len(keys)))
    misses = np.zeros((len(bonds), len(keys), len(keys)))
    for bond, maturity in enumerate(bonds):
        own, paid = np.array(_keys(horizon, maturity)), payment_dates(maturity, "par")
        columns, knots = keys.searchsorted(own), own - horizon
        dates[bond, : len(paid)] = paid
        left = dates[bond] - horizon
        # An early coupon is reinvested after its share of the yield's move. The keys say little of
        # rates for half a year or less, so those are taken to stay as they are.
        exposure = np.where(left > 0, left, (left < -COUPON_PERIOD) * left * dates[bond] / horizon)
        loadings[bond][:, columns] = _spline(knots, abs(left)) * exposure[:, None] / knots
        # Two keys have no inner one, and are smooth if they agree.
        for inner in [0] if len(own) == 2 else range(1, len(own) - 1):
            others = _spline(np.delete(knots, inner), knots[[inner]])[0]
            misses[bond, inner, columns] = np.insert(-others, inner, 1) * knots[inner] / knots
    return _Splines(keys, dates, loadings, misses, np.array([_keys(horizon, n)[0] for n in bonds]))


def _spline(knots: Dates, months: Dates) -> Array:
    """The knots' weights in a natural cubic spline in √maturity, which is flat beyond them."""
    from scipy.interpolate import CubicSpline

    if len(knots) == 1:
        return np.ones((len(months), 1))
    spline = CubicSpline(np.sqrt(knots), np.eye(len(knots)), bc_type="natural")
    return np.asarray(spline(np.sqrt(months.clip(knots[0], knots[-1]))))
