"""Forecasts that cannot be right: yield moves out of all proportion, and intervals far off."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from backtest.plausibility.findings import Check, Finding, found, when
from backtest.storage.groups import Groups
from backtest.text import counted
from datafeeds.arguments import Array
from datafeeds.arithmetic import extend_flat, interpolate

MOST_MOVES = 2.5
"""An expected yield move, in root mean squares of the moves that the yield has made."""
FEWEST_MOVES = 12
LEAST_COVERAGE = 0.6
MOST_WIDTH = 3.0
"""An interval's width, over the width that the errors call for."""
CHANCE = 0.001
FEWEST_MONTHS = 36
"""Volatility comes in spells, so a shorter record says little about coverage."""

_TARGET = ["model", "horizon", "maturity"]
_NORMAL_WIDTH = 2 * special.ndtri(0.95)


def sensitivity(forecasts: pd.DataFrame) -> Array:
    """The return that each row's bond loses for a unit rise in its yield at the sale."""
    maturity, horizon, duration, sd, yield_sd = (
        forecasts[name].to_numpy(float)
        for name in ("maturity", "horizon", "duration", "sd", "yield_sd")
    )
    # A coupon bond's duration falls by less than the time for which it is held.
    known = (duration != maturity / 12) & (yield_sd > 0)
    return np.divide(sd, yield_sd, out=np.maximum(12 * duration - horizon, 1) / 12, where=known)


def wild_moves(forecasts: pd.DataFrame, yields: pd.DataFrame) -> Iterator[Finding]:
    """Models that expect a yield far from both today's and the one that forward rates imply."""
    if forecasts.empty or yields.empty:
        return
    horizon = forecasts["horizon"].to_numpy()
    remaining = forecasts["maturity"].to_numpy() - horizon
    move = forecasts["yield_mean"].to_numpy() - forecasts["yield_now"].to_numpy()
    # At the forward rate the excess return is zero.
    from_forward = forecasts["mean"].to_numpy() / sensitivity(forecasts)
    usual = _usual_moves(yields, horizon, remaining)
    times = np.minimum(abs(move), abs(from_forward)) / usual
    if not (times > MOST_MOVES).any():
        return
    wild = forecasts.assign(times=times, move=move, usual=usual)[times > MOST_MOVES]
    for model, rows in wild.groupby("model", sort=False):
        worst = rows.iloc[rows["times"].argmax()]
        yield found(
            Check.YIELD_MOVE,
            str(model),
            f"It expects yield moves out of all proportion {when(rows['origin'])}. In "
            f"{worst['origin']} it expects {worst['mean']:+.1%} from the {worst['maturity']}-month "
            f"bond over {counted(worst['horizon'], 'month')}: a move of "
            f"{1e4 * worst['move']:+,.0f} basis points, where {1e4 * worst['usual']:,.0f} is "
            "usual. Check its units, and its inputs and estimates in that month.",
            rows["origin"],
        )


def wrong_coverage(forecasts: pd.DataFrame) -> Iterator[Finding]:
    """Models whose 90% intervals are far too narrow or too wide, beyond what chance explains."""
    mean, lower, upper, realised = (
        forecasts[name].to_numpy() for name in ("mean", "lower", "upper", "realised")
    )
    groups = Groups(forecasts, _TARGET)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        squared = ((realised - mean) * _NORMAL_WIDTH / (upper - lower)) ** 2
        known = np.isfinite(realised + upper - lower)
    cases = groups.records(
        known,
        inside=groups.mean((lower <= realised) & (realised <= upper), known),
        squared=groups.mean(squared, known & ~np.isnan(squared)),
    )
    cases = cases[cases.months >= FEWEST_MONTHS]
    periods, inside, squared = cases.months / cases.horizon, cases.inside, cases.squared
    # The binomial's and the chi-square's lower tails, with overlapping returns counted once.
    few = special.betainc(periods * (1 - inside), periods * inside + 1, 0.1) < CHANCE
    small = special.chdtr(periods, periods * squared) < CHANCE
    narrow = sorted(cases[few & (inside < LEAST_COVERAGE)], key=lambda case: case.inside)
    wide = sorted(cases[small & (squared < MOST_WIDTH**-2)], key=lambda case: case.squared)
    worst: dict[str, np.record] = {}
    for case in (*narrow, *wide):
        worst.setdefault(case.model, case)
    for case in worst.values():
        if case.inside < LEAST_COVERAGE:
            fault = f"hold only {case.inside:.0%} of the returns, so it understates risk"
        else:
            times = f"{case.squared**-0.5:,.1f}" if case.squared > 1e-6 else "over 1,000"
            fault = f"are {times} times as wide as its errors call for, so it overstates risk"
        yield found(
            Check.COVERAGE,
            case.model,
            f"Its 90% intervals for the {case.maturity}-month bond held for "
            f"{counted(case.horizon, 'month')} {fault}. Check the variance that it forecasts, "
            "or wrap it in models.Calibrated(model).",
            forecasts.loc[forecasts["model"] == case.model, "origin"],
        )


def _usual_moves(yields: pd.DataFrame, horizon: Array, remaining: Array) -> Array:
    """The root mean square of the yield's changes over the horizon, in the whole of the data."""
    rows, quoted = yields["month"].array.asi8, yields["maturity"].to_numpy()
    quotes = np.full((np.ptp(rows) + 1, max(quoted.max(), remaining.max()) + 1), np.nan)
    quotes[rows - rows.min(), quoted] = yields["value"].to_numpy()
    sold, bonds = np.unique(remaining, return_inverse=True)
    columns = np.union1d(quoted, sold)
    curves = extend_flat(interpolate(quotes, sold)[:, columns])[:, columns.searchsorted(sold)]
    usual = np.full(len(horizon), np.nan)
    for months in np.unique(horizon):
        if len(curves) - months >= FEWEST_MOVES:
            changes = curves[months:] - curves[:-months]
            counts = np.maximum(np.isfinite(changes).sum(axis=0), 1)
            sizes = np.sqrt(np.nansum(changes**2, axis=0) / counts)
            usual[horizon == months] = sizes[bonds[horizon == months]]
    return np.where(usual > 0, usual, np.nan)
