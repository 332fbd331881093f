"""The forward rates that the shadow-rate model is estimated on."""

from dataclasses import dataclass

import numpy as np

from datafeeds import History, InputError
from datafeeds.arguments import Array
from models.shadow_rate.bounds import Bound, BoundPath, bound_path

STANDARD = (3, 6, 12, 24, 60, 84, 120)
"""The months until each of Wu and Xia's one-month forward rates starts."""
FEWEST_FORWARDS, MOST_FORWARDS = 4, 120
FEWEST_MONTHS = 36
# Shorter yields are often a noisy bill rate or an extrapolation, and should not move the bound.
_SHORTEST_TRUSTED = 12
# A hundredth of a basis point.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class ForwardSample:
    """One history's forwards, with NaN where a month's curve does not reach."""

    maturities: tuple[int, ...]
    forwards: Array
    bound: BoundPath
    lowest: float
    """The lowest yield in the history."""

    @classmethod
    def of(
        cls, history: History, maturities: tuple[int, ...] | None, bound: Bound
    ) -> "ForwardSample":
        history.require(FEWEST_MONTHS)
        starts = _starts(history, maturities)
        forwards = history.arrays.forwards([n + 1 for n in starts])
        trusted = [n for n in starts if n >= _SHORTEST_TRUSTED] or starts
        lowest = np.fmin.reduce(history.arrays.yields(trusted), axis=1, initial=np.inf)
        path = bound_path(bound, history.months, lowest)
        return cls(starts, np.ascontiguousarray(forwards), path, float(lowest.min()))

    @property
    def anchors(self) -> tuple[int, ...]:
        """The maturities of the shadow forward rates that serve as factors."""
        return self.maturities[-1], self.maturities[len(self.maturities) // 2], self.maturities[0]

    def is_like(self, other: "ForwardSample") -> bool:
        """Whether parameters that were estimated on `other` mean the same here."""
        return (self.maturities, self.bound.replaced) == (other.maturities, other.bound.replaced)

    def rough_factors(self) -> Array:
        """The forwards at the anchors, or the nearest that there are, in months that have any."""
        gaps = np.abs(np.subtract.outer(self.anchors, self.maturities))
        rows = self.forwards[np.isfinite(self.forwards).any(axis=1)]
        nearest = np.where(np.isnan(rows)[:, None], np.inf, gaps).argmin(axis=2)
        return np.take_along_axis(rows, nearest, axis=1)

    def check_movement(self) -> None:
        changes = np.nan_to_num(np.diff(self.forwards, axis=0))
        sizes = np.linalg.svd(changes - changes.mean(axis=0), compute_uv=False)
        if sizes[2] < _ROUNDING * np.sqrt(len(changes)):
            raise InputError(
                "The forward rates move in fewer than 3 independent ways, as on a flat or constant "
                "curve, so they cannot identify 3 factors. Use a curve with more quoted "
                "maturities, or a simpler model such as RandomWalk."
            )


def _starts(history: History, stated: tuple[int, ...] | None) -> tuple[int, ...]:
    """The forward that would start where today's curve ends starts a month earlier."""
    shortest, longest = history.last(1).reach().to_numpy()[0].tolist()
    if stated is not None:
        starts = {n - (n == longest) for n in stated}
    else:
        first = max(shortest, STANDARD[0])
        last = min(longest - 1, max(STANDARD[-1], 5 * first))
        starts = {n for n in (first, *STANDARD, last) if first <= n <= last}
        if len(starts) <= FEWEST_FORWARDS and first < last:
            starts = {round(n) for n in np.linspace(first, last, FEWEST_FORWARDS + 1)}
    if len(starts) < FEWEST_FORWARDS:
        raise InputError(
            f"needs {FEWEST_FORWARDS} forward rates, and the curve from {shortest} to {longest} "
            f"months gives {len(starts)}. Use a longer curve, or give more maturities."
        )
    return tuple(sorted(starts))
