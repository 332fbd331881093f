"""One portfolio against the index, in words for a committee.

`test` is its row of the verdict's table, with the verdict's `level` and the number of tests that
it is `among`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from backtest.display.attribution_text import stance
from backtest.evaluation.active import performance
from backtest.evaluation.pairs import Pair, Row
from backtest.storage.tables import ResultTables, bonds_of
from backtest.text import MISSING, counted, number, percent, portfolio_name
from datafeeds.macro.table import month_of

# What rounds to 0.00% is a tie.
_LEAST = 5e-5


class KeyFigure(NamedTuple):
    name: str
    value: str
    meaning: str


def label(pair: Pair, tried: Sequence[Pair]) -> str:
    """The model, and whatever else tells this portfolio from the others."""
    key = pair.key
    words = {
        "allocator": key["allocator"],
        "portfolio": portfolio_name(key["portfolio"]),
        "horizon": f"held {counted(key['horizon'], 'month')}",
    }
    varied = [text for name, text in words.items() if any(p.key[name] != key[name] for p in tried)]
    return " · ".join([key["model"], *varied])


def headline(pair: Pair, test: Row, suspect: bool) -> str:
    active = performance(pair)["active_return"]
    fund = f"Following the {pair.key['model']} model, the fund would have"
    if abs(active) < _LEAST:
        return f"{fund} matched its index."
    size, months = f"{abs(active):.2%} a year", pair.months + pair.horizon - 1
    if months < 12:
        size = f"a rate of {size}, over only {counted(months, 'month')}"
    if active < 0:
        return f"{fund} trailed its index by {size}."
    if suspect:
        ending = "but that result is in doubt"
    elif math.isnan(test["p"]):
        ending = "on a record that cannot be tested"
    else:
        ending = "which is more than luck" if test["beats"] else "which could be luck"
    return f"{fund} beaten its index by {size}, {ending}."


def choice(pair: Pair, tried: Sequence[Pair], able: Sequence[Pair], models: Sequence[str]) -> str:
    """Which portfolio this is and why it is shown. `able` are those that lasted to the end."""
    if len(tried) == 1:
        return "This is the only portfolio that the study tried."
    returns = [performance(own)["active_return"] for own in able]
    own, top = performance(pair)["active_return"], max(returns)
    rank = 1 + sum(other > own for other in returns)
    said = f"The study tried {len(tried)} portfolios"
    if lost := len(tried) - len(able):
        said += f", of which {lost} failed, lost everything or had no record"
    if pair is able[0]:
        passed_over = "EH" in models[: models.index(pair.key["model"])]
        mixed = pair.key["portfolio"] == "joint" != tried[-1].key["portfolio"]
        among = " of those with all the bonds" if mixed else " of the rest" * bool(lost)
        first = f"listed first{among}{', EH aside' * passed_over}"
        said += f". This one is shown because it is {first}, and not for its record"
    if rank == 1:
        return f"{said}. It did best, and the best of several tends to flatter."
    best = label(able[returns.index(top)], tried)
    return (
        f"{said}. By active return it is number {rank}. The best was {best}, at {percent(top)} a "
        "year, but a winner picked afterwards tends to flatter."
    )


def figures(pair: Pair, test: Row) -> list[KeyFigure]:
    row = dict.fromkeys(("tracking_error", "information_ratio"), math.nan) | performance(pair)
    risk = row["tracking_error"]
    return [
        KeyFigure(
            "Active return",
            percent(row["active_return"]),
            "The fund's return less the index's, in an average year, after costs.",
        ),
        KeyFigure(
            "Tracking error",
            MISSING if math.isnan(risk) else f"{risk:.2%}",
            "How far that gap typically strays from its average in a year.",
        ),
        KeyFigure(
            "Information ratio",
            number(row["information_ratio"]),
            "Active return divided by tracking error: the reward for the risk taken.",
        ),
        KeyFigure("Could it be luck?", *_luck(row["active_return"], test)),
    ]


def position(duration: float, index: float, low: float, high: float) -> str:
    """The fund's duration, beside the index's and its own limits."""
    gap = duration - index
    beside = "the same as" if abs(gap) < 0.005 else f"{stance(gap)} than"
    said = f"The fund's duration is {duration:.1f} years, {beside} the index's {index:.1f}"
    if math.isclose(duration, low, abs_tol=0.005):
        said += ", and as short as its limits allow"
    elif math.isclose(duration, high, abs_tol=0.005):
        said += ", and as long as its limits allow"
    elif math.isfinite(high - low):
        said += f". Its band is {low:.1f} to {high:.1f}"
    moves = "lose" if duration >= 0 else "gain"
    return f"{said}. If all yields rose by one point, it would {moves} about {abs(duration):.1f}%."


def basis(result: ResultTables, pair: Pair) -> str:
    """What the record is made of."""
    first, last = pair.ours["origin"][0], pair.ours["origin"][-1] + pair.horizon
    bonds = "coupon bonds bought new at par" if bonds_of(result) == "par" else "zero-coupon bonds"
    paid = pair.ours["cost"].any()
    costs = "The fund and the index pay the same rates to trade." if paid else "Trading is free."
    if paid and "rolling=True" not in str(result.settings.get("costs")):
        costs += " Neither pays to replace an aged bond with a new one."
    span = f"from the end of {month_name(first)} to the end of {month_name(last)}"
    record = f"This is a simulation {span}, and not a live record."
    if "journal" in result.settings:
        record = (
            f"This is the journal's record of {counted(pair.months, 'decision')}, {span}. They are "
            "priced on the yield curve, and not at the fund's own trades."
        )
    return (
        f"{record} The weights come from the rule named “{pair.key['allocator']}”. It holds "
        f"{bonds}, for {counted(pair.horizon, 'month')} at a time. {costs}{_stand_in(result)}"
    )


def _stand_in(result: ResultTables) -> str:
    since = result.settings.get("market", {}).get("stand_in_from")
    if since is None or str(result.forecasts["origin"].max()) < since:
        return ""
    month = month_name(pd.Period(since, "M").ordinal)
    return f" From {month} the rate on cash is a stand-in, read off the yield curve."


def month_name(ordinal: int) -> str:
    """Such as "December 2023", whatever the locale."""
    month = month_of(ordinal)
    return f"{month.to_timestamp().month_name()} {month.year}"


def _luck(active: float, test: Row) -> tuple[str, str]:
    if active < _LEAST:
        return "No gain", "The fund did not beat its index, so there is no gain to explain."
    if math.isnan(test["p"]):
        return "Unknown", "The record is too short, or too even, to test."
    said = f"With no skill, a fund does this well {_often(test['p'])} of the time"
    if test["among"] > 1:
        said += f", or {_often(test['adjusted_p'])} allowing for all that was tried"
    return "Unlikely" if test["beats"] else "Yes", f"{said}."


def _often(p: float) -> str:
    if p < 0.001:
        return "under 0.1%"
    return f"{p:.1%}" if p < 0.1 else f"{p:.0%}"
