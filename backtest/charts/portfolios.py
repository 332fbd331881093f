"""Charts of portfolios: what an investor gained, was worth, lost and held."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from backtest.charts.layout import GREY, Chart, Mark, Subplot, compared, keys, ramp
from backtest.charts.source import Source, absence
from backtest.evaluation import paths
from backtest.evaluation.active import index_weights
from backtest.evaluation.benchmarks import INDEX, has_index, is_index
from backtest.evaluation.pairs import Case, Pair
from backtest.evaluation.value import portfolio_path
from datafeeds.arguments import Array
from datafeeds.macro.table import month_of

# A solver's zero.
_DUST = 1e-6


def cumulative_cer(
    source: Source,
    models: Sequence[str],
    allocator: str,
    horizon: int,
    bonds: Sequence[int],
    risk_adjusted: bool = True,
    average: bool = False,
) -> Chart:
    def gain(pair: Pair) -> Mark:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            path = portfolio_path(pair, scorers=source.scorers)
        years = np.arange(1, pair.months + 1) / 12
        total = path["cer_gain"] * years if risk_adjusted else path["cumulative_cer"]
        lost = np.logical_or.accumulate(pair.ours["ruined"] | pair.theirs["ruined"])
        mark = _mark(pair, np.where(lost, np.nan, total))
        if lost.any() and not mark.ruined:
            return replace(mark, remark="the benchmark was ruined")
        return mark if mark.remark or np.isfinite(total[-1]) else replace(mark, remark="not known")

    rivals = [model for model in models if model != source.benchmark]
    marks = _marks(source, rivals, source.held(allocator, horizon, bonds), gain)
    meaning = (
        "The gain a year over the months so far, times the years so far."
        if risk_adjusted
        else "The running sum of each month's gain in log wealth, with no charge for risk."
    )
    if average:
        marks = {model: {"": _average(list(own.values()))} for model, own in marks.items()}
        meaning = f"The average over portfolios. {meaning}"
    return Chart(
        f"Cumulative certainty-equivalent gain, against {source.rival}",
        f"{_whose(source, allocator, horizon, bonds)} {meaning}",
        *compared(marks, source.colours),
        shaded=source.shaded,
    )


def wealth(
    source: Source, models: Sequence[str], allocator: str, horizon: int, bonds: Sequence[int]
) -> Chart:
    cases = source.held(allocator, horizon, bonds)
    marks = _with_index(source, models, cases, lambda pair: _mark(pair, _worth(pair)))
    safe = "Risk-free bond"
    while safe in marks:
        safe += " "
    marks[safe] = {}
    for case in cases:
        ledger = _longest(source.portfolios[case]).theirs
        rolled = paths.sleeve_wealth({**ledger, "wealth": np.exp(ledger["risk_free"])}, horizon)
        marks[safe][source.portfolio(case)] = Mark(ledger["origin"] + horizon, rolled)
    sleeves = f", in {horizon} sleeves that start a month apart" if horizon > 1 else ""
    return Chart(
        "Wealth",
        f"{_whose(source, allocator, horizon, bonds)} The worth of 1 after costs{sleeves}, on a "
        "log scale.",
        *compared(marks, {**source.colours, safe: GREY}, [safe, source.benchmark]),
        shaded=source.shaded,
        reference=1.0,
        percent=False,
        log=True,
    )


def drawdown(
    source: Source, models: Sequence[str], allocator: str, horizon: int, bonds: Sequence[int]
) -> Chart:
    def fall(pair: Pair) -> Mark:
        return _mark(pair, -paths.drawdown(paths.sleeve_wealth(pair.ours, horizon)))

    marks = _with_index(source, models, source.held(allocator, horizon, bonds), fall)
    return Chart(
        "Drawdown",
        f"{_whose(source, allocator, horizon, bonds)} The fall from the highest wealth so far.",
        *compared(marks, {source.benchmark: GREY}, [source.benchmark], apart=True),
        shaded=source.shaded,
    )


def weights(
    source: Source, models: Sequence[str], allocator: str, horizon: int, bonds: Sequence[int]
) -> Chart:
    colours = ramp([source.traded(n) for n in bonds])
    cases = source.held(allocator, horizon, bonds)
    joint = len(bonds) > 1 and any(portfolio == "joint" for _, portfolio, _ in cases)
    panels = []
    for model in models:
        marks = [
            Mark(held["origin"], held["weight"], style="dots", colour=colour)
            for n, colour in zip(bonds, colours.values(), strict=True)
            if (held := source.positions.get((model, allocator, horizon, n)))
        ]
        pairs = [source.portfolios[case][model] for case in cases]
        remarks = (absence(pair) if pair.failure else _ruin(pair) for pair in pairs)
        remark = "; ".join(filter(None, dict.fromkeys(remarks)))
        panels.append(Subplot(model, _stacked(marks) if joint else marks, remark))
    if joint and has_index(source.result):
        panels.append(Subplot("The index", _stacked(_index(source, horizon, bonds, colours))))
    short = joint and any((mark.y < -_DUST).any() for panel in panels for mark in panel.marks)
    how = ", stacked from the shortest bond" * joint + ", with short sales below zero" * short
    return Chart(
        "Weights",
        f"{_whose(source, allocator, horizon, bonds)} The share of wealth in each bond when it is "
        f"bought{how}. The rest is in the risk-free bond.",
        panels,
        keys(colours),
        source.shaded,
    )


def _index(
    source: Source, horizon: int, bonds: Sequence[int], colours: Mapping[str, str]
) -> list[Mark]:
    table = index_weights(source.result)
    by_bond = table[table["horizon"] == horizon].groupby("maturity")
    shades = dict(zip(bonds, colours.values(), strict=True))
    return [
        Mark(own["origin"].array.asi8, own["weight"].to_numpy(), colour=shades[n])
        for n, own in by_bond
        if n in shades
    ]


def _stacked(weights: Sequence[Mark]) -> list[Mark]:
    """Areas that pile long positions up from zero, and short ones down."""
    if not weights:
        return []
    months = reduce(np.union1d, [mark.x for mark in weights])
    held = np.zeros((len(weights), len(months)))
    for row, mark in zip(held, weights, strict=True):
        row[months.searchsorted(mark.x)] = mark.y
    areas = []
    for side in (held.clip(min=0), held.clip(max=0)):
        for mark, own, edge in zip(weights, side, side.cumsum(axis=0), strict=True):
            if np.abs(own).max() > _DUST:
                areas.append(Mark(months, edge, edge - own, edge, "area", mark.colour))
    # A portfolio that never left cash still has something to show.
    return areas or list(weights)


def _marks(
    source: Source, models: Sequence[str], cases: Sequence[Case], draw: Callable[[Pair], Mark]
) -> dict[str, dict[str, Mark]]:
    def mark(pair: Pair) -> Mark:
        return draw(pair) if pair.months else Mark(remark=absence(pair))

    return {
        model: {source.portfolio(case): mark(source.portfolios[case][model]) for case in cases}
        for model in models
    }


def _with_index(
    source: Source, models: Sequence[str], cases: Sequence[Case], draw: Callable[[Pair], Mark]
) -> dict[str, dict[str, Mark]]:
    """As `_marks`, with the index's own if it is the benchmark."""
    marks = _marks(source, models, cases, draw)
    if is_index(source.result, source.benchmark):
        pairs = {source.portfolio(case): _longest(source.portfolios[case]) for case in cases}
        marks[INDEX] = {name: draw(replace(p, ours=p.theirs)) for name, p in pairs.items()}
    return marks


