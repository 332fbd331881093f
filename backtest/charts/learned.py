"""Charts of what models recorded as they went: term premia, combination weights and the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from backtest.charts.layout import PALETTE, Chart, Mark, Subplot, compared, keys, ramp
from backtest.charts.source import Source
from backtest.evaluation.pairs import Columns
from backtest.text import counted, listed
from models.core.quantities import PHYSICAL_PERSISTENCE, TERM_PREMIUM, WEIGHT

# With more bonds than this, a quantity's paths share a panel and go without their bands.
_MOST_BANDS = 6


def recorded(source: Source, model: str, horizon: int) -> dict[str, dict[int, Mark]]:
    """A model's paths at a horizon, by quantity and maturity. Maturity 0 is no bond's."""
    found: dict[str, dict[int, Mark]] = {}
    for (name, quantity, h, maturity), columns in source.learned.items():
        if name == model and h in (0, horizon):
            found.setdefault(quantity, {})[int(maturity)] = _mark(columns)
    return {quantity: dict(sorted(marks.items())) for quantity, marks in found.items()}


def parameters(source: Source, model: str, horizon: int) -> list[str]:
    """The quantities that have no chart of their own."""
    every = recorded(source, model, horizon)
    return [name for name in every if name != TERM_PREMIUM and not name.startswith(WEIGHT)]


def members(source: Source, model: str, horizon: int) -> dict[str, dict[int, Mark]]:
    every = recorded(source, model, horizon).items()
    return {name.removeprefix(WEIGHT): marks for name, marks in every if name.startswith(WEIGHT)}


def premia(source: Source, models: Sequence[str], horizon: int) -> dict[str, dict[int, Mark]]:
    every = {model: recorded(source, model, horizon).get(TERM_PREMIUM) for model in models}
    return {model: marks for model, marks in every.items() if marks}


def learning(
    source: Source, model: str, quantities: Sequence[str], horizon: int, bonds: Sequence[int]
) -> Chart:
    every = recorded(source, model, horizon)
    colours = ramp([source.modelled(n) for n in bonds])
    panels, legend = [], []
    for quantity in quantities:
        marks = {n: mark for n, mark in every[quantity].items() if n == 0 or n in bonds}
        banded = any(mark.lower is not None for mark in marks.values())
        if 0 in marks or len(marks) == 1 or (banded and len(marks) <= _MOST_BANDS):
            titles = {n: f"{quantity}, {source.modelled(n)}" if n else quantity for n in marks}
            panels += [Subplot(titles[n], [mark]) for n, mark in marks.items()]
        elif marks:
            lines = [Mark(m.x, m.y, colour=colours[source.modelled(n)]) for n, m in marks.items()]
            panels.append(Subplot(quantity, lines))
            legend = keys(colours)
    return Chart(
        f"What {model} learned",
        f"Each month's estimate from the data known then, at a horizon of "
        f"{counted(horizon, 'month')}.{_bands(source, [model], quantities, horizon)}"
        + _stopped(source, model, horizon),
        panels,
        legend,
        source.shaded,
        reference=None,
        percent=False,
        same_scale=False,
        trim_bands=True,
    )


def term_premia(
    source: Source, models: Sequence[str], horizon: int, maturities: Sequence[int]
) -> Chart:
    marks, explanation = {}, ""
    for model, own in premia(source, models, horizon).items():
        persistence = recorded(source, model, horizon).get(PHYSICAL_PERSISTENCE, {}).get(0, Mark())
        explosive, remark = persistence.x[persistence.y > 1], _failure(source, model, horizon)
        if shown := [n for n in maturities if n in own]:
            dots = {n: np.isin(own[n].x, explosive) for n in shown}
            marks[model] = {
                f"{n}-month yield": replace(own[n], remark=remark, doubtful=dots[n]) for n in shown
            }
            if len(explosive):
                explanation = (
                    " Dots mark months in which the estimated dynamics were explosive, so that "
                    "expected rates run away and the premium means little."
                )
    bands = _bands(source, list(marks), [TERM_PREMIUM], horizon)
    which = f"the {maturities[0]}-month" if len(maturities) == 1 else "each"
    return Chart(
        "Term premia in real time",
        f"The part of {which} yield that expected short rates do not explain, as each model saw "
        f"it then, with no later data.{bands}{explanation}",
        *compared(marks, source.colours),
        shaded=source.shaded,
        trim_bands=True,
    )


def combination_weights(source: Source, model: str, horizon: int, bonds: Sequence[int]) -> Chart:
    marks = {
        member: {source.modelled(n): own[n] for n in bonds if n in own}
        for member, own in members(source, model, horizon).items()
    }
    panels, legend = compared(marks, source.colours)
    if len(marks) <= len(PALETTE) and all(map(_are_shares, panels)):
        panels = [_stacked(panel) for panel in panels]
    bond = f" on the {source.modelled(bonds[0])}" if len(bonds) == 1 else ""
    return Chart(
        f"The weights of {model}",
        f"Each member's weight{bond}, at a horizon of {counted(horizon, 'month')}."
        + _stopped(source, model, horizon),
        panels,
        legend,
        source.shaded,
    )


def _mark(columns: Columns) -> Mark:
    lower, upper = (columns["lower"], columns["upper"]) if _banded(columns).any() else (None, None)
    return Mark(columns["origin"], columns["value"], lower, upper)


def _bands(source: Source, models: Sequence[str], quantities: Sequence[str], horizon: int) -> str:
    """What the recorded intervals are, by quantity or model if their levels differ."""
    levels: dict[str, dict[str, None]] = {}
    for (model, quantity, h, _), columns in source.learned.items():
        if model in models and quantity in quantities and h in (0, horizon):
            for level in np.unique(columns["level"][_banded(columns)]):
                kind = "recorded" if np.isnan(level) else f"{100 * level:g}%"
                levels.setdefault(kind, {})[quantity if len(models) == 1 else model] = None
    kinds = [
        f"the {k} interval" + f" for {listed([*levels[k]])}" * (len(levels) > 1) for k in levels
    ]
    return f" A band is {', and '.join(kinds)}." if kinds else ""


def _banded(columns: Columns) -> NDArray[np.bool_]:
    return np.isfinite(columns["lower"]) & np.isfinite(columns["upper"])


def _are_shares(panel: Subplot) -> bool:
    months = panel.marks[0].x
    return all(np.array_equal(mark.x, months) and (mark.y >= -1e-9).all() for mark in panel.marks)


def _stacked(panel: Subplot) -> Subplot:
    tops = np.cumsum([mark.y for mark in panel.marks], axis=0)
    areas = [
        replace(mark, y=top, lower=top - mark.y, upper=top, style="area", model="")
        for mark, top in zip(panel.marks, tops, strict=True)
    ]
    return replace(panel, marks=areas)


def _failure(source: Source, model: str, horizon: int) -> str:
    pairs = (pairs[model] for (h, _), pairs in source.targets.items() if h == horizon)
    return next((pair.failure.partition(":")[0] for pair in pairs if pair.failure), "")


def _stopped(source: Source, model: str, horizon: int) -> str:
    failure = _failure(source, model, horizon)
    return f" The model {failure}." if failure else ""
