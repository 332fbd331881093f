"""One bond's distribution where what lies beyond a limit is moved onto it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from datafeeds.arguments import Array
from models.densities import standard
from models.densities.marginal import ATOM, Marginal

SQUEEZE = 0.1
"""A point has no density. For `logpdf`, the tail that it holds is drawn in to this share of its
length, so an outcome on or beyond a limit has a finite score, and one inside keeps its own."""
ROUNDING = 1e-12
"""An outcome this near a limit is on it."""

_FINE, _COARSE = special.roots_legendre(24), special.roots_legendre(4)


def unsqueezed(x: Array, low: Array | float, high: Array | float) -> tuple[Array, Array]:
    """Where `x` was before the tails were drawn in, and the log of the density's gain there."""
    held, beyond = np.clip(x, low, high), (x <= low + ROUNDING) | (x >= high - ROUNDING)
    return held + (x - held) / SQUEEZE, beyond * -np.log(SQUEEZE)


class CensoredPart(NamedTuple):
    """A flat mixture, held between two limits, of which either may be infinite."""

    base: Marginal
    low: float
    high: float

    def cdf(self, x: Array) -> Array:
        return np.where(x >= self.high, 1.0, np.where(x < self.low, 0.0, self.base.cdf(x)))

    def logpdf(self, x: Array) -> Array:
        before, gain = unsqueezed(x, self.low, self.high)
        return self.base.logpdf(before) + gain

    def quantile(self, p: Array) -> Array:
        return np.clip(self.base.quantile(p), self.low, self.high)

    def moments(self) -> tuple[float, float]:
        centre, square = self.base.moments()
        shift = 0.0
        for side, limit in ((1, self.high), (-1, self.low)):
            if np.isfinite(limit):
                first, second = _excess(self.base, side * (limit - self.base.loc))
                shift -= side * first
                square -= second + 2 * side * (limit - centre) * first
        return min(max(centre + shift, self.low), self.high), max(square - shift**2, 0.0)

    def scenarios(self) -> tuple[Array, Array]:
        """The limits, and Gauss's rule in the normal scores between them, clear of the kinks."""
        limits = np.array([self.low, self.high])
        levels = self.base.cdf(limits)
        ends = np.array([levels[0], 1 - levels[1]])
        if ends.max() < standard.TAIL or (self.base.df == ATOM).any():
            points, masses = self.base.scenarios()
            return np.clip(points, *limits), masses
        left, right = np.clip(special.ndtri(levels), -standard.EDGE, standard.EDGE)
        scores = left + (right - left) * (_FINE[0] + 1) / 2
        masses = _FINE[1] * np.exp(-(scores**2) / 2)
        points = np.r_[self.low, self.quantile(special.ndtr(scores)), self.high]
        ends[ends < standard.TAIL] = 0.0
        masses = np.r_[ends[0], masses / masses.sum() * (1 - ends.sum()), ends[1]]
        return points[masses > 0], masses[masses > 0]


