"""The weights that a set of constraints allows, for one horizon and one list of bonds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from datafeeds.arguments import Array

# A variance below this is zero, but for rounding.
NO_RISK = 1e-20


@dataclass(frozen=True, eq=False)
class Region:
    """lower ≤ w ≤ upper, row_lower ≤ rows w ≤ row_upper and Σ|w| ≤ gross.

    `turnover` limits Σ|w - previous|. It is for a `Mandate` to apply, which knows what was held.
    `tracking` limits √((w - index)' cov (w - index)), once a `Mandate` has given it a `cov`.
    """

    lower: Array
    upper: Array
    rows: Array
    row_lower: Array
    row_upper: Array
    gross: float = math.inf
    turnover: float = math.inf
    tracking: float = math.inf
    index: Array | None = None
    """The index's weights, if any limit is relative to them."""
    cov: Array | None = None

    @classmethod
    def box(cls, lower: Array, upper: Array) -> Self:
        """A range for each weight."""
        return cls(lower, upper, np.empty((0, len(lower))), np.empty(0), np.empty(0))

    @classmethod
    def ball(cls, bonds: int, gross: float = math.inf) -> Self:
        """A limit on the sum of the absolute weights."""
        return replace(cls.box(np.full(bonds, -math.inf), np.full(bonds, math.inf)), gross=gross)

    @classmethod
    def slab(cls, row: Array, lower: float, upper: float) -> Self:
        """A range for one weighted sum, whose coefficients are positive if there is only one."""
        free = cls.ball(len(row))
        return cls(free.lower, free.upper, row[None], np.array([lower]), np.array([upper]))

    @classmethod
    def linear(cls, row: Array, lower: float, upper: float) -> Self:
        """A range for a weighted sum with coefficients of any sign and in any units."""
        largest = row[np.abs(row).argmax()]
        if not largest:
            ones = np.ones(len(row))
            return cls.ball(len(row)) if lower <= 0 <= upper else cls.box(ones, -ones)
        # Tolerances are absolute, so the sum is put in units of weight.
        lower, upper = sorted([lower / largest, upper / largest])
        if np.count_nonzero(row) > 1:
            return cls.slab(row / largest, lower, upper)
        return cls.box(np.where(row, lower, -math.inf), np.where(row, upper, math.inf))

    @classmethod
    def intersection(cls, regions: Sequence["Region"], bonds: int) -> Self:
        """What all of `regions` allow."""
        parts: list[Region] = [cls.ball(bonds), *regions]
        lower = np.max([part.lower for part in parts], axis=0)
        upper = np.min([part.upper for part in parts], axis=0)
        return cls(
            # Limits that just touch may cross by a rounding error.
            lower=np.where(lower < upper + 1e-12, np.minimum(lower, upper), lower),
            upper=upper,
            rows=np.vstack([part.rows for part in parts]),
            row_lower=np.hstack([part.row_lower for part in parts]),
            row_upper=np.hstack([part.row_upper for part in parts]),
            gross=min(part.gross for part in parts),
            turnover=min(part.turnover for part in parts),
            tracking=min(part.tracking for part in parts),
            index=next((part.index for part in parts if part.index is not None), None),
            cov=next((part.cov for part in parts if part.cov is not None), None),
        )

    def around(self, index: Array) -> Self:
        """The weights w for which w - index is in this box, slab or limit on tracking error."""
        shift = self.rows @ index
        ends = {"lower": self.lower + index, "upper": self.upper + index}
        ends |= {"row_lower": self.row_lower + shift, "row_upper": self.row_upper + shift}
        return replace(self, index=index, **ends)  # type: ignore[arg-type]

    def tracking_error(self, weights: Array) -> float:
        """The standard deviation of the active return over the horizon, or 0 if it has no limit."""
        if self.cov is None or self.index is None:
            return 0.0
        active = weights - self.index
        return math.sqrt(max(float(active @ self.cov @ active), 0.0))

    def excess(self, weights: Array) -> float:
        """By how much `weights` break the limit that they break most; zero if they break none."""
        values = self.rows @ weights
        gaps = (
            self.lower - weights,
            weights - self.upper,
            self.row_lower - values,
            values - self.row_upper,
            [np.abs(weights).sum() - self.gross, 0.0],
            [(self.tracking_error(weights) - self.tracking) / self._greatest_sd],
        )
        return float(np.concatenate(gaps).max())

    @property
    def _greatest_sd(self) -> float:
        """It puts tracking error in units of weight, as tolerances are."""
        return 1.0 if self.cov is None else math.sqrt(max(self.cov.diagonal().max(), NO_RISK))

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The least and greatest weight of a region with one bond."""
        slopes = self.rows[:, 0]
        lower = float(max(self.lower[0], -self.gross, *(self.row_lower / slopes)))
        upper = float(min(self.upper[0], self.gross, *(self.row_upper / slopes)))
        if self.cov is not None and self.index is not None and self.cov.item() > NO_RISK:
            centre, reach = self.index.item(), self.tracking / self._greatest_sd
            lower, upper = max(lower, centre - reach), min(upper, centre + reach)
        # Limits that just touch may cross by a rounding error.
        return (upper if 0 < lower - upper < 1e-12 else lower), upper

    @cached_property
    def bounded(self) -> bool:
        """Whether every weight has a limit on both sides."""
        above, below = np.isfinite(self.upper).all(), np.isfinite(self.lower).all()
        # A sum can stay in its range while a weight with no positive coefficient runs off.
        positive = (self.rows > 0).all(axis=1)
        return bool(
            self.gross < math.inf
            or (above and below)
            or (below and np.isfinite(self.row_upper[positive]).any())
            or (above and np.isfinite(self.row_lower[positive]).any())
            or (len(self.lower) == 1 and np.isfinite(self.interval).all())
        )