def _longest(pairs: Mapping[str, Pair]) -> Pair:
    return max(pairs.values(), key=lambda pair: pair.months)


def _mark(pair: Pair, values: Array) -> Mark:
    remark = _ruin(pair)
    if remark:
        # With other sleeves still alive, a line that went on would hide the ruin.
        values = np.where(np.arange(pair.months) <= pair.ours["ruined"].argmax(), values, np.nan)
    return Mark(pair.ours["origin"] + pair.horizon, values, remark=remark, ruined=bool(remark))


def _average(marks: Sequence[Mark]) -> Mark:
    """It stops where any of them does, so that no model is judged on what survived."""
    months = reduce(np.intersect1d, [mark.x for mark in marks])
    mean = np.mean([mark.y[np.isin(mark.x, months)] for mark in marks], axis=0)
    remark = min((mark.remark for mark in marks if mark.remark), default="")
    return Mark(months, mean, remark=remark, ruined=any(mark.ruined for mark in marks))


def _ruin(pair: Pair) -> str:
    origins = pair.ours["origin"][pair.ours["ruined"]]
    return f"ruined at {month_of(origins[0])}" if len(origins) else ""


def _worth(pair: Pair) -> Array:
    worth = paths.sleeve_wealth(pair.ours, pair.horizon)
    return np.where(worth > 0, worth, np.nan)


def _whose(source: Source, allocator: str, horizon: int, bonds: Sequence[int]) -> str:
    return f"{source.holding(horizon, bonds)}, by {allocator}."
