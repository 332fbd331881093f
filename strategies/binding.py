"""Which of an allocator's limits hold its weights back, in words."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from datafeeds.arguments import Array
from models import Density
from strategies.account import as_weights
from strategies.allocator import Allocator
from strategies.context import Context
from strategies.limits import Limit
from strategies.relative import index_in
from strategies.solvers.region import Region

NEAR = 1e-5
"""A limit binds if the weights are within this of it."""

_SUMS = {
    "net_leverage": "the sum of the weights is at {limit} of {end:.1%}",
    "budget": "the weights must sum to {end:.1%}",
    "duration": "duration is at {limit} of {end:g} {years}",
    "active_duration": "duration is at {limit} of {size:g} {years} {above} the index's",
    "dv01": "DV01 is at {limit} of {end:g} basis points of wealth per basis point",
}


def binding_limits(
    allocator: Allocator, weights: ArrayLike, context: Context, density: Density
) -> list[str]:
    """A phrase for each limit that `weights` stand at: "duration is at its upper limit of 6 years".

    `density` is the portfolio's forecast, on which tracking error rests.
    """
    held = as_weights(weights, context.maturities)
    parts = allocator.__mandate__(context, density).parts
    said = (text for limit, part in parts for text in _binding(limit, part, held, context))
    return list(dict.fromkeys(said))


def _binding(limit: Limit, part: Region, weights: Array, context: Context) -> Iterator[str]:
    keyword, values = limit.keyword, part.rows @ weights
    sides = [
        (place, side)
        for side, ends in enumerate([(part.lower, part.row_lower), (part.upper, part.row_upper)])
        for place in np.flatnonzero(
            np.abs(np.r_[weights, values] - np.concatenate(ends)) <= NEAR
        ).tolist()
    ]
    for place, side in sorted(sides):
        fixed = (place, 1 - side) in sides
        which = "its limit" if fixed else f"its {('lower', 'upper')[side]} limit"
        if keyword == "extra":
            yield f"{limit} is at a limit"
        elif keyword in _SUMS:
            ends = limit.value if isinstance(limit.value, tuple) else (-limit.value, limit.value)
            end = ends[1 if keyword == "budget" else side] + 0.0
            words = {"size": abs(end), "above": "below" if end < 0 else "above"}
            years = "year" if abs(end) == 1 else "years"
            yield _SUMS[keyword].format(limit=which, end=end, years=years, **words)
        else:
            yield _at_bound(keyword, which, place, weights, context)
    if np.abs(weights).sum() >= part.gross - NEAR:
        yield f"gross leverage is at its limit of {part.gross:.1%}"
    if (traded := np.abs(weights - context.previous).sum()) > part.turnover + NEAR:
        yield f"turnover is {traded:.1%}, past its limit of {part.turnover:.1%}, to meet the others"
    elif traded >= part.turnover - NEAR:
        yield f"turnover is at its limit of {part.turnover:.1%}"
    if part.cov is not None and part.tracking_error(weights) >= part.tracking * (1 - NEAR):
        yield f"tracking error is at its limit of {limit.value:.2%} a year"


def _at_bound(keyword: str, which: str, place: int, weights: Array, context: Context) -> str:
    months = context.maturities[place]
    bond = f"the {months}-month bond" if months % 12 else f"the {months // 12}-year bond"
    if keyword == "long_only":
        return f"{bond} is not held, and cannot be sold short"
    if keyword == "bounds":
        return f"{bond} is at {which} of {round(weights[place], 4) + 0.0:.1%}"
    active = round(weights[place] - index_in(context, keyword)[place], 4)
    above = "below" if active < 0 else "above"
    return f"{bond} is at {which} of {abs(active):.1%} {above} the index's weight"
