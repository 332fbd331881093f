"""Zero-coupon arithmetic. Maturities are months; yields are continuously compounded decimals."""

import numpy as np
from numpy.typing import ArrayLike

from datafeeds.arguments import Array


def log_price(yields: ArrayLike, maturities: ArrayLike) -> Array:
    """p(n) = -n/12 y(n)."""
    return np.asarray(yields, dtype=float) * (np.asarray(maturities) / -12.0)


def excess_return(sale: Array, purchase: Array, bill: Array) -> Array:
    """rx = p[t+h](n-h) - p[t](n) + p[t](h), from those three log prices."""
    return sale - purchase + bill


def nelson_siegel_loadings(maturities: ArrayLike, decay: ArrayLike) -> tuple[Array, Array]:
    """The slope and curvature loadings of Nelson and Siegel (1987), with `decay` per month."""
    scaled = np.asarray(maturities, dtype=float) * np.asarray(decay, dtype=float)
    slope = -np.expm1(-scaled) / scaled
    return slope, slope - np.exp(-scaled)


def interpolate(quotes: Array, wanted: ArrayLike | None = None) -> Array:
    """Fill each row between its first and last number, with a shape-preserving cubic.

    Column n of `quotes` is maturity n, and NaN where that month has no quote. A row's result
    depends on that row alone. With `wanted`, only those columns are filled.
    """
    from scipy.interpolate import PchipInterpolator

    filled = quotes.copy()
    known = ~np.isnan(quotes)
    open_columns = np.zeros(quotes.shape[1], dtype=bool)
    open_columns[slice(None) if wanted is None else np.asarray(wanted)] = True
    rows_by_pattern: dict[bytes, list[int]] = {}
    for row, pattern in enumerate(known):
        rows_by_pattern.setdefault(pattern.tobytes(), []).append(row)
    for rows in rows_by_pattern.values():
        knots = np.flatnonzero(known[rows[0]])
        if len(knots) < 2:
            continue
        between = np.arange(knots[0], knots[-1])
        between = between[open_columns[between] & ~known[rows[0], between]]
        if len(between):
            # A slope near the smallest float overflows a harmonic mean whose limit, 0, is right.
            with np.errstate(over="ignore"):
                cubic = PchipInterpolator(knots, quotes[rows][:, knots], axis=1)
            filled[np.array(rows)[:, None], between] = cubic(between)
    return filled


def extend_flat(yields: Array) -> Array:
    """Carry each row's first and last number out to its ends."""
    known = ~np.isnan(yields)
    first = known.argmax(axis=1)
    last = yields.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    nearest = np.clip(np.arange(yields.shape[1]), first[:, None], last[:, None])
    return np.take_along_axis(yields, nearest, axis=1)


def svensson(parameters: Array, maturities: ArrayLike) -> Array:
    """Rows of yields from rows of β0, β1, β2, β3, τ1, τ2, with each τ in months.

    This is the curve of Svensson (1994). A row with no β3 or no positive τ2
    has no second hump, and is a Nelson-Siegel curve.
    """
    level, tilt, hump, second_hump, first_scale, second_scale = parameters.T[:, :, None]
    slope, curvature = nelson_siegel_loadings(maturities, 1 / first_scale)
    two_humps = (second_scale > 0) & ~np.isnan(second_hump)
    _, second = nelson_siegel_loadings(maturities, 1 / np.where(two_humps, second_scale, 1))
    return level + tilt * slope + hump * curvature + np.where(two_humps, second_hump * second, 0)
