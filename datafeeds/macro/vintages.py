"""Macro data as it was published, one table for each month of publication."""

import hashlib
from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Self

import pandas as pd

from datafeeds.arguments import MonthLike, as_month
from datafeeds.errors import InputError
from datafeeds.macro.realtime import Revisions, by_month_of_publication
from datafeeds.macro.table import MacroTable, month_of


class UnknownVintageError(InputError, KeyError):
    """There is no vintage for a month."""

    __str__ = InputError.__str__


class Vintages(Mapping[pd.Period, pd.DataFrame]):
    """Frames by month of publication, oldest first: `vintages["2015-01"]`.

    Its methods take and give months as ordinals.
    """

    # A mapping would compare by loading every vintage.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @abstractmethod
    def published(self) -> list[int]:
        """The months of publication, in any order."""

    @abstractmethod
    def table(self, month: int) -> MacroTable:
        """One vintage."""

    def digest(self, month: int) -> str:
        """A hash of one vintage."""
        return self.table(month).digest()

    def fingerprint(self) -> str:
        """A hash of them all."""
        digests = [(month, self.digest(month)) for month in self.ordinals]
        return hashlib.sha256(repr(digests).encode()).hexdigest()

    @cached_property
    def ordinals(self) -> list[int]:
        return sorted(self.published())

    def latest(self, month: int) -> int:
        """The newest vintage published by `month`, or the first if there was none yet."""
        return self.ordinals[max(bisect_right(self.ordinals, month) - 1, 0)]

    def __getitem__(self, month: MonthLike) -> pd.DataFrame:
        if month not in self:
            raise UnknownVintageError(f"There is no vintage {month}. Choose one of {self!r}.")
        return self.table(as_month(month).ordinal).frame()

    def __contains__(self, month: object) -> bool:
        return as_month(month, "vintage").ordinal in self.ordinals

    def __iter__(self) -> Iterator[pd.Period]:
        return map(month_of, self.ordinals)

    def __len__(self) -> int:
        return len(self.ordinals)

    def __repr__(self) -> str:
        first, last = month_of(self.ordinals[0]), month_of(self.ordinals[-1])
        return f"Vintages({len(self)} from {first} to {last})"


class FrameVintages(Vintages):
    """Vintages that a user holds in memory."""

    def __init__(self, frames: Mapping[MonthLike, pd.DataFrame]) -> None:
        self._tables: dict[int, MacroTable] = {}
        for key, frame in frames.items():
            month = as_month(key, "vintage", last=True)
            if month.ordinal in self._tables:
                raise InputError(f"Two vintages were published in {month}. Keep the later one.")
            self._tables[month.ordinal] = MacroTable.from_frame(frame)
        if not self._tables:
            raise InputError("No vintage was given. Map each month of publication to a frame.")

    @classmethod
    def of(cls, parts: Sequence[Revisions]) -> Self:
        """The vintages that real-time tables hold."""
        months = by_month_of_publication(parts)
        return cls({month: _side_by_side(series) for month, series in months.items()})

    def published(self) -> list[int]:
        return list(self._tables)

    def table(self, month: int) -> MacroTable:
        return self._tables[month]


def _side_by_side(series: Sequence[pd.Series]) -> pd.DataFrame:
    """Series may be dated in different ways, so each is put in its months first."""
    if len(series) == 1:
        return series[0].to_frame()
    return pd.concat([MacroTable.from_frame(each).frame() for each in series], axis=1, sort=True)
