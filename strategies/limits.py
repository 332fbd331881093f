"""The kinds of limit on a portfolio's weights w, each with its formula.

A new kind is a class here, and a field of `Constraints` with its entry in `KINDS`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array, as_choice, as_number
from models import Target
from models.core.naming import describe
from strategies.arguments import as_band, as_range, by_maturity
from strategies.context import Context
from strategies.solvers.region import Region


@dataclass(frozen=True)
class Limit(ABC):
    """One constraint, with the `value` that it was given."""

    value: Any
    keyword: ClassVar[str]
    """Its argument of `Constraints`."""
    advice: ClassVar[str] = ""
    """What to add to the error when it is party to a conflict."""
    relative: ClassVar[bool] = False
    """Whether it needs an index."""

    def __str__(self) -> str:
        return f"{self.keyword}={describe(self.value)}"

    @classmethod
    def read(cls, value: Any) -> Any:
        """A user's value, checked. By default it is a cap."""
        return as_number(value, cls.keyword, least=0)

    @property
    def varies(self) -> bool:
        """Whether its region depends on the context, and so is known only at each decision."""
        return False

    def varies_for(self, target: Target) -> bool:
        """Whether it `varies` for these bonds. A par bond's duration changes by the month."""
        return self.varies

    def check(self, target: Target) -> None:  # noqa: B027
        """Refuse a value that does not suit `target`, which has all the bonds of a study."""

    @abstractmethod
    def region(self, target: Target, context: Context | None) -> Region:
        """The weights that it allows one portfolio. If it `varies`, there is a context."""


class LimitSet(ABC):
    """What an allocator needs of `Constraints`, which stands above it in order to `wrap` it."""

    budget: float | None

    @abstractmethod
    def __limits__(self) -> list[Limit]:
        """The limits in force. Allocators have this hook too, for what they promise."""


def as_constraints(value: Any, portfolio: str) -> LimitSet:
    if not isinstance(value, LimitSet):
        raise InputError(f"constraints must be like Constraints(long_only=True), not {value!r}.")
    if value.budget is not None and portfolio == "each":
        raise InputError(
            "A budget fixes the weight of a one-bond portfolio, whatever the forecast. "
            "Give the allocator portfolio='joint'."
        )
    if portfolio == "each" and getattr(value, "dv01", None) == (0, 0):
        raise InputError(
            "A portfolio of one bond has no DV01 only if it holds nothing. "
            "Give the allocator portfolio='joint'."
        )
    return value


def limits_as_data(limits: Sequence[Limit]) -> dict[str, Any]:
    """Each keyword's value as JSON can hold it, with None for an open side. `extra` is text."""
    found: dict[str, Any] = {}
    for limit in limits:
        if (keyword := limit.keyword) != "extra":
            found[keyword] = _tighter(found.get(keyword, limit.value), limit.value)
        else:
            found.setdefault("extra", []).append(str(limit))
    return {keyword: _as_data(value) for keyword, value in found.items()}


def _tighter(one: Any, other: Any) -> Any:
    """What two values of one keyword allow together, as when an allocator is wrapped."""
    if tables := [own for own in (one, other) if isinstance(own, Mapping)]:
        bonds = [n for n in tables[0] if n in tables[-1]]
        entries = ([own[n] if own in tables else own for own in (one, other)] for n in bonds)
        return {n: _tighter(*both) for n, both in zip(bonds, entries, strict=True)}
    if not isinstance(one, tuple) and not isinstance(other, tuple):
        return min(one, other)
    lows, highs = zip(*(o if isinstance(o, tuple) else (-o, o) for o in (one, other)), strict=True)
    return max(lows), min(highs)


def _as_data(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(maturity): _as_data(entry) for maturity, entry in value.items()}
    if isinstance(value, tuple):
        return [end if math.isfinite(end) else None for end in value]
    return value


