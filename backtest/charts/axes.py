"""The limits and ticks of a chart, which its figure and its place in the report share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backtest.charts.layout import Chart, Mark, Span

_EPOCH = 1970  # The year of the month whose ordinal is 0.
_WILD = 20


class Axis(NamedTuple):
    low: float
    high: float
    ticks: list[tuple[float, str]]


def x_axis(chart: Chart) -> Axis:
    if chart.bins:
        return Axis(0, chart.bins, [(chart.bins * p, f"{p:g}") for p in (0, 0.5, 1)])
    months = [mark.x for panel in chart.panels for mark in panel.marks if len(mark.x)]
    if not months:
        return Axis(0, 1, [])
    low = int(min(x[0] for x in months))
    high = max(int(max(x[-1] for x in months)), low + 1)
    most = 8 if chart.columns == 1 else 4
    if high - low < 24:
        step = next(step for step in (1, 3, 6, 12) if (high - low) / step < 3)
    else:
        steps = (12 * years for years in (1, 2, 5, 10, 20, 50, 100))
        step = next((step for step in steps if (high - low) / step <= most), high - low)
    ticks = [month for month in range(low, high + 1) if (month + 12 * _EPOCH) % step == 0]
    label = "{}-{:02}" if high - low < 24 else "{}"
    return Axis(low, high, [(m, label.format(_EPOCH + m // 12, m % 12 + 1)) for m in ticks])


def y_axes(chart: Chart) -> list[Axis]:
    """One for each panel."""
    if chart.same_scale:
        return [_y_axis(chart, _on_scale(chart)[0])] * len(chart.panels)
    return [_y_axis(chart, panel.marks) for panel in chart.panels]


def off_scale(chart: Chart) -> str:
    """What to add to the caption."""
    return " A series far larger than the rest runs off the scale." * _on_scale(chart)[1]


def visible(spans: Sequence[Span], axis: Axis) -> list[Span]:
    cut = ((max(first, axis.low), min(last, axis.high)) for first, last in spans)
    return [(first, last) for first, last in cut if first < last]


def _on_scale(chart: Chart) -> tuple[list[Mark], bool]:
    """The marks that set a shared scale, and whether any is left off, lest it flatten the rest."""
    marks = list({id(mark.y): mark for panel in chart.panels for mark in panel.marks}.values())
    if chart.log or chart.bins or not chart.same_scale:
        return marks, False
    sizes = np.array([np.abs(mark.y).max(initial=0, where=np.isfinite(mark.y)) for mark in marks])
    if np.count_nonzero(sizes) < 3:
        return marks, False
    wild = sizes > _WILD * np.quantile(sizes[sizes > 0], 0.75, method="lower")
    return [mark for mark, out in zip(marks, wild, strict=True) if not out], bool(wild.any())


def _y_axis(chart: Chart, marks: Sequence[Mark]) -> Axis:
    low, high = _extent(chart, marks)
    most = 6 if chart.columns == 1 else 4
    if chart.log:
        margin = (high / low) ** 0.04
        low, high = low / margin, high * margin
    else:
        margin = 0.04 * (high - low)
        styles = {mark.style for mark in marks}
        low -= 0 if styles & {"area", "bars"} else margin
        high += 1e-9 if "area" in styles else margin
    ticks = (_log_ticks if chart.log and high / low > 4 else round_ticks)(low, high, most)
    scale, unit = (100, "%") if chart.percent else (1, "")
    labels = (f"{scale * tick:.6g}{unit}".replace("-", "−") for tick in ticks)
    return Axis(low, high, list(zip(ticks, labels, strict=True)))


def _extent(chart: Chart, marks: Sequence[Mark]) -> Span:
    parts = [np.array([] if chart.reference is None else [chart.reference])]
    for mark in marks:
        parts.append(np.append(mark.y, 0) if mark.style == "bars" else mark.y)
        for edge in (mark.lower, mark.upper):
            if edge is not None:
                parts.append(edge[len(edge) // 10 :] if chart.trim_bands else edge)
    values = np.concatenate(parts)
    values = values[np.isfinite(values) & ((values > 0) | (not chart.log))]
    low, high = (float(values.min()), float(values.max())) if len(values) else (1.0, 1.0)
    if high - low <= 1e-5 * abs(high):
        room = 0.1 * abs(high) or 0.01
        return low - room, high + room
    return low, high


def round_ticks(low: float, high: float, most: int) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(m * power for m in (1, 2, 2.5, 5, 10, 20) if (high - low) / (m * power) <= most)
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _log_ticks(low: float, high: float, most: int) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        ticks = [m * 10.0**p for p in powers for m in multiples if low <= m * 10.0**p <= high]
        if len(ticks) <= most + 1:
            break
    return ticks[:: math.ceil(len(ticks) / (most + 1))]
