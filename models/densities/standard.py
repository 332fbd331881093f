"""The standard normal and Student-t, element by element. Infinite `df` is the normal."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from datafeeds.arguments import Array

TAIL = 1e-6
"""The probability left out at each end of a bond's scenarios."""

EDGE = float(-special.ndtri(TAIL))
SCORES = np.linspace(-EDGE, EDGE, 25)
"""Normal scores at which to integrate. The trapezoid rule converges exponentially in them."""
MASSES = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_LOWER_LEVELS = special.ndtr(SCORES[: len(SCORES) // 2])


def logpdf(z: Array, df: ArrayLike, dimension: int = 1) -> Array:
    """The log density at distance `z` from the centre. `df` is all finite or all infinite."""
    if _is_normal(df):
        return -0.5 * (z * z + dimension * np.log(2 * np.pi))
    df = np.asarray(df)
    level = np.log(special.poch(df / 2, dimension / 2)) - dimension / 2 * np.log(df * np.pi)
    return level - (df + dimension) / 2 * np.log1p(z * z / df)


def cdf(z: Array, df: ArrayLike) -> Array:
    return special.ndtr(z) if _is_normal(df) else special.stdtr(df, z)


def quantile(p: ArrayLike, df: ArrayLike) -> Array:
    return special.ndtri(p) if _is_normal(df) else special.stdtrit(df, p)


def distance(z: Array, df: ArrayLike) -> Array:
    """E|Z - z|."""
    tail = 1.0 if _is_normal(df) else (np.asarray(df) + z * z) / (np.asarray(df) - 1)
    return z * (2 * cdf(z, df) - 1) + 2 * np.exp(logpdf(z, df)) * tail


def spread(df: ArrayLike) -> Array:
    """E|Z - Z'| / 2, for two independent draws."""
    if _is_normal(df):
        return np.asarray(1 / np.sqrt(np.pi))
    df = np.asarray(df)
    ratio = np.exp(special.betaln(0.5, df - 0.5) - 2 * special.betaln(0.5, df / 2))
    return 2 * np.sqrt(df) / (df - 1) * ratio


def spread_of_mixtures(weights: Array, loc: Array, scale: Array, df: Array) -> Array:
    """`spread` for each row's mixture. A column of `df` is all finite or all infinite."""
    normal = df[0] == np.inf
    total = (weights**2 * scale * by_kind(lambda _, own: spread(own), loc, df)).sum(axis=1)
    for i in range(1, loc.shape[1]):
        if normal[: i + 1].all():
            # The difference of two normals is itself normal.
            sd = np.sqrt(scale[:, :i] ** 2 + scale[:, i, None] ** 2)
            gaps = sd * distance((loc[:, :i] - loc[:, i, None]) / sd, np.inf)
        else:
            gaps = np.transpose([_mean_gap(loc, scale, df, i, j) for j in range(i)])
        total += weights[:, i] * (weights[:, :i] * gaps).sum(axis=1)
    return total


def _mean_gap(loc: Array, scale: Array, df: Array, i: int, j: int) -> Array:
    """E|X - X'| for two parts: exact in the wider, and so smooth enough for the other's nodes."""
    gaps, first = np.empty(len(loc)), scale[:, i] >= scale[:, j]
    for rows, wide, narrow in ((first, i, j), (~first, j, i)):
        if rows.any():
            tails = df[rows, narrow].tolist()
            points = loc[rows, narrow, None] + scale[rows, narrow, None] * [*map(nodes, tails)]
            z = (points - loc[rows, wide, None]) / scale[rows, wide, None]
            inside = scale[rows, wide] * (distance(z, df[rows, wide, None]) * MASSES).sum(axis=1)
            gaps[rows] = inside + scale[rows, narrow] * [*map(_beyond_nodes, tails)]
    return gaps


@lru_cache(maxsize=4096)
def _beyond_nodes(df: float) -> float:
    """What the tails beyond the nodes add to a mean gap, as seen in one that is known exactly."""
    return float(2 * spread(df) - distance(nodes(df), df) @ MASSES)


def by_kind(function: Callable[[Array, Any], Array], z: Array, df: Array) -> Array:
    """`function(z, df)` for rows of parts. A column of `df` is all finite or all infinite."""
    values, normal = np.empty(df.shape), df[0] == np.inf
    if normal.any():
        values[:, normal] = function(z[:, normal], np.inf)
    if not normal.all():
        values[:, ~normal] = function(z[:, ~normal], df[:, ~normal])
    return values


@lru_cache(maxsize=4096)
def nodes(df: float) -> Array:
    """The quantiles at `SCORES`."""
    if df == np.inf:
        return SCORES
    lower = special.stdtrit(df, _LOWER_LEVELS)
    return np.concatenate([lower, [0.0], -lower[::-1]])


def _is_normal(df: ArrayLike) -> bool:
    return bool(np.asarray(df).flat[0] == np.inf)