class WeightBounds(Limit):
    """lowest(n) ≤ w(n) ≤ highest(n)."""

    keyword = "bounds"

    @classmethod
    def read(cls, value: Any) -> Any:
        return by_maturity(value, cls.keyword, as_range)

    def region(self, target: Target, context: Context | None) -> Region:
        return self.box(self.value, target, self.keyword)

    @staticmethod
    def box(ranges: Any, target: Target, name: str) -> Region:
        """The region of one range, or of a table of them."""
        bonds = target.maturities
        table = ranges if isinstance(ranges, Mapping) else dict.fromkeys(bonds, ranges)
        if absent := [maturity for maturity in bonds if maturity not in table]:
            raise InputError(
                f"The table of {name} has no entry for the {absent[0]}-month bond. "
                "Give a range for each maturity at purchase."
            )
        return Region.box(*np.array([table[maturity] for maturity in bonds]).T)


class LongOnly(Limit):
    """w ≥ 0."""

    keyword = "long_only"

    @classmethod
    def read(cls, value: Any) -> Any:
        return as_choice(value, cls.keyword, (False, True))

    def region(self, target: Target, context: Context | None) -> Region:
        bonds = len(target.maturities)
        return Region.box(np.zeros(bonds), np.full(bonds, math.inf))


class NetLeverage(Limit):
    """|Σw| ≤ value, or lowest ≤ Σw ≤ highest."""

    keyword = "net_leverage"

    @classmethod
    def read(cls, value: Any) -> Any:
        return super().read(value) if isinstance(value, Real) else as_range(value, cls.keyword)

    def region(self, target: Target, context: Context | None) -> Region:
        ends = self.value if isinstance(self.value, tuple) else (-self.value, self.value)
        return Region.slab(np.ones(len(target.maturities)), *ends)


class GrossLeverage(Limit):
    """Σ|w| ≤ value."""

    keyword = "gross_leverage"

    def region(self, target: Target, context: Context | None) -> Region:
        return Region.ball(len(target.maturities), self.value)


class Budget(Limit):
    """Σw = value."""

    keyword = "budget"

    @classmethod
    def read(cls, value: Any) -> Any:
        return as_number(value, cls.keyword)

    def region(self, target: Target, context: Context | None) -> Region:
        return Region.slab(np.ones(len(target.maturities)), self.value, self.value)


class Duration(Limit):
    """lowest ≤ h + Σ w(n) (D(n) - h) ≤ highest, in years.

    The risk-free bond lasts the horizon h, and each unit of weight swaps that for a duration D.
    """

    keyword, advice = "duration", " Duration is in years."

    @classmethod
    def read(cls, value: Any) -> Any:
        return as_range(value, cls.keyword)

    def varies_for(self, target: Target) -> bool:
        return target.bonds == "par"

    def region(self, target: Target, context: Context | None) -> Region:
        (lowest, highest), cash = self.value, target.horizon / 12
        return Region.slab(durations_at_sale(target, context), lowest - cash, highest - cash)


class DV01(Duration):
    """lowest ≤ Σ w(n) (D(n) - h) ≤ highest, in years: duration without the risk-free bond's h.

    That is the loss at the sale, in basis points of wealth, if all yields are a basis point higher.
    """

    keyword, advice = "dv01", " DV01 is in basis points of wealth per basis point, which is years."

    @classmethod
    def read(cls, value: Any) -> Any:
        ends = as_band(value, cls.keyword)
        # No leverage gives a duration like this, so the limit would never bind.
        if any(500 <= abs(end) < math.inf for end in ends):
            raise InputError(
                f"dv01={describe(value)} looks like money.{cls.advice} Divide it by a basis point "
                "of the fund's worth."
            )
        return ends

    def region(self, target: Target, context: Context | None) -> Region:
        return Region.slab(durations_at_sale(target, context), *self.value)


def durations_at_sale(target: Target, context: Context | None) -> Array:
    """D(n) - h, in years: what a unit of each bond adds to the duration of the risk-free bond."""
    if context is None or target.bonds == "zero":
        return np.array(target.remaining) / 12
    return context.durations - target.horizon / 12


class Turnover(Limit):
    """Σ|w - previous| ≤ value."""

    keyword = "turnover"

    def region(self, target: Target, context: Context | None) -> Region:
        return replace(Region.ball(len(target.maturities)), turnover=self.value)


KINDS = (WeightBounds, LongOnly, NetLeverage, GrossLeverage, Budget, Duration, Turnover, DV01)
