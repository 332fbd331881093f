"""One bond's distribution, as a flat mixture. Every density reduces to this, bond by bond."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from datafeeds.arguments import Array
from models.densities import standard

ATOM = 0.0
"""The `df` of a part that is a single point. Its `scale` is the bandwidth for `logpdf`."""
MOST_PARTS = 200
"""The exact CRPS of normal parts visits every pair of them. Beyond this many, a grid is quicker."""
MOST_PARTS_WITH_TAILS = 6
"""The same where some are Student-t's, whose pairs need a quadrature each."""


@dataclass(frozen=True, eq=False)
class Marginal:
    """Normal (`df` infinite), Student-t and point parts. Methods take and return flat arrays."""

    weights: Array
    loc: Array
    scale: Array
    df: Array

    @classmethod
    def of(cls, weights: ArrayLike, loc: ArrayLike, scale: ArrayLike, df: ArrayLike) -> "Marginal":
        """From arrays or numbers. A part with no scale is a point."""
        table = np.empty((4, np.size(loc)))
        table[0], table[1], table[2], table[3] = weights, loc, scale, df
        if np.count_nonzero(table[2]) < table.shape[1]:
            table[3, table[2] == 0] = ATOM
        return cls(table[0], table[1], table[2], table[3])

    @classmethod
    def single(cls, loc: float, square: float, df: float) -> "Marginal":
        """One part, from the square of its scale."""
        return cls(*np.array([1.0, loc, math.sqrt(square), df if square else ATOM])[:, None])

    @classmethod
    def mix(cls, marginals: Sequence["Marginal"], weights: Array) -> "Marginal":
        for marginal in marginals:
            if type(marginal) is not Marginal:  # Flat arrays would lose its limits.
                return type(marginal).mix(marginals, weights)
        shares = weights.repeat([len(m.loc) for m in marginals])
        return cls(
            shares * np.concatenate([m.weights for m in marginals]),
            np.concatenate([m.loc for m in marginals]),
            np.concatenate([m.scale for m in marginals]),
            np.concatenate([m.df for m in marginals]),
        )

    def rescaled(self, scale: float, shift: float) -> "Marginal":
        return Marginal.of(self.weights, self.loc * scale + shift, self.scale * abs(scale), self.df)

    def moments(self) -> tuple[float, float]:
        """The mean and the variance."""
        mean = self.weights @ self.loc
        inflation = np.where(self.df == ATOM, 0.0, 1 + 2 / (self.df - 2))
        variance = self.weights @ ((self.loc - mean) ** 2 + self.scale**2 * inflation)
        return float(mean), float(variance)

    def logpdf(self, x: Array) -> Array:
        """Points are smoothed by a normal kernel."""
        terms = []
        for part in self._kinds:
            df = np.inf if part.df[0] == ATOM else part.df
            scale = np.maximum(part.scale, 1e-300)
            with np.errstate(over="ignore", divide="ignore"):
                level = np.log(part.weights / scale)
                terms.append(standard.logpdf((x[:, None] - part.loc) / scale, df) + level)
        return np.logaddexp.reduce(np.concatenate(terms, axis=1), axis=1)

    def cdf(self, x: Array) -> Array:
        return self._cdf_and_slope(x)[0]

    def pit(self, x: Array) -> Array:
        """Where an outcome fell in the distribution."""
        return self.cdf(x)

    def quantile(self, p: Array) -> Array:
        if len(self.loc) == 1 and self.df[0] != ATOM:
            return self.loc + self.scale * standard.quantile(p, self.df)
        if self._is_discrete:
            points, masses = self._sorted(self.loc, self.weights)
            return points[np.minimum(np.searchsorted(masses.cumsum(), p - 1e-12), len(points) - 1)]
        grid, below, _ = self._table
        # The table's ends are so far out that a probability beyond them is rounding.
        wanted = np.clip(p, below[0], below[-1])
        cell = np.clip(np.searchsorted(below, wanted), 1, len(grid) - 1)
        low, high = grid[cell - 1], grid[cell]
        x = np.clip(np.interp(wanted, below, grid), low, high)
        tolerance = 1e-6 * (high - low)
        for _ in range(60):
            level, slope = self._cdf_and_slope(x)
            low, high = np.where(level < wanted, x, low), np.where(level < wanted, high, x)
            newton = x - (level - wanted) / np.maximum(slope, 1e-300)
            x, before = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2), x
            if (abs(x - before) <= tolerance).all():
                break
        return np.where(p <= 0, -np.inf, np.where(p >= 1, np.inf, x))

    def at_scores(self, z: Array) -> Array:
        """Roughly the quantiles at these normal scores, read off the scenarios with no search."""
        if self._is_discrete:
            return self.quantile(standard.cdf(z, np.inf))
        points, masses = self.scenarios()
        if len(self.loc) == 1:
            return np.interp(z, standard.SCORES, points)
        return np.interp(standard.cdf(z, np.inf), masses.cumsum() - masses / 2, points)

    def crps(self, x: Array) -> Array:
        """E|X - x| - E|X - X'| / 2. The first term is exact, and the second is ∫F(1 - F)."""
        distance = np.zeros(len(x))
        for part in self._kinds:
            gap = x[:, None] - part.loc
            if part.df[0] != ATOM:
                gap = part.scale * standard.distance(gap / part.scale, part.df)
            distance += abs(gap) @ part.weights
        if self._is_discrete:
            points, masses = self._sorted(self.loc, self.weights)
            below = masses.cumsum()[:-1]
            return distance - (below * (1 - below)) @ np.diff(points)
        if len(self.loc) == 1:
            return distance - self.scale * standard.spread(self.df)
        if self.has_few_parts:
            parts = self.weights[None], self.loc[None], self.scale[None], self.df[None]
            return distance - standard.spread_of_mixtures(*parts)
        grid, below, slope = self._table
        step, height, rise = np.diff(grid), below * (1 - below), slope * (1 - 2 * below)
        return distance - (step @ (height[1:] + height[:-1]) / 2 - step**2 @ np.diff(rise) / 12)

    def scenarios(self) -> tuple[Array, Array]:
        """Points and probabilities, with `standard.TAIL` cut from each end."""
        if self._is_discrete:
            return self.loc, self.weights
        if len(self.loc) == 1:
            return self.loc + self.scale * standard.nodes(float(self.df[0])), standard.MASSES
        points, masses = self._sorted(*self._nodes())
        below = masses.cumsum()
        kept = slice(below.searchsorted(standard.TAIL), below.searchsorted(1 - standard.TAIL) + 1)
        return points[kept], masses[kept] / masses[kept].sum()

    def _nodes(self) -> tuple[Array, Array]:
        if not self.df.all():
            points, masses = zip(*map(Marginal._own_nodes, self._kinds), strict=True)
            return np.concatenate(points), np.concatenate(masses)
        return self._own_nodes()

    def _own_nodes(self) -> tuple[Array, Array]:
        """Of parts that are all points, or of which none is."""
        if self.df[0] == ATOM:
            return self.loc, self.weights
        nodes = standard.SCORES if self.is_normal else list(map(standard.nodes, self.df.tolist()))
        points = self.loc[:, None] + self.scale[:, None] * nodes
        return points.ravel(), (self.weights[:, None] * standard.MASSES).ravel()

    @staticmethod
    def _sorted(points: Array, masses: Array) -> tuple[Array, Array]:
        order = points.argsort()
        return points[order], masses[order]

    @property
    def is_normal(self) -> bool:
        """Whether every part is a normal."""
        return bool(self.df.min() == np.inf)

    @property
    def has_few_parts(self) -> bool:
        """Whether it has no points, and so few parts that every pair of them may be visited."""
        least = self.df.min()
        most = MOST_PARTS if least == np.inf else MOST_PARTS_WITH_TAILS
        return least != ATOM and len(self.loc) <= most

    @property
    def _is_discrete(self) -> bool:
        return not np.count_nonzero(self.df)

    @cached_property
    def _kinds(self) -> list["Marginal"]:
        """The normal, the Student-t and the point parts, where there are any."""
        if self.is_normal:
            # A copy, since an object that holds itself is freed late.
            return [Marginal(self.weights, self.loc, self.scale, self.df)]
        normal, atom = self.df == np.inf, self.df == ATOM
        return [
            Marginal(self.weights[kind], self.loc[kind], self.scale[kind], self.df[kind])
            for kind in (normal, ~(normal | atom), atom)
            if kind.any()
        ]

    def _cdf_and_slope(self, x: Array) -> tuple[Array, Array]:
        below, slope = np.zeros(len(x)), np.zeros(len(x))
        for part in self._kinds:
            if part.df[0] == ATOM:
                below += (x[:, None] >= part.loc) @ part.weights
                continue
            z = (x[:, None] - part.loc) / part.scale
            below += standard.cdf(z, part.df) @ part.weights
            slope += np.exp(standard.logpdf(z, part.df)) @ (part.weights / part.scale)
        return np.minimum(below, 1.0), slope

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """A grid, and the distribution function and the density on it.

        A cell is halved while the density fails to explain its probability, which finds narrow
        and distant parts.
        """
        centre = self.weights @ self.loc
        width = self.weights @ np.hypot(self.loc - centre, self.scale)
        # The normal reaches 1e-15 at 8; the Student-t falls off as a power.
        reach = self.scale * 8 * 10 ** (12 / np.where(self.df == ATOM, np.inf, self.df))
        ends = np.array([(self.loc - reach).min(), (self.loc + reach).max()]) - centre
        left, right = np.arcsinh(ends / width)
        steps = np.arange(left - 0.2, right + 0.4, 0.2)
        grid = centre + width * np.sinh(steps)
        below, slope = self._cdf_and_slope(grid)
        for _ in range(30):
            step = np.diff(grid)
            unexplained = abs(np.diff(below) - step * (slope[1:] + slope[:-1]) / 2)
            coarse = np.flatnonzero(unexplained * step > 3e-4 * width)
            if not len(coarse):
                break
            middle = grid[coarse] + step[coarse] / 2
            order = np.concatenate([np.arange(len(grid)), coarse]).argsort(kind="stable")
            pairs = zip((grid, below, slope), (middle, *self._cdf_and_slope(middle)), strict=True)
            grid, below, slope = (np.concatenate(pair)[order] for pair in pairs)
        return grid, below, slope
