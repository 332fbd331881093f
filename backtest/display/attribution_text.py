"""Where a gain came from, in a sentence or two."""

import math

import pandas as pd

from backtest.evaluation.benchmarks import is_index
from backtest.evaluation.gain_attribution import pooled_split
from backtest.evaluation.pairs import Row
from backtest.storage.tables import ResultTables
from backtest.text import counted, listed, percent

_SOURCES = {
    "timing": "timing its duration",
    "rest": "its choice of bonds",
    "cost": "costs",
    "risk": "the difference in risk",
}
# What rounds to 0.00% is not worth its words.
_LEAST = 5e-5


def about_leaders(result: ResultTables, league: pd.DataFrame, benchmark: str) -> dict[int, str]:
    """By horizon, the source of the gain of the league's leader, if that beat the benchmark."""
    said = {}
    for horizon, rows in league.groupby("horizon"):
        first = rows.iloc[0]
        model, allocator = first["model"], first["allocator"]
        if not allocator or first["status"] != "ok" or model == benchmark:
            continue
        row = pooled_split(result, benchmark, model, allocator, horizon)
        if row and row["gain"] >= _LEAST:
            when = f" at {counted(horizon, 'month')}" * (league["horizon"].nunique() > 1)
            rival = "the index" if is_index(result, benchmark) else benchmark
            opening = f"{model} ranks first{when}, with a gain of {percent(row['gain'])} a year"
            opening += f" over {rival}"
            said[horizon] = f"{opening}{sources(row)} {best_year(row, rival)}".strip()
    return said


def sources(row: Row) -> str:
    """The end of a sentence that has given the gain."""
    if math.isnan(row["static"]):
        return "."
    words = {"static": f"being {stance(row['duration_gap'])} on average", **_SOURCES}
    parts = [f"{percent(row[k])} from {text}" for k, text in words.items() if abs(row[k]) >= _LEAST]
    return f": {listed(parts)}." if parts else "."


def best_year(row: Row, rival: str) -> str:
    if math.isnan(row.get("best_year", math.nan)):
        return ""
    share, left = row["best_year_share"], row["gain_without_best_year"]
    when = (
        f"{row['best_year']:.0f}, when it was {stance(row['best_year_duration_gap'])} than {rival}"
    )
    without = f"Without that year the figure is {percent(left)} a year."
    if math.isnan(share):
        return f"Its best year was {when}. {without}"
    if share >= 1:
        return f"All of the gain came from one year, {when}. {without}"
    return f"Its best year gave {share:.0%} of the gain: {when}. {without}"


def stance(gap: float) -> str:
    """Such as "1.2 years shorter", of a difference in duration."""
    size = f"{abs(gap):.1f}" if abs(gap) >= 0.095 else f"{abs(gap):.2f}"
    return f"{size} years {'shorter' if gap < 0 else 'longer'}"