@dataclass(frozen=True, eq=False)
class CensoredMarginal(Marginal):
    """A mixture of censored `parts`, with these `shares`.

    The flat arrays hold the parts as they were, and a weightless point for each limit. They tell
    it from other marginals and keep it off the paths for plain normals; no figure comes from them.
    """

    parts: tuple[CensoredPart, ...]
    shares: Array

    @classmethod
    def between(cls, marginal: Marginal, low: float, high: float) -> Marginal:
        """`marginal`, held from `low` to `high`."""
        return cls._joined(
            (share, CensoredPart(base, min(max(a, low), high), min(max(b, low), high)))
            for share, (base, a, b) in _parts(marginal)
        )

    @classmethod
    def mix(cls, marginals: Sequence[Marginal], weights: Array) -> Marginal:
        pairs = zip(weights, marginals, strict=True)
        return cls._joined((w * share, part) for w, each in pairs for share, part in _parts(each))

    @classmethod
    def _joined(cls, weighted: Iterable[tuple[float, CensoredPart]]) -> Marginal:
        """Parts with the same limits become one, whose quantiles need no search."""
        alike: dict[tuple[float, float], list[tuple[float, Marginal]]] = {}
        for share, (base, low, high) in weighted:
            alike.setdefault((low, high), []).append((share, base))
        parts, shares = [], []
        for limits, group in alike.items():
            own = np.array([share for share, _ in group])
            parts.append(
                CensoredPart(Marginal.mix([m for _, m in group], own / own.sum()), *limits)
            )
            shares.append(own.sum())
        points = Marginal.of(0.0, np.ravel(list(alike)), 0.0, ATOM)
        flat = Marginal.mix([*(part.base for part in parts), points], np.array([*shares, 0.0]))
        return cls(flat.weights, flat.loc, flat.scale, flat.df, tuple(parts), np.array(shares))

    def rescaled(self, scale: float, shift: float) -> Marginal:
        return self._joined(
            (share, CensoredPart(base.rescaled(scale, shift), *moved(low, high, scale, shift)))
            for share, (base, low, high) in _parts(self)
        )

    def moments(self) -> tuple[float, float]:
        means, variances = np.array([part.moments() for part in self.parts]).T
        mean = self.shares @ means
        return float(mean), float(self.shares @ (variances + (means - mean) ** 2))

    def logpdf(self, x: Array) -> Array:
        terms = np.array([part.logpdf(x) for part in self.parts]).T
        return np.logaddexp.reduce(terms + np.log(self.shares), axis=1)

    def cdf(self, x: Array) -> Array:
        return np.minimum(self.shares @ np.array([part.cdf(x) for part in self.parts]), 1.0)

    def pit(self, x: Array) -> Array:
        """An outcome on a limit gets the middle of the step that the distribution takes there."""
        return self.cdf(np.concatenate([x - ROUNDING, x + ROUNDING])).reshape(2, -1).mean(axis=0)

    def quantile(self, p: Array) -> Array:
        own = np.array([part.quantile(p) for part in self.parts])
        found = np.where(p <= 0, own.min(axis=0), own.max(axis=0))
        if len(self.parts) > 1:
            inner = (p > 0) & (p < 1)
            found[inner] = self._bisected(p[inner], own.min(axis=0)[inner], found[inner])
        return found

    def crps(self, x: Array) -> Array:
        """The integral of (F(t) - [t >= x])², over cells that end at every step of either."""
        cuts = [part.quantile(special.ndtr(standard.SCORES)) for part in self.parts]
        edges = np.concatenate([*cuts, self._limits(), x])
        edges = np.unique(edges[np.isfinite(edges)])
        half = np.diff(edges)[:, None] / 2
        nodes = (edges[:-1, None] + half * (_COARSE[0] + 1)).ravel()
        gaps = self.cdf(nodes) - (nodes >= x[:, None])
        return np.where(np.isfinite(x), gaps**2 @ (half * _COARSE[1]).ravel(), abs(x))

    def scenarios(self) -> tuple[Array, Array]:
        points, masses = zip(*[part.scenarios() for part in self.parts], strict=True)
        weighted = list(map(np.multiply, self.shares, masses))
        return self._sorted(np.concatenate(points), np.concatenate(weighted))

    def _limits(self) -> Array:
        return np.ravel([(part.low, part.high) for part in self.parts])

    def _bisected(self, p: Array, low: Array, high: Array) -> Array:
        for _ in range(36):
            middle = (low + high) / 2
            under = self.cdf(middle) < p
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        for limit in self._limits():
            high = np.where((low <= limit) & (limit <= high), limit, high)
        return high


def moved(low: float, high: float, scale: float, shift: float) -> tuple[float, float]:
    """The limits of `scale * x + shift`."""
    ends = (low * scale + shift, high * scale + shift) if scale else (-np.inf, np.inf)
    return min(ends), max(ends)


def _parts(marginal: Marginal) -> Iterable[tuple[float, CensoredPart]]:
    if isinstance(marginal, CensoredMarginal):
        return zip(marginal.shares.tolist(), marginal.parts, strict=True)
    return [(1.0, CensoredPart(marginal, -np.inf, np.inf))]


def _excess(base: Marginal, room: Array) -> tuple[float, float]:
    """The first two moments of the overshoot of a limit that is `room` from each part's centre."""
    first = np.maximum(-room, 0.0)
    second = first**2
    for kind in (base.df == np.inf, (base.df != ATOM) & (base.df < np.inf)):
        if kind.any():
            scale, df = base.scale[kind], base.df[kind]
            z, heavy = room[kind] / scale, 1 / (df - 2)
            over, chance = (standard.distance(z, df) - z) / 2, standard.cdf(-z, df)
            square = chance * (1 + heavy * (2 + z * z)) + z * over * (heavy - 1)
            first[kind], second[kind] = scale * over, scale**2 * square
    return float(base.weights @ first), float(base.weights @ second)
