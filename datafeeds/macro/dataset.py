"""All the macro data of a market, and the views of it that a history offers."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd

from datafeeds.arguments import Array
from datafeeds.errors import DataWarning, InputError
from datafeeds.macro.feed import MacroFeed, suggestion
from datafeeds.macro.table import MacroTable, earlier, month_index, month_of, rows, transform
from datafeeds.tables.grid import Indices

PATIENCE = 6
"""A value that is more months overdue than this means that its series has stopped."""


@dataclass(frozen=True, eq=False)
class KnownMacro:
    """Each view covers the months whose ordinals run from `first` up to, but not, `stop`."""

    feeds: tuple[MacroFeed, ...] = ()
    absent: str = ""
    """How to get data that the market should have had. It ends the errors that its lack causes."""
    panel_absent: bool = False

    def adding(self, feed: MacroFeed) -> Self:
        if self.feeds:
            _check_unique([name for each in (*self.feeds, feed) for name in each.names])
        return replace(self, feeds=(*self.feeds, feed))

    def first_month(self, month: int) -> int:
        """The earliest month described by the data in use at `month`."""
        return min(table.first for _, table in self._tables(month))

    def levels(self, first: int, stop: int) -> pd.DataFrame:
        tables = self._tables(stop - 1)
        lags = np.concatenate([feed.lags(table) for feed, table in tables])
        start, end = first - lags.max(), stop - lags.min()
        for feed, _ in tables:
            feed.admit(stop - 1)
        values = np.hstack([rows(t.values, start - t.first, end - t.first) for _, t in tables])
        release = np.arange(start, end)[:, None] + lags
        values[(release < first) | (release >= stop)] = np.nan
        names = [name for _, table in tables for name in table.names]
        _check_unique(names)
        return pd.DataFrame(values, index=month_index(start, end), columns=names, copy=False)

    def panel(self, first: int, stop: int) -> pd.DataFrame:
        tables = self._tables(stop - 1)
        coded = [(feed, table) for feed, table in tables if any(table.codes)]
        if not coded:
            if self.panel_absent:
                raise InputError(f"The market has no macro panel. {self.absent}")
            _warn(
                "No macro series has a transformation code, so the panel is all of them, as they "
                "are. Give codes with market.with_macro(table, transforms=...); 1 leaves a series "
                "as it is."
            )
        names, blocks = [], []
        for feed, table in coded or tables:
            feed.admit(stop - 1)
            values = feed.released(table, table.transformed, first, stop)
            wanted, empty = np.array(table.codes) >= bool(coded), np.isnan(values).all(axis=0)
            used = wanted & ~empty
            if (wanted & empty).any():
                levels = feed.released(table, table.values, first, stop)
                # Differences take up to two values, so a third shows that none will ever come.
                enough = np.isfinite(levels).sum(axis=0) > 2
                for column in np.flatnonzero(wanted & empty & enough):
                    _warn(
                        f"The macro series {table.names[column]!r} has values, but none once its "
                        "transformation code is applied, so it is missing from the panel. "
                        "Differences need consecutive months: give it the code 1 or 4."
                    )
            names += [name for name, use in zip(table.names, used, strict=True) if use]
            blocks.append(values if used.all() else values.compress(used, axis=1))
        _check_unique(names)
        values = _up_to_date(np.hstack(blocks) if blocks[1:] else blocks[0], names, first)
        columns = _index_of(tuple(names)).take(np.arange(len(names)))
        return pd.DataFrame(values, index=month_index(first, stop), columns=columns, copy=False)

    def series(self, name: str, growth: int | None, first: int, stop: int) -> pd.Series:
        feed, table = self._find(name, stop - 1)
        feed.admit(stop - 1)
        column = table.names.index(name)
        origin = table.first + int(feed.lags(table)[column])
        start = min(origin, first)
        values = rows(table.values[:, column], start - origin, stop - origin)
        if growth is not None:
            if (values[max(first - start - growth, 0) :] <= 0).any():
                raise InputError(
                    f"{name!r} is not always positive, so it has no growth rate. Use its level."
                )
            logs = transform(values, 4)
            values = (logs - earlier(logs, growth)) * (12 / growth)
        # Only the date of the next value is read, to tell a series that turns annual from one
        # that has stopped.
        later = np.flatnonzero(~np.isnan(table.values[max(stop - origin, 0) :, column]))
        due = later[:1] + max(stop, origin) - start
        values = _carried(values, name, first - start, start - origin + table.first, due)
        return pd.Series(values, index=month_index(first, stop), name=name, copy=False)

    def _tables(self, month: int) -> list[tuple[MacroFeed, MacroTable]]:
        self._require_any()
        return [(feed, feed.table_at(month)) for feed in self.feeds]

    def _find(self, name: str, month: int) -> tuple[MacroFeed, MacroTable]:
        self._require_any()
        names: tuple[str, ...] = ()
        # Vintages come last, so that a model that does not use them never loads one.
        for feed in sorted(self.feeds, key=lambda feed: feed.real_time):
            table = feed.table_at(month)
            if name in table.names:
                return feed, table
            names += table.names
        raise InputError(
            f"The macro data known in {month_of(month)} has no series {name!r}. "
            f"{suggestion(str(name), names)} {self.absent}".strip()
        )

    def _require_any(self) -> None:
        if not self.feeds:
            fix = self.absent or "Add some with market.with_macro(table, lag=1)."
            raise InputError(f"The market has no macro data. {fix}")


@lru_cache(maxsize=8)
def _index_of(names: tuple[str, ...]) -> pd.Index:
    """Making it takes longer than the rest of a panel."""
    return pd.Index(list(names))


def _carried(values: Array, name: str, skip: int, first: int, due: Indices) -> Array:
    """The latest value at each row from `skip` on. Row 0 describes the month `first`.

    `due` holds the row of the next value, past the end, if there is one.
    """
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        raise InputError(f"The macro series {name!r} has no value yet. Start later.")
    spacing = _spacing(known, due)
    if len(values) - known[-1] - spacing[-1] > PATIENCE:
        raise InputError(
            f"The macro series {name!r} stops at {month_of(first + known[-1])}. "
            "End the run sooner, or use newer data."
        )
    row = np.arange(skip, len(values))
    which = np.maximum(np.searchsorted(known, row, side="right") - 1, 0)
    latest = known[which]
    overdue = row - latest + 1 - spacing[which]
    if overdue.max() > 0:
        _warn(
            f"The macro series {name!r} has missing or late values. Its last value stands in for "
            f"up to {PATIENCE} months."
        )
    return np.where((latest <= row) & (overdue <= PATIENCE), values[latest], np.nan)


def _spacing(known: Indices, due: Indices) -> Indices:
    """For each value, the months in which to expect the next: the median of the last three gaps."""
    gaps = np.diff(np.concatenate([known, due]))
    if (gaps == 1).all():
        return np.ones_like(known)
    # The first value has no gap before it, and borrows the one after.
    before = pd.Series(np.concatenate([gaps[:1], gaps])[: len(known)])
    spacing = before.rolling(3, min_periods=1).median().to_numpy(dtype=int)
    return np.where(np.append(gaps, 1)[: len(known)] == 12, 12, spacing)


def _up_to_date(values: Array, names: Sequence[str], first: int) -> Array:
    """Check the end of a panel, and repeat its last row if nothing at all has come since."""
    if not names:
        raise InputError(
            f"The macro panel has no value from {month_of(first)} to "
            f"{month_of(first + len(values) - 1)}. Choose months that the macro data covers."
        )
    overdue, missing = np.zeros(len(names), int), np.isnan(values[-1])
    overdue[missing] = np.isnan(values[::-1, missing]).argmin(axis=0)
    late = int(overdue.min())
    if late > PATIENCE:
        raise InputError(
            f"The macro panel stops: nothing is released after "
            f"{month_of(first + len(values) - 1 - late)}. End the run sooner, or use newer data."
        )
    if late:
        _warn(
            "The macro panel has no new values in some months, so its latest ones stand in. "
            "Use newer data, or a longer lag."
        )
        values[-late:] = values[-late - 1]
    # A year, since an annual series may belong to the panel.
    for column in np.flatnonzero(overdue - late > 12).tolist():
        _warn(f"The macro series {names[column]!r} stops, and is missing from the panel's end.")
    return values


def _check_unique(names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(
            f"The market has two macro series named {twice!r}. Rename one, or start from a market "
            "without it, such as us_treasuries(macro=None)."
        )


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=5)
