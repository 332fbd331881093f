"""Charts of one portfolio beside its benchmark: its duration, its years and its sources."""

import numpy as np

from backtest.charts.layout import INK, PALETTE, Chart, Key, Mark, Subplot
from backtest.charts.source import Source
from backtest.evaluation.funds import case_of
from backtest.evaluation.pairs import Case, Pair
from backtest.evaluation.years import calendar_returns
from backtest.storage.tables import ResultTables
from backtest.text import CAUSES, counted
from datafeeds.arguments import Array

_AHEAD, _BEHIND = PALETTE[:2]
_BAND = "#4fb39f"
_PART_YEAR = {_AHEAD: "#a5c1e1", _BEHIND: "#f3ca99"}


def duration(source: Source, model: str, case: Case, name: str = "") -> Chart:
    """`name` is what to call the portfolio, if not after its model."""
    own = source.durations.get((model, *case))
    if own is None:
        return Chart("Duration", "", [])
    months, index = own["origin"], own["index_duration"]
    low, high = duration_band(source.result, case[0], index)
    marks, legend = [], [Key(name or model, _AHEAD)]
    if np.isfinite(index).any():
        marks.append(Mark(months, index, colour=INK))
        legend.append(Key("Index", INK))
    if np.isfinite([low, high]).all(axis=0).any():
        marks.insert(0, Mark(months, np.full(len(months), np.nan), low, high, colour=_BAND))
        legend.append(Key("Allowed band", _BAND))
    elif limits := [edge for edge in (low, high) if np.isfinite(edge).any()]:
        marks.append(Mark(months, limits[0], colour=_BAND))
        legend.append(Key("Limit", _BAND))
    return Chart(
        "Duration, in years",
        "" if name else f"{_whose(source, model, case)} At each decision, counting cash.",
        [Subplot("", [Mark(months, own["duration"], colour=_AHEAD), *marks])],
        legend,
        source.shaded,
        reference=None,
        percent=False,
    )


def duration_band(result: ResultTables, allocator: str, index: Array) -> tuple[Array, Array]:
    """The least and the most duration allowed beside these of the index. An open side is ∞."""
    limits = result.settings.get("limits")
    limits = limits.get(allocator, {}) if isinstance(limits, dict) else {}
    low, high = np.full(len(index), -np.inf), np.full(len(index), np.inf)
    for keyword, base in (("duration", 0.0), ("active_duration", index)):
        least, most = limits.get(keyword) or (None, None)
        low = low if least is None else np.maximum(low, base + least)
        high = high if most is None else np.minimum(high, base + most)
    return low, high


def active_returns(source: Source, pair: Pair, rival: str, caption: bool = True) -> Chart:
    years = calendar_returns(pair)
    # A bar is an area ten months wide, centred on its year's tick, with a gap after it.
    x = (12 * (years.index.to_numpy()[:, None] - 1970) + [-5, 5, 6]).ravel()
    gaps, part = years["gap"].to_numpy(), years["months"].to_numpy() < 12
    marks = []
    for colour, side in ((_AHEAD, gaps >= 0), (_BEHIND, gaps < 0)):
        for shade, shown in ((colour, side & ~part), (_PART_YEAR[colour], side & part)):
            tops = (np.where(shown, gaps, np.nan)[:, None] * [1, 1, np.nan]).ravel()
            marks.append(Mark(x, tops, 0 * tops, tops, "area", shade))
    legend = [Key("Ahead", _AHEAD), Key("Behind", _BEHIND)]
    legend += [Key("Pale: part of a year", _PART_YEAR[_AHEAD])] * bool(part.any())
    return Chart(
        f"Return over {rival}, by calendar year",
        f"{_of_pair(source, pair)} After costs, by the year of the sale." * caption,
        [Subplot("", marks)] if pair.months else [],
        legend,
    )


def attribution(source: Source, pair: Pair, rival: str) -> Chart:
    """`pair` has the columns of `Result.attribution`."""
    months, colours = pair.ours["origin"] + pair.horizon, dict(zip(CAUSES, PALETTE, strict=False))
    gaps = {name: (pair.ours[name] - pair.theirs[name]).cumsum() / pair.horizon for name in CAUSES}
    marks = [Mark(months, gaps[name], colour=colour) for name, colour in colours.items()]
    return Chart(
        f"Cumulative return over {rival}, by cause",
        f"{_of_pair(source, pair)} Running sums, which add up to the total.",
        [Subplot("", [*marks, Mark(months, np.sum([*gaps.values()], axis=0), colour=INK)])]
        * bool(pair.months),
        [*(Key(CAUSES[name].term, colour) for name, colour in colours.items()), Key("Total", INK)],
        source.shaded,
    )


def _of_pair(source: Source, pair: Pair) -> str:
    return _whose(source, pair.key["model"], case_of(pair))


def _whose(source: Source, model: str, case: Case) -> str:
    allocator, _, horizon = case
    bonds = source.portfolio(case).capitalize()
    return f"{bonds}, held for {counted(horizon, 'month')}, by {allocator} following {model}."
