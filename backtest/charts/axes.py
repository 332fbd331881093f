"""The limits and ticks of a chart, which its figure and its place in the report share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from backtest.charts.layout import Chart, Mark, Span
from backtest.charts.outliers import values_of, wild_lines, wild_panels

_EPOCH = 1970  # The year of the month whose ordinal is 0.
OWN_SCALE = " (own scale)"


class Axis(NamedTuple):
    low: float
    high: float
    ticks: list[tuple[float, str]]


class Scales(NamedTuple):
    """Each panel's axis and title, and what the caption must add about anything that is cut off."""

    axes: list[Axis]
    titles: list[str]
    note: str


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


def y_axes(chart: Chart) -> Scales:
    if not chart.same_scale:
        axes = [_y_axis(chart, panel.marks) for panel in chart.panels]
        return Scales(axes, [panel.title for panel in chart.panels], _cut_bands(chart, axes))
    lines = wild_lines(chart)
    tame = [[mark for mark in panel.marks if mark.model not in lines] for panel in chart.panels]
    apart = wild_panels(chart, tame)
    shared = _y_axis(
        chart, [m for place, own in enumerate(tame) if place not in apart for m in own]
    )
    axes = [_y_axis(chart, own) if place in apart else shared for place, own in enumerate(tame)]
    titles = [p.title + OWN_SCALE * (place in apart) for place, p in enumerate(chart.panels)]
    note = "".join(
        f" {model} runs off the scale, to {_label(chart, value, 3)}."
        for model, value in lines.items()
    )
    return Scales(axes, titles, note + _cut_bands(chart, axes))


def visible(spans: Sequence[Span], axis: Axis) -> list[Span]:
    cut = ((max(first, axis.low), min(last, axis.high)) for first, last in spans)
    return [(first, last) for first, last in cut if first < last]


def _cut_bands(chart: Chart, axes: Sequence[Axis]) -> str:
    cut = chart.trim_bands and any(
        (mark.lower < axis.low).any() or (mark.upper > axis.high).any()
        for panel, axis in zip(chart.panels, axes, strict=True)
        for mark in panel.marks
        if mark.lower is not None and mark.upper is not None
    )
    return " The widest bands run off the scale." * cut


def _label(chart: Chart, value: float, digits: int = 6) -> str:
    scale, unit = (100, "%") if chart.percent else (1, "")
    return f"{float(f'{scale * value:.{digits}g}'):g}{unit}".replace("-", "−")


def _y_axis(chart: Chart, marks: Sequence[Mark]) -> Axis:
    low, high = _extent(chart, marks)
    most = 6 if chart.columns == 1 else 4
    if chart.log:
        margin = (high / low) ** 0.04
        low, high = low / margin, high * margin
    else:
        margin = 0.04 * (high - low)
        styles = {mark.style for mark in marks}
        # Shares that start at zero fill their panel.
        filled = styles == {"area"} and low == 0
        low -= 0 if filled or "bars" in styles else margin
        high += 1e-9 if filled else margin
    ticks = (_log_ticks if chart.log and high / low > 4 else round_ticks)(low, high, most)
    return Axis(low, high, [(tick, _label(chart, tick)) for tick in ticks])


def _extent(chart: Chart, marks: Sequence[Mark]) -> Span:
    values = np.append(values_of(chart, marks), [] if chart.reference is None else chart.reference)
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
