"""What a result remembers of its market's data, by which it knows that market from another."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from datafeeds import Market
from datafeeds.arguments import Array
from datafeeds.audit import macro_hashes

TOLERANCE = 1e-12
"""A curve that is worked out from a formula differs in its last digits from machine to machine."""

Macro: TypeAlias = Sequence[Mapping[int, str]]
"""For each macro table or other feed, a hash of what it made known, by the month's ordinal."""


@dataclass(frozen=True, eq=False)
class MarketData:
    quotes: pd.DataFrame
    """By month and maturity."""
    macro: Macro

    @classmethod
    def of_market(cls, market: Market) -> "MarketData":
        return cls(market.quotes(), macro_of(market))

    @classmethod
    def of_table(cls, yields: pd.DataFrame, macro: Macro) -> "MarketData":
        return cls(yields.pivot(index="month", columns="maturity", values="value"), macro)

    def __deepcopy__(self, _: object) -> "MarketData":
        return self

    @cached_property
    def curves(self) -> dict[int, tuple[list[int], Array]]:
        """The shortest and the longest maturity of each month, by its ordinal, and their yields."""
        maturities, found = self.quotes.columns.to_numpy(), {}
        for month, quotes in zip(self.quotes.index, self.quotes.to_numpy(), strict=True):
            if len(quoted := np.flatnonzero(~np.isnan(quotes))):
                found[month.ordinal] = maturities[quoted[[0, -1]]].tolist(), quotes[quoted[[0, -1]]]
        return found

    def fingerprint(self) -> str:
        return self._fingerprint

    @cached_property
    def _fingerprint(self) -> str:
        labels = self.quotes.index[:1].astype(str).tolist(), list(self.quotes.columns), self.macro
        return hashlib.sha256(self.quotes.to_numpy().tobytes() + repr(labels).encode()).hexdigest()

    def difference(self, other: "MarketData") -> str | None:
        """How `other` contradicts this data, in words. More months or more tables do not."""
        if self.quotes.empty or other.quotes.empty:
            return None
        months = self.quotes.index.intersection(other.quotes.index)
        if months.empty:
            return "they have no month in common"
        own, theirs = self.quotes.loc[months].align(other.quotes.loc[months])
        apart = ~np.isclose(own, theirs, rtol=0, atol=TOLERANCE, equal_nan=True)
        if apart.any():
            row, column = np.argwhere(apart)[0]
            figures = [frame.iloc[row, column] for frame in (own, theirs)]
            first, second = (f"{x:.10g}" if x == x else "missing" for x in figures)
            return (
                f"the {own.columns[column]}-month yield of {own.index[row]} is {first} in one and "
                f"{second} in the other"
            )
        if not all(any(agree(table, rival) for rival in other.macro) for table in self.macro):
            return (
                "the macro data, surveys or other curves of one are missing from the other, or "
                "have other values or lags"
            )
        return None


def macro_of(market: Market) -> Macro:
    months = market.months.asi8.tolist()
    return [dict(zip(months, hashes, strict=True)) for hashes in macro_hashes(market)]


def agree(first: Mapping[int, str], second: Mapping[int, str]) -> bool:
    """Whether two macro tables made the same known in the months that both cover."""
    months = sorted(first.keys() & second.keys())
    # A market's first month brings all that came before it.
    return all(first[month] == second[month] for month in months[min(first) != min(second) :])
