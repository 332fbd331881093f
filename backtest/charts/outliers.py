"""Which lines and panels are so large that a shared scale would flatten the others."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from backtest.charts.layout import Chart, Mark
from datafeeds.arguments import Array

# A line that is left off the scale is partly lost, and a panel with its own loses nothing.
_LINE_RATIO, _LOG_LINE_RATIO, _PANEL_RATIO = 10, 4, 4
# Of two lines, either may be the odd one. The larger is, if it is absurd by itself.
_ABSURD_SHARE, _ABSURD_NUMBER, _ABSURD_LOG = 1, 100, 7
K = TypeVar("K", bound=Hashable)


def wild_lines(chart: Chart) -> dict[str, float]:
    """The models whose lines are left off the scale, and the farthest value of each."""
    lines: dict[str, list[Mark]] = {}
    for mark in (mark for panel in chart.panels for mark in panel.marks if mark.model):
        lines.setdefault(mark.model, []).append(mark)
    farthest = {model: _farthest(chart, marks) for model, marks in lines.items()}
    sizes = {model: _size(chart, value) for model, value in farthest.items()}
    absurd = _ABSURD_LOG if chart.log else _ABSURD_SHARE if chart.percent else _ABSURD_NUMBER
    if np.count_nonzero(list(sizes.values())) < 3 and max(sizes.values(), default=0) < absurd:
        return {}
    return {m: farthest[m] for m in _outsized(sizes, _LOG_LINE_RATIO if chart.log else _LINE_RATIO)}


def wild_panels(chart: Chart, panels: Sequence[Sequence[Mark]]) -> list[int]:
    """The places of the panels that get a scale of their own."""
    sizes = {place: _size(chart, _farthest(chart, marks)) for place, marks in enumerate(panels)}
    return [] if chart.bins else _outsized(sizes, _PANEL_RATIO)


def values_of(chart: Chart, marks: Iterable[Mark]) -> Array:
    """The values that a scale must hold to show these marks."""
    parts = [np.empty(0)]
    for mark in marks:
        parts.append(np.append(mark.y, 0) if mark.style == "bars" else mark.y)
        for edge in (mark.lower, mark.upper):
            if edge is not None:
                parts.append(edge[len(edge) // 10 :] if chart.trim_bands else edge)
    values = np.concatenate(parts)
    return values[np.isfinite(values) & ((values > 0) | (not chart.log))]


def _farthest(chart: Chart, marks: Iterable[Mark]) -> float:
    values = values_of(chart, marks)
    if not len(values):
        return float(chart.log)
    return float(values[np.abs(np.log(values) if chart.log else values).argmax()])


def _size(chart: Chart, value: float) -> float:
    return abs(float(np.log(value)) if chart.log else value)


def _outsized(sizes: Mapping[K, float], ratio: float) -> list[K]:
    """Those past `ratio` times the upper quartile, or further still past the median."""
    known = sorted(size for size in sizes.values() if size > 0)
    if not known:
        return []
    last = len(known) - 1
    limit = ratio * min(known[3 * last // 4], 2.5 * known[last // 2])
    return [key for key, size in sizes.items() if size > limit]
