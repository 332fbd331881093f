"""A chart as HTML: lines in SVG that stretches to any width, and words in ordinary text.

Matplotlib takes a tenth of a second for a panel, and a large study has thousands. Its lettering
also shrinks with the picture, past reading on a phone.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from backtest.charts.axes import Axis, visible, x_axis, y_axes
from backtest.charts.layout import SHADE, Chart, Key, Mark, Subplot
from backtest.text import escaped
from datafeeds.arguments import Array

# Heights are rounded to about a pixel, by the number of columns: that is most of the file's size.
_LEVELS = {1: 400, 2: 200, 3: 160, 4: 120, 5: 100}


def figure(chart: Chart) -> str:
    if not chart.panels:
        return ""
    x, scales, levels = x_axis(chart), y_axes(chart), _LEVELS[chart.columns]
    shaded = visible(chart.shaded, x)
    shading = "".join(f"M{a - x.low} 0H{b - x.low}V{levels}H{a - x.low}z" for a, b in shaded)
    dates = "".join(
        f'<i style="left:{100 * (at - x.low) / (x.high - x.low):.1f}%">{label}</i>'
        for at, label in x.ticks
    )
    panels = "".join(
        _panel(chart, replace(panel, title=title), _Canvas(x, y, levels, chart.log), shading, dates)
        for panel, y, title in zip(chart.panels, scales.axes, scales.titles, strict=True)
    )
    legend = [*map(_key, chart.legend)]
    if shaded:
        legend.append(f'<li><i class="span" style="background:{SHADE}"></i>US recession</li>')
    return (
        f"<figure><figcaption><h3>{escaped(chart.title)}</h3>"
        f"<p>{escaped(chart.caption + scales.note)}</p>"
        f'<ul class="legend">{"".join(legend)}</ul></figcaption>'
        f'<div class="panels across-{chart.columns}">{panels}</div></figure>'
    )


class _Canvas:
    """A panel's SVG coordinates: whole months across, and whole levels down from the top."""

    def __init__(self, x: Axis, y: Axis, levels: int, log: bool) -> None:
        self.x, self.y, self.levels = x, y, levels
        self._scale = np.log if log else np.asarray
        self._low, self._high = self._scale([y.low, y.high])

    def depth(self, values: Array) -> Array:
        """0 at the top and 1 at the bottom."""
        return (self._high - self._scale(values)) / (self._high - self._low)

    def level(self, values: Array) -> NDArray[np.int64]:
        return np.rint(self.levels * self.depth(values).clip(-1, 2)).astype(int)

    def rules(self, values: list[float]) -> str:
        width = self.x.high - self.x.low
        return "".join(f"M0 {level}h{width}" for level in self.level(np.array(values)).tolist())

    def stretches(self, x: NDArray[np.int64], *series: Array) -> Iterator[list[NDArray[np.int64]]]:
        """The coordinates of each run of months in which all the series are finite."""
        known = np.isfinite(series).all(axis=0)
        edges = [0, len(x)] if known.all() else np.flatnonzero(np.diff(np.r_[False, known, False]))
        for first, last in zip(edges[::2], edges[1::2], strict=True):
            if first == last:
                continue
            yield [x[first:last] - int(self.x.low), *(self.level(y[first:last]) for y in series)]


def _panel(chart: Chart, panel: Subplot, canvas: _Canvas, shading: str, dates: str) -> str:
    title = f"<h4>{escaped(panel.title)}</h4>" if panel.title else ""
    remark = f'<p class="alarm">{escaped(panel.remark)}</p>' if panel.remark else ""
    if not any(np.isfinite(mark.y).any() for mark in panel.marks):
        return f'<div>{title}<div class="plot empty">{remark or "Nothing to show"}</div></div>'
    ticks = [at for at, _ in canvas.y.ticks]
    shapes = [f'<path class="shade" d="{shading}"/><path class="grid" d="{canvas.rules(ticks)}"/>']
    parts = (part for mark in panel.marks for part in mark.parts())
    marks = [shape for mark in parts for shape in _shapes(mark, canvas)]
    rule = [] if chart.reference is None else [chart.reference]
    reference = f'<path class="reference" d="{canvas.rules(rule)}"/>'
    shapes += [*marks, reference] if chart.bins else [reference, *marks]
    labels = "".join(
        f'<b style="top:{100 * depth:.1f}%">{label}</b>'
        for depth, (_, label) in zip(canvas.depth(np.array(ticks)), canvas.y.ticks, strict=True)
    )
    crosses = "".join(_cross(mark, canvas) for mark in panel.marks if mark.ruined)
    margin = max((len(label) for _, label in canvas.y.ticks), default=0)
    return (
        f'<div>{title}<div class="plot" style="--label:{margin}ch"><svg role="img" '
        f'aria-label="{escaped(panel.title or chart.title)}" preserveAspectRatio="none" '
        f'viewBox="0 0 {canvas.x.high - canvas.x.low} {canvas.levels}">{"".join(shapes)}</svg>'
        f"{labels}{dates}{crosses}{remark}</div></div>"
    )


def _shapes(mark: Mark, canvas: _Canvas) -> Iterator[str]:
    def path(kind: str, steps: Iterator[str]) -> str:
        return f'<path class="{kind}" color="{mark.colour}" d="{"".join(steps)}"/>'

    if mark.lower is not None and mark.upper is not None:
        edges = canvas.stretches(mark.x, mark.lower, mark.upper)
        outlines = (_line(np.append(x, x[::-1]), np.append(a, b[::-1])) for x, a, b in edges)
        yield path("area" if mark.style == "area" else "band", outlines)
    runs = canvas.stretches(mark.x, mark.y)
    if mark.style == "line":
        yield path("line", (_line(x, y) for x, y in runs))
    elif mark.style == "dots":
        yield path("dots", (_line(x, y, "h0m{} {}") + "h0" for x, y in runs))
    elif mark.style == "bars":
        tops = (top for x, y in runs for top in zip(x.tolist(), y.tolist(), strict=True))
        yield path("area", (f"M{x}.06 {y}h.88V{canvas.levels}h-.88z" for x, y in tops))


def _line(x: NDArray[np.int64], y: NDArray[np.int64], step: str = "l{} {}") -> str:
    """Relative steps are short and few kinds, so each kind is written once and they pack well."""
    steps = np.diff(x) * 4096 + np.diff(y) + 2048
    kinds, which = np.unique(steps, return_inverse=True)
    words = [step.format(kind // 4096, kind % 4096 - 2048) for kind in kinds.tolist()]
    return f"M{x[0]} {y[0]}" + ("".join(np.array(words, dtype=object)[which].tolist()) or "h0")


def _cross(mark: Mark, canvas: _Canvas) -> str:
    last = np.flatnonzero(np.isfinite(mark.y))[-1:]
    if not len(last):
        return ""
    left = 100 * (mark.x[last][0] - canvas.x.low) / (canvas.x.high - canvas.x.low)
    top = 100 * canvas.depth(mark.y[last]).clip(0, 1)[0]
    return (
        f'<span class="cross" style="left:{left:.1f}%;top:{top:.1f}%;color:{mark.colour}">×</span>'
    )


def _key(key: Key) -> str:
    remark = f' <span class="alarm">({escaped(key.remark)})</span>' if key.remark else ""
    return (
        f'<li tabindex="0" data-colour="{key.colour}"><i style="background:{key.colour}"></i>'
        f"{escaped(key.label)}{remark}</li>"
    )
