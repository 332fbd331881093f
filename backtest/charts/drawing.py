"""A chart as a matplotlib figure, made without pyplot and its global state."""

import io
import math
import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from backtest.charts.axes import Axis, visible, x_axis, y_axes
from backtest.charts.layout import ALARM, GREY, GRID, INK, SHADE, Chart, Key, Mark, Subplot
from backtest.text import printable
from datafeeds import InputError

_WIDTH = 10.0
_PANEL_HEIGHT = {1: 3.8, 2: 2.7, 3: 2.3, 4: 1.8, 5: 1.6}
# Users' names must not be read as mathematics or TeX.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows other figures only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def draw(chart: Chart) -> Figure:
    x, scales, columns = x_axis(chart), y_axes(chart), chart.columns
    rows = max(math.ceil(len(chart.panels) / columns), 1)
    legend = _legend(chart)
    caption = _wrapped(chart.caption + scales.note, 145)
    head = 0.45 + 0.16 * (caption.count("\n") + 1)
    labels = [_wrapped(f"{k.label} ({k.remark})" if k.remark else k.label, 60) for k in legend]
    across = min(max(140 // (max(map(len, labels), default=0) + 6), 1), 8)
    height = head + rows * _PANEL_HEIGHT[columns] + 0.22 * math.ceil(len(legend) / across)
    figure = _Figure(figsize=(_WIDTH, height), layout="constrained")
    figure.get_layout_engine().set(rect=(0, 0, 1, 1 - head / height))  # type: ignore[union-attr, call-arg]
    title = printable(chart.title)
    figure.text(0.01, 1 - 0.08 / height, title, va="top", size=12, weight="bold", c=INK, **_PLAIN)
    figure.text(0.01, 1 - 0.35 / height, caption, va="top", size=8.5, c="#57606a", **_PLAIN)
    for place, panel in enumerate(chart.panels):
        axes = figure.add_subplot(rows, columns, place + 1)
        _draw_panel(axes, chart, replace(panel, title=scales.titles[place]))
        _draw_axes(axes, chart, x, scales.axes[place])
    if legend:
        handles = [Patch(color=key.colour) for key in legend]
        made = figure.legend(
            handles,
            [f"{place}" for place in range(len(legend))],
            loc="outside lower center",
            ncols=across,
            frameon=False,
            fontsize=9,
            handleheight=0.4,
            handlelength=1.2,
            columnspacing=1.2,
        )
        # Set afterwards, since a legend has its own ideas about some labels.
        for text, label in zip(made.get_texts(), labels, strict=True):
            text.set(text=label, **_PLAIN)
    return figure


def draw_in(axes: Axes, chart: Chart) -> Figure:
    """A chart of one panel in the user's own axes, with its title and legend but no caption."""
    if not isinstance(axes, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(axes).__name__}.")
    _draw_panel(axes, chart, replace(chart.panels[0], title=chart.title))
    _draw_axes(axes, chart, x_axis(chart), y_axes(chart).axes[0])
    legend = _legend(chart)
    handles = [Patch(color=key.colour) for key in legend]
    made = axes.legend(handles, ["key"] * len(legend), edgecolor="none", fontsize=8, ncols=2)
    for text, key in zip(made.get_texts(), legend, strict=True):
        text.set(text=printable(key.label), **_PLAIN)
    return axes.figure.figure


def _legend(chart: Chart) -> list[Key]:
    shaded = visible(chart.shaded, x_axis(chart))
    return [*chart.legend, *([Key("US recession", SHADE)] if shaded else [])]


def _draw_panel(axes: Axes, chart: Chart, panel: Subplot) -> None:
    for first, last in visible(chart.shaded, x_axis(chart)):
        axes.axvspan(_years(chart, first), _years(chart, last), color=SHADE, lw=0, zorder=0)
    width = 130 // chart.columns - 4
    axes.set_title(_wrapped(panel.title, width), loc="left", size=9, color=INK, **_PLAIN)
    if panel.remark:
        remark = _wrapped(panel.remark, width)
        axes.text(0.03, 0.95, remark, transform=axes.transAxes, va="top", c=ALARM, size=8, **_PLAIN)
    for mark in (part for whole in panel.marks for part in whole.parts()):
        _draw_mark(axes, chart, mark)
    if chart.reference is not None:
        axes.axhline(chart.reference, color=INK if chart.bins else GREY, lw=0.8, zorder=1.5)


def _draw_mark(axes: Axes, chart: Chart, mark: Mark) -> None:
    x, colour = _years(chart, mark.x), mark.colour
    if mark.lower is not None and mark.upper is not None:
        opacity = 0.85 if mark.style == "area" else 0.2
        axes.fill_between(x, mark.lower, mark.upper, color=colour, alpha=opacity, lw=0)
    if mark.style == "bars":
        axes.bar(x + 0.5 / chart.bins, mark.y, 0.9 / chart.bins, color=colour, alpha=0.85)
    elif mark.style == "dots":
        axes.plot(x, mark.y, ".", color=colour, markersize=2 if chart.columns > 1 else 3)
    elif mark.style == "line":
        axes.plot(x, mark.y, color=colour, lw=1.4 if chart.columns == 1 else 1)
    if mark.ruined and len(last := np.flatnonzero(np.isfinite(mark.y))[-1:]):
        axes.plot(x[last], mark.y[last], "x", color=colour, markersize=7, markeredgewidth=2)


def _draw_axes(axes: Axes, chart: Chart, x: Axis, y: Axis) -> None:
    if chart.log:
        axes.set_yscale("log")
        axes.minorticks_off()
    axes.set_xticks([_years(chart, at) for at, _ in x.ticks], [label for _, label in x.ticks])
    axes.set_yticks([at for at, _ in y.ticks], [label for _, label in y.ticks])
    axes.set(xlim=(_years(chart, x.low), _years(chart, x.high)), ylim=(y.low, y.high))
    axes.tick_params(length=0, labelsize=8, colors="#57606a")
    axes.grid(axis="y", color=GRID, lw=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(GREY)


def _years(chart: Chart, x: Any) -> Any:
    """The figure's own x: a year with its fraction, or a probability, for users who add to it."""
    return x / chart.bins if chart.bins else 1970 + x / 12


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width)
