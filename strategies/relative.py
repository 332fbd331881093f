"""The limits on a portfolio's weights w that are relative to the index's weights b."""

import math
from dataclasses import replace
from typing import Any

from datafeeds import InputError
from datafeeds.arguments import Array, as_number
from models import Target
from models.core.naming import describe
from strategies.arguments import as_band, by_maturity
from strategies.context import Context
from strategies.limits import Limit, WeightBounds, durations_at_sale
from strategies.solvers.region import Region

# No bond fund is allowed as much as these, so they were meant as percentages.
_MOST_TRACKING_ERROR, _MOST_ACTIVE_WEIGHT = 0.25, 2


def index_in(context: Context | None, setting: str) -> Array:
    """The index's weights, which `setting` needs."""
    if context is None or (index := context.index) is None:
        raise InputError(
            f"{setting} is relative to an index, and there is none. Give the Backtest, or the "
            "Context, index={24: 0.4, 60: 0.6} or the like."
        )
    return index


class RelativeLimit(Limit):
    """A limit on the active weights w - b."""

    relative = True

    @property
    def varies(self) -> bool:
        return True

    def region(self, target: Target, context: Context | None) -> Region:
        return self._active_region(target, context).around(index_in(context, str(self)))

    def _active_region(self, target: Target, context: Context | None) -> Region:
        raise NotImplementedError


class ActiveDuration(RelativeLimit):
    """lowest ≤ Σ (w(n) - b(n)) (D(n) - h) ≤ highest: the duration less the index's, in years."""

    keyword, advice = "active_duration", " Duration is in years."

    @classmethod
    def read(cls, value: Any) -> Any:
        return as_band(value, cls.keyword)

    def _active_region(self, target: Target, context: Context | None) -> Region:
        return Region.slab(durations_at_sale(target, context), *self.value)


class ActiveBounds(RelativeLimit):
    """lowest(n) ≤ w(n) - b(n) ≤ highest(n)."""

    keyword = "active_bounds"

    @classmethod
    def read(cls, value: Any) -> Any:
        return by_maturity(value, cls.keyword, _as_active_range)

    def check(self, target: Target) -> None:
        self._active_region(target, None)

    def _active_region(self, target: Target, context: Context | None) -> Region:
        return WeightBounds.box(self.value, target, self.keyword)


class TrackingError(RelativeLimit):
    """√(12/h (w - b)'Σ(w - b)) ≤ value, for the covariance Σ that a `Mandate` is given."""

    keyword = "tracking_error"

    @classmethod
    def read(cls, value: Any) -> Any:
        limit = as_number(value, cls.keyword, above=0)
        if limit >= _MOST_TRACKING_ERROR:
            raise InputError(
                f"tracking_error must be a decimal below {_MOST_TRACKING_ERROR}, not {value!r}. "
                f"For {limit:g}% a year write {limit / 100:g}, and for {limit:g} basis points "
                f"{limit / 1e4:g}."
            )
        return limit

    def _active_region(self, target: Target, context: Context | None) -> Region:
        radius = self.value * math.sqrt(target.horizon / 12)
        return replace(Region.ball(len(target.maturities)), tracking=radius)


def _as_active_range(value: Any, name: str) -> tuple[float, float]:
    ends = as_band(value, name)
    for size in (abs(end) for end in ends if _MOST_ACTIVE_WEIGHT < abs(end) < math.inf):
        raise InputError(
            f"{name} must be in shares of wealth, of at most {_MOST_ACTIVE_WEIGHT}, not "
            f"{describe(value)}. For {size:g}%, write {size / 100:g}."
        )
    return ends
