"""Doubts about the market: yields that no market has had, and prices that nobody quoted."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from backtest.plausibility.findings import Check, Finding, found, when
from backtest.text import listed
from datafeeds import Market
from datafeeds.gaps import invented
from datafeeds.market import contents
from models import Target

LOWEST = -0.05
HIGHEST = {0: 2.0, 24: 0.7, 60: 0.5}
"""The highest usual yield, for a curve that reaches each of these maturities."""
STEEPEST = 0.1
STILLEST = 0.6e-4
LARGEST_MOVE = 0.1
SPIKE = 0.02
SPIKE_TIMES = 8

_ADVICE = "Check how the file was read, with `backtest inspect`, and set units= or kind=."


def impossible_yields(market: Market) -> Iterator[Finding]:
    """Levels, slopes and moves that are the marks of a misread file."""
    quotes = market.quotes()
    for fault, months in (*_levels(quotes), *_moves(quotes)):
        message = f"The yields are unlike any market's: {fault}. {_ADVICE}"
        yield found(Check.YIELDS, "", message, months)


def invented_prices(market: Market, targets: Sequence[Target], first: int) -> Iterator[Finding]:
    """Bonds that are bought or sold, from row `first` on, at a yield with no quote nearby."""
    months = market.months[first:]
    ways = {
        "extrapolated beyond the quotes": "the curve's end moves when a quote starts or stops",
        "interpolated across a wide hole in the quotes": "no quote nearby bears them out",
    }
    doubted: list[dict[int, np.ndarray]] = [{}, {}]
    for target in targets:
        bought = invented(contents(market).panel, target.maturities)
        sold = invented(contents(market).panel, target.remaining)
        for bonds, at_purchase, at_sale in zip(doubted, bought, sold, strict=True):
            # A bond's yield at sale is also what its forecast is about, from the first month on.
            flags = (at_purchase | at_sale)[first:]
            for n, own in zip(target.maturities, flags.T, strict=True):
                if own.any():
                    bonds[n] = own | bonds.get(n, False)
    for (how, why), bonds in zip(ways.items(), doubted, strict=True):
        if bonds:
            names, affected = [str(n) for n in sorted(bonds)], months[sum(bonds.values()) > 0]
            which = listed(names) if len(names) < 6 else f"{names[0]} to {names[-1]}"
            message = (
                f"The prices of the bonds of {which} months are invented {when(affected)}. They "
                f"are {how}, and {why}, so nobody could have earned those returns. Trade bonds "
                "near the quoted maturities, or leave those months out."
            )
            yield found(Check.PRICES, "", message, affected)


def noisy_short_rate(market: Market, targets: Sequence[Target], first: int) -> Iterator[Finding]:
    """Bonds under a year, whose excess returns are not much larger than a bill return's noise."""
    shortest = min(min(target.maturities) for target in targets)
    if shortest < 12 and market.has_bill_returns:
        message = (
            f"The {shortest}-month bond is traded against a one-month rate that is French's bill "
            "return, which covers more days in some months than in others. For bonds under a year "
            "that noise passes for predictability. Use us_treasuries(short_rate='treasury'), or "
            "--short-rate treasury."
        )
        yield found(Check.PRICES, "", message, market.months[first:])


def _levels(quotes: pd.DataFrame) -> Iterator[tuple[str, pd.Index]]:
    values, maturities = quotes.to_numpy(), quotes.columns
    known = ~np.isnan(values)
    rows = np.flatnonzero(known.any(axis=1))
    longest = len(maturities) - 1 - known[rows, ::-1].argmax(axis=1)
    long_end, short_end = values[rows, longest], values[rows, known[rows].argmax(axis=1)]
    reach, usual = int(np.median(maturities[longest])), np.median(long_end)
    if usual > min(most for months, most in HIGHEST.items() if months <= reach):
        yield f"the {reach}-month yield is usually {usual:.0%}", quotes.index
    elif (slope := np.median(long_end - short_end)) > STEEPEST:
        yield f"the longest is usually {100 * slope:.0f} points above the shortest", quotes.index
    if (low := (values < LOWEST).any(axis=1)).any():
        yield f"they fall to {np.nanmin(values):.1%} {when(quotes.index[low])}", quotes.index[low]
    changes = np.diff(long_end)[np.diff(longest) == 0]
    if reach >= 24 and len(changes) >= 12 and (size := np.sqrt(np.mean(changes**2))) < STILLEST:
        yield f"the longest moves by only {1e4 * size:.2f} basis points a month", quotes.index


def _moves(quotes: pd.DataFrame) -> Iterator[tuple[str, pd.Index]]:
    """A change of units within a file, and a misprint that lasts one month."""
    values = quotes.to_numpy()
    changes = np.diff(values, axis=0)
    # A market in crisis moves by tens of points, but from a level that is already high.
    lower = np.minimum(abs(values[1:]), abs(values[:-1]))
    jumps = abs(changes) > np.maximum(LARGEST_MOVE, 2 * lower)
    out, back = changes[:-1], changes[1:]
    spikes = np.where(out * back < 0, np.minimum(abs(out), abs(back)), 0)
    for row, column in np.argwhere((spikes > SPIKE) & ~jumps[:-1]):
        around = np.r_[changes[max(row - 6, 0) : row, column], changes[row + 2 : row + 8, column]]
        if len(around := around[np.isfinite(around)]) >= 4:
            jumps[row, column] = spikes[row, column] > SPIKE_TIMES * np.sqrt(np.mean(around**2))
    jumps |= _rescaled(values)
    if jumps.any():
        row, column = np.argwhere(jumps)[0]
        months = quotes.index[1:][jumps.any(axis=1)]
        yield (
            f"the {quotes.columns[column]}-month yield goes from {values[row, column]:.2%} to "
            f"{values[row + 1, column]:.2%} in {months[0]}",
            months,
        )


def _rescaled(values: np.ndarray) -> np.ndarray:
    """Where a whole curve becomes over fifty times larger or smaller, from or to over 1%."""
    before, after = abs(values[:-1]), abs(values[1:])
    larger, smaller = np.maximum(before, after), np.minimum(before, after)
    scaled = larger > 50 * smaller
    whole = (scaled | np.isnan(larger)).all(axis=1) & (scaled.sum(axis=1) > 1)
    return scaled & (larger > 0.01) & whole[:, None]
