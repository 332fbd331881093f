"""Which months and which maturities a yield forecaster is estimated on."""

from functools import lru_cache

import numpy as np

from datafeeds import History, InputError
from datafeeds.arguments import Array, Maturities, as_months

STANDARD_PANEL = (1, 3, 6, 9, 12, 15, 18, 21, 24, 30, 36, 48, 60, 72, 84, 96, 108, 120)
"""The maturities of Carriero, Kapetanios and Marcellino (2010)."""

ROUNDING = 1e-6
"""A hundredth of a basis point, which is as finely as yields are published."""


def as_panel(maturities: Maturities | None, least: int = 1) -> tuple[int, ...] | None:
    """The `maturities=` argument of a forecaster that needs `least` different ones."""
    if maturities is None:
        return None
    panel = as_months(maturities)
    if len(set(panel)) < len(panel):
        raise InputError(f"maturities={list(panel)} lists a maturity twice. Give each once.")
    if len(panel) < least:
        raise InputError(
            f"This model needs at least {least} maturities, not {list(panel)}. "
            "Add some, or leave maturities= out to use those that the market quotes."
        )
    return panel


def choose_panel(
    history: History, stated: tuple[int, ...] | None, wanted: tuple[int, ...], least: int = 1
) -> tuple[History, tuple[int, ...]]:
    """The months to estimate on, and the panel. Each month prices the panel and `wanted`.

    A stated panel may cost months, and the default one never does: it leaves out the maturities
    that start late.
    """
    if stated is not None:
        return history.covering(stated + wanted), stated
    history = history.covering(wanted)
    panel = history.arrays.__complete__(_candidates(history.maturities, least))
    return history, panel if len(panel) >= least else _spread_out(panel + wanted, least)


def with_wanted(panel: tuple[int, ...], wanted: tuple[int, ...]) -> tuple[int, ...]:
    """The panel, followed by the other wanted maturities."""
    return tuple(dict.fromkeys(panel + wanted))


def selection(maturities: tuple[int, ...], wanted: tuple[int, ...]) -> Array:
    """The weights that pick the `wanted` yields out of those at `maturities`."""
    return np.equal.outer(maturities, wanted).astype(float)


def require_own(history: History, maturities: tuple[int, ...], needed: int) -> None:
    """Stop unless each yield has at least its last `needed` months. It may lack earlier ones."""
    history.last(needed).covering(maturities).require(needed)


@lru_cache(maxsize=64)
def _candidates(quoted: tuple[int, ...], least: int) -> tuple[int, ...]:
    candidates = tuple(n for n in quoted if n <= STANDARD_PANEL[-1])
    if len(candidates) < least:
        candidates = quoted
    if len(candidates) <= len(STANDARD_PANEL):
        return candidates
    nearest = np.abs(np.subtract.outer(STANDARD_PANEL, candidates)).argmin(axis=1)
    return tuple(candidates[i] for i in np.unique(nearest))


def _spread_out(priced: tuple[int, ...], count: int) -> tuple[int, ...]:
    """Evenly spaced points on a curve that has too few quotes."""
    panel = tuple(sorted({round(n) for n in np.linspace(min(priced), max(priced), count)}))
    if len(panel) < count:
        raise InputError(
            f"needs {count} maturities, and the curve runs only from {min(priced)} to "
            f"{max(priced)} months. Use a longer curve, or a model of one yield such as AR."
        )
    return panel
