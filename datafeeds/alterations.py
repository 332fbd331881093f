"""Ways to alter what comes after a month, which between them change all that a leak could use.

A small random change keeps a value's sign, rank and category, and its side of most thresholds.
Whatever a value is, `Extreme(1)` or `Extreme(-1)` changes those, and its direction of change.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from datafeeds.macro.dataset import PATIENCE
from datafeeds.panel import Panel

Steps: TypeAlias = NDArray[np.int_]
MOST_CATEGORIES = 12


class Alteration(ABC):
    """Each method alters every row. `steps` count months from the first unknown one, which is 0."""

    @abstractmethod
    def series(self, values: Array, steps: Steps, rng: np.random.Generator) -> Array:
        """One macro series, which has at least one value."""

    @abstractmethod
    def curves(self, panel: Panel, steps: Steps, rng: np.random.Generator) -> Panel:
        """The yields."""


@dataclass(frozen=True)
class Noise(Alteration):
    """Small changes, on which any model can run."""

    def __str__(self) -> str:
        return "slightly changed"

    def series(self, values: Array, steps: Steps, rng: np.random.Generator) -> Array:
        noise = rng.normal(0, 0.02, len(values))
        return np.where(values == 0, np.abs(noise), values * np.exp(noise))

    def curves(self, panel: Panel, steps: Steps, rng: np.random.Generator) -> Panel:
        level, slope = rng.normal(0, 0.003, (2, len(steps), 1))
        noise = level + slope * _short_end(panel)
        noise += rng.normal(0, 1e-5, noise.shape)
        formula = None if panel.formula is None else panel.formula + noise
        return replace(panel, quotes=panel.quotes + noise[:, : panel.width], formula=formula)


@dataclass(frozen=True)
class Extreme(Alteration):
    """Beyond every real value and moving further away, with no value missing.

    A dummy or a code keeps to its own values, and a series that is always positive stays so, since
    its sign tells nothing and its logarithm may be taken.
    """

    sign: int

    def __str__(self) -> str:
        return "high and rising" if self.sign > 0 else "low and falling"

    def series(self, values: Array, steps: Steps, rng: np.random.Generator) -> Array:
        if len(kinds := categories(values)):
            return np.full(len(values), kinds[-1 if self.sign > 0 else 0])
        low, high, away = np.nanmin(values), np.nanmax(values), _away(steps)
        if self.sign < 0 < low:
            return np.asarray(low / (1 + away))
        size = max(high - low, abs(high), abs(low)) or 1.0
        return np.asarray((high if self.sign > 0 else low) + self.sign * size * away)

    def curves(self, panel: Panel, steps: Steps, rng: np.random.Generator) -> Panel:
        real = panel.yields[:, 1:]
        edge = np.nanmax(real) if self.sign > 0 else np.nanmin(real)
        # The short end goes furthest, so that slope and curvature pass their records too.
        size = max(np.nanmax(np.nanmax(real, axis=1) - np.nanmin(real, axis=1)), 0.01)
        curves = edge + self.sign * size * _away(steps)[:, None] * (0.5 + _short_end(panel))
        quotes = np.where(panel.quoted.any(axis=0), curves[:, : panel.width], np.nan)
        return replace(panel, quotes=quotes, formula=None if panel.formula is None else curves)


@dataclass(frozen=True)
class Still(Alteration):
    """Zero where a series ever is, and otherwise unchanged from the last known value.

    A dummy or a code runs through its values instead, starting with the `first`.
    """

    first: int = 0

    def __str__(self) -> str:
        return "zero or unchanged"

    def series(self, values: Array, steps: Steps, rng: np.random.Generator) -> Array:
        if len(kinds := categories(values)):
            return np.where(np.isnan(values), np.nan, kinds[(steps + self.first) % len(kinds)])
        return _held(values, steps)

    def curves(self, panel: Panel, steps: Steps, rng: np.random.Generator) -> Panel:
        quotes = np.apply_along_axis(_held, 0, panel.quotes, steps)
        formula = panel.formula
        held = None if formula is None else np.apply_along_axis(_held, 0, formula, steps)
        return replace(panel, quotes=quotes, formula=held)


@dataclass(frozen=True)
class Missing(Alteration):
    """No macro values for as long as a series may be late, and no quotes that are ever missing.

    Each curve keeps the quotes that it needs to reach from its short end to `longest` months.
    """

    longest: int

    def __str__(self) -> str:
        return "missing"

    def series(self, values: Array, steps: Steps, rng: np.random.Generator) -> Array:
        return np.where(steps < PATIENCE, np.nan, values)

    def curves(self, panel: Panel, steps: Steps, rng: np.random.Generator) -> Panel:
        quoted = panel.quoted
        needed = np.tile(quoted.all(axis=0), (len(quoted), 1))
        for row, own in enumerate(map(np.flatnonzero, quoted)):
            far = min(int(np.searchsorted(own, self.longest)), len(own) - 1)
            needed[row, own[[0, far]]] = True
        return replace(panel, quotes=np.where(needed, panel.quotes, np.nan))


def categories(values: Array) -> Array:
    """The values of a dummy or a code, ascending. Any other series has none."""
    known = values[~np.isnan(values)]
    kinds = np.unique(known)
    return kinds if 1 < len(kinds) <= min(MOST_CATEGORIES, len(known) / 3) else kinds[:0]


def _away(steps: Steps) -> Array:
    """Rises from 1 towards 2 as the steps go on, and most in the first months."""
    return np.asarray(2 - 6 / (6 + np.maximum(steps, 0)))


def _short_end(panel: Panel) -> Array:
    width = panel.width if panel.formula is None else panel.formula.shape[1]
    return np.exp(-np.arange(width) / 36)


def _held(values: Array, steps: Steps) -> Array:
    known = ~np.isnan(values)
    kept = [*values[known][:1], *values[known & (steps < 0)][-1:]]
    return np.where(known, 0.0 if (values == 0).any() or not kept else kept[-1], np.nan)
