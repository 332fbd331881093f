"""Surveys' answers as rates that can be compared with a market's. Months are ordinals."""

import warnings

import numpy as np

from datafeeds import DataWarning
from datafeeds.arguments import Array
from datafeeds.quotes.par import bill_yield
from datafeeds.surveys.answers import BOND, Answers

BILL_MONTHS, BOND_MONTHS = 3, 120
# No convention or liquidity premium explains a gap beyond both this and this share of the rate.
_WIDEST_BASIS, _WIDEST_SHARE = 0.01, 0.15


def as_rates(answers: Answers, variable: str) -> Array:
    """In decimals: a bond's par yield, or the continuously compounded yield of a bill."""
    rates = np.asarray(answers["value"] / 100)
    return rates if variable == BOND else bill_yield(rates, BILL_MONTHS, "discount")


def basis(answers: Answers, variable: str, rates: Array, first: int, most: int | None) -> float:
    """What the market's `rates`, for the month-ends from `first` on, exceed the quoted rate by.

    Surveys ask about the latest issue, which yields less than a curve fitted to older ones. They
    also report the quarter just ended, and the basis is the median gap in the last `most` of those.
    """
    past = answers[(answers["end"] < answers["survey"]) & (answers["start"] > first)]
    past = past if most is None else past[-most:]
    if not len(past):
        return 0.0
    start, stop = past["start"] - first - 1, past["end"] - first
    sums = np.append(0, np.cumsum(rates[1:] + rates[:-1]) / 2)
    averages = (sums[stop] - sums[start]) / (stop - start)
    gap = float(np.median(averages - as_rates(past, variable)))
    if abs(gap) <= max(_WIDEST_BASIS, _WIDEST_SHARE * averages.mean()):
        return gap
    warnings.warn(
        f"What the surveys of {variable} report for past periods is over a percentage point from "
        "this market's rate. Check that they are of the same country, and in percent.",
        DataWarning,
        stacklevel=3,
    )
    return 0.0
