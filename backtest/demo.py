"""The standard study: well-known models on any curve, with settings that the curve supports."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import models
import strategies
from backtest.engine.plan import TRAINING
from backtest.study import Backtest
from datafeeds import InputError, Market
from datafeeds.gaps import invented, position
from datafeeds.market import contents
from datafeeds.quotes.checks import in_months
from models.core.runtime import Runner

HORIZONS = (1, 2, 3, 6, 12, 24, 36, 60)
BONDS = ((24, 60, 120), (24, 36, 60), (12, 24, 36), (12, 24), (6, 12), (84, 120), (3, 6))
FEWEST_MONTHS = 36


class DemoDesign(NamedTuple):
    target: models.Target
    months: pd.PeriodIndex
    moved: list[int]
    """The usual bonds that gave way to quoted ones."""

    @property
    def needed(self) -> int:
        return FEWEST_MONTHS + 2 * (self.target.horizon - 1)


def demo(market: Market, **changes: Any) -> tuple[Backtest, list[str]]:
    """The backtest, and what was chosen or left out, in words."""
    target, months, moved = _choose(market)
    notes = []
    if moved:
        notes.append(
            f"Trading bonds of {in_months(list(target.maturities))}, since the file has no quote "
            f"near {in_months(moved)}."
        )
    if len(months) < len(market):
        notes.append(
            f"Using {months[0]} to {months[-1]}, the longest stretch in which the file reliably "
            f"prices {target.horizon} to {max(target.maturities)} months."
        )
        market = market.between(months[0], months[-1])
    start = months[min(TRAINING, len(months) // 2)]
    forwards = "CP" if market.reach()["shortest"].max() < 12 else "CP12"
    candidates = [
        models.RandomWalk(),
        models.Regression("FB"),
        models.Regression(forwards),
        models.DieboldLi(),
        models.BVAR(),
        models.JSZ(refit_every=12),
    ]
    usable: list[models.Model] = []
    for model in candidates:
        try:
            with warnings.catch_warnings(action="ignore"):
                Runner(model, [target.horizon], None, 0).forecast(market.at(start), target)
        except InputError as error:
            notes.append(f"Leaving out {model.name}, which cannot start in {start}: {error}")
        else:
            usable.append(model)
    if len(usable) > 1:
        usable.append(models.EqualWeight(usable))
    usable.append(models.Calibrated(usable[-1] if usable else models.EH()))
    study = Backtest(
        market,
        models=[models.EH(), *usable],
        allocators=[strategies.PowerUtility(risk_aversion=5, bounds=(-1, 2))],
        maturities=target.maturities,
        horizons=[target.horizon],
        start=start,
        **changes,
    )
    return study, notes


def _choose(market: Market) -> DemoDesign:
    """The longest bonds and the shortest horizon that keep most of the file."""
    reach, months, doubt = market.reach(), market.months, contents(market).panel.doubt
    longest = int(reach["longest"].median())
    possible = []
    for listed in (*BONDS, (longest,)):
        for horizon in HORIZONS:
            priced = (reach["shortest"] <= horizon) & (reach["longest"] >= listed[-1])
            if doubt is not None and horizon < doubt.below:
                priced &= months >= doubt.before
            if not priced.any():
                continue
            rows = _longest_run(priced.to_numpy())
            near = _near_quotes(market, listed, rows)
            if bonds := [n for n in near if n >= 2 * horizon]:
                moved = [n for n in listed if n not in near]
                possible.append(DemoDesign(models.Target(horizon, bonds), months[rows], moved))
    choices = [choice for choice in possible if len(choice.months) >= choice.needed]
    if not choices:
        raise _too_little(market, possible)
    most = max(len(choice.months) for choice in choices)
    return next(choice for choice in choices if len(choice.months) >= 0.65 * most)


def _near_quotes(market: Market, bonds: tuple[int, ...], rows: slice) -> list[int]:
    """The bonds, with the nearest quote in place of each that is often in a wide hole."""
    often = invented(contents(market).panel, bonds).in_hole[rows].mean(axis=0) > 0.1
    quoted = np.flatnonzero(contents(market).panel.quoted[rows].mean(axis=0) >= 0.9)
    if not len(quoted):
        return list(bonds)
    nearest = quoted[np.abs(position(np.array(bonds))[:, None] - position(quoted)).argmin(axis=1)]
    return np.unique(np.where(often, nearest, bonds)).tolist()


def _too_little(market: Market, possible: list[DemoDesign]) -> InputError:
    if not possible:
        return InputError(
            f"{market!r} is too little for the standard study, which holds a bond for one of "
            f"{', '.join(map(str, HORIZONS))} months. It needs the yield for that horizon, and a "
            "bond twice as long. Add maturities, or describe a study of your own in a study file."
        )
    best = min(possible, key=lambda choice: choice.needed - len(choice.months))
    horizon = best.target.horizon
    why = f" Its short end sets a horizon of {horizon} months, and a shorter one needs fewer."
    return InputError(
        f"{market!r} is too little for the standard study, which needs {best.needed} months in a "
        f"row and finds {len(best.months)}.{why * (horizon > 1)} Use a longer file, or describe a "
        "study of your own in a study file."
    )


def _longest_run(flags: np.ndarray) -> slice:
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2)
    return slice(*max(edges.tolist(), key=lambda run: run[1] - run[0], default=(0, 0)))
