"""A limit on tracking error, met exactly by a search on its Lagrange multiplier."""

import math
from collections.abc import Callable

from scipy.optimize import brentq

from datafeeds.arguments import Array
from strategies.solvers.region import Region

_GROWTH, _TRIES = 4, 24
# Of the limit. The solver's rounding, under a covariance that is nearly singular, is this large.
_ROUNDING = 1e-7


def within_tracking_error(
    solve: Callable[[float], Array | None], free: Array, curvature: Array, region: Region
) -> Array | None:
    """The best weights whose tracking error is at most the region's, or None if there are none.

    `solve(m)` gives the best weights under all the other limits when m/2 times the variance of the
    active weights is taken from the objective. `free` is `solve(0)`, which breaks the limit, and
    `curvature` is the objective's own. The problem is convex, so tracking error falls as m grows,
    and the solution is at the m that meets the limit. Its inverse is close to linear in m.
    """
    assert region.index is not None
    assert region.cov is not None
    limit, tried = region.tracking, {0.0: (free, region.tracking_error(free))}

    def room(multiplier: float) -> float:
        if multiplier not in tried:
            # The other limits can be met, so only rounding can defeat the solver.
            if (weights := solve(multiplier)) is None:
                weights = free
            tried[multiplier] = weights, region.tracking_error(weights)
        gap = limit / max(tried[multiplier][1], 1e-9 * limit) - 1
        return gap if abs(gap) > 1e-11 else 0.0

    # The answer if no other limit binds and the objective has the same covariance.
    active, error = free - region.index, tried[0.0][1]
    scale = max(
        active @ curvature @ active / error**2, curvature.trace() / region.cov.trace() / 1e6
    )
    low, high = 0.0, max(float(scale), 1e-9) * max(error / limit - 1, 1e-3)
    for _ in range(_TRIES):
        if room(high) >= 0:
            break
        low, high = high, _GROWTH * high
    else:
        weights, error = min(tried.values(), key=lambda found: found[1])
        return weights if error <= limit * (1 + _ROUNDING) else None
    root = brentq(room, low, high, xtol=1e-300, rtol=1e-10, maxiter=60, disp=False)
    if room(root) == 0:
        return tried[root][0]
    # Where the objective is flat the weights jump at the root, and the best lie across the jump.
    inside = min(m for m in tried if room(m) >= 0)
    outside = max(m for m in tried if m < inside)
    return _at_limit(tried[inside][0], tried[outside][0], region)


def _at_limit(inside: Array, outside: Array, region: Region) -> Array:
    """The point between the two at which tracking error meets its limit."""
    assert region.index is not None
    assert region.cov is not None
    step, start = outside - inside, inside - region.index
    a, b = float(step @ region.cov @ step), float(step @ region.cov @ start)
    room = max(region.tracking**2 - float(start @ region.cov @ start), 0.0)
    denominator = b + math.sqrt(max(b * b + a * room, 0.0))
    return inside + (min(room / denominator, 1.0) if denominator > 0 else 0.0) * step
