"""What a chart shows, apart from how it is drawn.

`drawing` turns a `Chart` into a matplotlib figure, and the report turns the same one into HTML.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array

PALETTE = ("#1f63b5", "#e07b00", "#12907a", "#c8323c", "#8455c4", "#4db3e6", "#8c6239", "#e273b5")
INK, GREY, ALARM, GRID, SHADE = "#22272e", "#8b949e", "#b3261e", "#e3e6ea", "#eceef1"
_RAMP = np.array([(0xE8, 0xA3, 0x2E), (0x3A, 0xA8, 0x80), (0x24, 0x6E, 0xB9), (0x38, 0x1A, 0x66)])

Span: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Mark:
    """One series. `x` holds months as ordinals, or for "bars" the bins' numbers from 0.

    A "line" may have a band from `lower` to `upper`, and an "area" is that band alone.
    `remark` says why a series is missing or stops, and a ruin ends it with a cross. In the months
    that are `doubtful`, a line gives way to dots. `model` is set where a panel compares models.
    """

    x: NDArray[Any] = field(default_factory=lambda: np.empty(0, dtype=int))
    y: Array = field(default_factory=lambda: np.empty(0))
    lower: Array | None = None
    upper: Array | None = None
    style: Literal["line", "dots", "area", "bars"] = "line"
    colour: str = PALETTE[0]
    remark: str = ""
    ruined: bool = False
    doubtful: NDArray[np.bool_] | None = None
    model: str = ""

    def parts(self) -> list["Mark"]:
        """What to draw."""
        if self.doubtful is None:
            return [self]
        sure, unsure = (np.where(hide, np.nan, self.y) for hide in (self.doubtful, ~self.doubtful))
        return [replace(self, y=sure), Mark(self.x, unsure, style="dots", colour=self.colour)]


@dataclass(frozen=True)
class Subplot:
    title: str
    marks: Sequence[Mark]
    remark: str = ""


class Key(NamedTuple):
    """An entry of a legend."""

    label: str
    colour: str
    remark: str = ""


@dataclass(frozen=True)
class Chart:
    """Panels over the same months. Values are decimals, which `percent` shows times 100."""

    title: str
    caption: str
    panels: Sequence[Subplot]
    legend: Sequence[Key] = ()
    shaded: Sequence[Span] = ()
    reference: float | None = 0.0
    percent: bool = True
    log: bool = False
    same_scale: bool = True
    # Leave the widest bands off the scale, since a learner's first are often vast.
    trim_bands: bool = False
    bins: int = 0

    @property
    def columns(self) -> int:
        count = len(self.panels)
        if count <= 3:
            return max(count, 1)
        return 2 if count == 4 else 3 if count in (5, 6, 9) else 4 if count <= 12 else 5


def compared(
    marks: Mapping[str, Mapping[str, Mark]],
    usual: Mapping[str, str],
    yardsticks: Sequence[str] = (),
    apart: bool = False,
) -> tuple[list[Subplot], list[Key]]:
    """Panels and a legend for `marks[model][case]`, where a case is a bond or a portfolio.

    Each case gets a panel with a line for each model, in its `usual` colour if it has one. With
    more models than colours, or if `apart`, each gets a panel instead, with the yardsticks behind.
    """
    cases = list(dict.fromkeys(case for own in marks.values() for case in own))
    fixed = {name: usual[name] for name in yardsticks if name in marks}
    names = [name for name in marks if name not in fixed]

    def painted(case: str, colours: Mapping[str, str]) -> list[Mark]:
        drawn = (name for name in colours if case in marks[name])
        # A yardstick is always on the scale, and does not say what size is usual.
        return [
            replace(marks[name][case], colour=colours[name], model=name * (name not in yardsticks))
            for name in drawn
        ]

    def remark(name: str) -> str:
        found = {case: mark.remark for case, mark in marks[name].items() if mark.remark}
        if len(found) == len(cases) and len(set(found.values())) == 1:
            return found[cases[0]]
        return "; ".join(f"{case}: {text}" for case, text in found.items())

    if len(names) <= len(PALETTE) and not (apart and names):
        spare = (colour for colour in PALETTE if colour not in map(usual.get, names))
        colours = fixed | {name: usual.get(name) or next(spare) for name in names}
        panels = [Subplot(case if len(cases) > 1 else "", painted(case, colours)) for case in cases]
        return panels, [Key(name, colour, remark(name)) for name, colour in colours.items()]
    if len(cases) > 1:
        # Their lines could not be told from the other bonds', so they get panels of their own.
        names, fixed = [*fixed, *names], {}
    shades, behind = ramp(cases), painted(cases[0], fixed)
    panels = []
    for name in names:
        own = [replace(mark, colour=shades[case]) for case, mark in marks[name].items()]
        panels.append(Subplot(name, [*behind, *own], remark(name)))
    legend = [Key(name, colour, remark(name)) for name, colour in fixed.items()]
    return panels, legend + keys(shades)


def paint(names: Sequence[str], benchmark: str) -> dict[str, str]:
    """The colour that each model keeps in every chart, if there are enough to go round."""
    rivals = [name for name in names if name != benchmark]
    colours = dict(zip(rivals, PALETTE, strict=False)) if len(rivals) <= len(PALETTE) else {}
    return {**colours, benchmark: INK}


def ramp(labels: Sequence[str]) -> dict[str, str]:
    """Colours from light to dark, for bonds from short to long."""
    if len(labels) == 1:
        return {labels[0]: PALETTE[0]}
    places = np.linspace(0, len(_RAMP) - 1, len(labels))
    channels = np.array([np.interp(places, np.arange(len(_RAMP)), stops) for stops in _RAMP.T])
    colours = ("#{:02x}{:02x}{:02x}".format(*rgb) for rgb in channels.T.astype(int))
    return dict(zip(labels, colours, strict=True))


def keys(colours: Mapping[str, str]) -> list[Key]:
    """A legend, unless there is nothing to tell apart."""
    return [Key(*entry) for entry in colours.items()] if len(colours) > 1 else []
