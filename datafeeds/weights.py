"""Portfolio weights by bond, and perhaps by month: those of an index, or what a fund holds."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from datafeeds.arguments import Array, as_number, frozen
from datafeeds.errors import InputError
from datafeeds.tables.sources import name_of
from datafeeds.weight_tables import CASH, MOST_GROSS, Cell, bond_of, cells_in

_MOST_PERCENT = 300
"""A weight beyond this is more likely money than a percentage."""


@dataclass(frozen=True, eq=False)
class Weights:
    """Shares of wealth as decimals, with a row for each month, or one row that has no month."""

    name: str
    """What to call them in a message."""
    months: tuple[pd.Period, ...] | None
    """In order, and each once. There may be gaps."""
    bonds: tuple[int, ...]
    """In months."""
    values: Array
    """Rows by bonds. A bond that a row leaves out has 0."""
    cash: Array
    """For each row its weight labelled as cash, or NaN if it gives none."""

    def of(self, bonds: Sequence[int]) -> Self:
        """With a column for each of `bonds`, in that order. Any other that is held is refused."""
        held = dict(zip(self.bonds, self.values.T, strict=True))
        if unknown := [n for n, column in held.items() if n not in bonds and column.any()]:
            fix = "Add it to the study's bonds, or move its weight to one of them."
            if all(12 * n in bonds for n in unknown):
                fix = f"A plain number is in months: for years, write '{unknown[0]}y'."
            raise InputError(
                f"{self.name} holds a bond of {unknown[0]} months, but the study's bonds are of "
                f"{', '.join(map(str, bonds))} months. {fix}"
            )
        columns = [held.get(n, np.zeros(len(self.values))) for n in bonds]
        return replace(self, bonds=tuple(bonds), values=frozen(np.column_stack(columns)))

    def where(self, row: int) -> str:
        """A row's place, for a message."""
        return self.name if self.months is None else f"{self.name} at {self.months[row]}"


def read_weights(source: Any, name: str = "the weights") -> Weights:
    """Weights from a mapping, a Series, a frame, or the path of a text file or a workbook.

    A table is wide, with a column for each bond, or long, with a column of bonds and one of
    weights. It may have dates, and a month's last date then stands for the month. A bond is
    labelled in months, as 24, or with a unit, as "2y" or "10 Yr". "cash" is the risk-free bond,
    and a total is ignored. A weight is a decimal, unless it or its heading has a percent sign.

    Args:
        source: The weights. A mapping is by bond, or by month and then by bond.
        name: What they are, as in "the index", for messages.

    Example:
        >>> read_weights({"2y": 0.4, 60: "60%"}).of([24, 60, 120]).values.tolist()
        [[0.4, 0.6, 0.0]]
    """
    if isinstance(source, Weights):
        return source
    if isinstance(source, str | os.PathLike):
        name = f"{name} in {name_of(source)}"
        return _assembled(cells_in(source, name), name)
    if isinstance(source, Mapping) and source and all(map(_is_table, source.values())):
        rows = [(m, bond, w) for m, own in source.items() for bond, w in own.items()]
        source = pd.DataFrame(rows, columns=["month", "bond", "weight"])
    if isinstance(source, pd.Series) and source.index.nlevels > 1:
        source = source.to_frame("weight")
    if isinstance(source, pd.DataFrame):
        return _assembled([] if source.empty else cells_in(_as_text(source), name), name)
    if not _is_table(source):
        raise InputError(
            f"{name} must be weights by bond, such as {{24: 0.4, 60: 0.6}}, a frame of them by "
            f"month, or the path of a file, not {source!r:.80}."
        )
    return _assembled([_entry(label, value, name) for label, value in source.items()], name)


def _is_table(value: Any) -> bool:
    return isinstance(value, Mapping | pd.Series)


def _as_text(frame: pd.DataFrame) -> bytes:
    """A frame goes through the reader of files, so that the two take the same layouts."""
    frame = frame.T if isinstance(frame.columns, pd.PeriodIndex | pd.DatetimeIndex) else frame
    index = frame.index
    numbered = index.nlevels == 1 and index.name is None and pd.api.types.is_integer_dtype(index)
    bonds_down = numbered and frame.shape[1] == 1 and not isinstance(index, pd.RangeIndex)
    if bonds_down:
        frame = frame.rename_axis("bond").set_axis(["weight"], axis=1)
    return frame.to_csv(index=bonds_down or not numbered).encode()


def _entry(label: Any, value: Any, name: str) -> Cell:
    bond = bond_of(label)
    if bond is None:
        raise InputError(
            f"{name} has a weight for {label!r}, which is not a bond. Label each in months, as 24, "
            "or with a unit, as '2y', and the risk-free bond as 'cash'."
        )
    percent = isinstance(value, str) and "%" in value
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value.strip().removesuffix("%")) / (100 if percent else 1)
    return Cell(None, bond, as_number(value, f"In {name}, the weight of {label!r}"), percent)


def _assembled(cells: Sequence[Cell], name: str) -> Weights:
    by_day: dict[Any, dict[int, float]] = {}
    plain: dict[Any, float] = {}
    for day, bond, weight, percent in cells:
        row = by_day.setdefault(day, {})
        # A dated row may be repeated, as files that are appended to often do.
        if bond in row and (day is None or row[bond] != weight):
            which = "cash" if bond == CASH else f"the {bond}-month bond"
            raise InputError(
                f"{name} gives {which} twice{f' for {day}' if day else ''}, as {row[bond]:g} and "
                f"{weight:g}. Give each bond one weight."
            )
        plain[day] = plain.get(day, 0.0) + abs(weight) * (not percent and bond not in row)
        row[bond] = weight
    if not by_day:
        raise InputError(f"{name} has no weights. Give one for each bond, as in {{24: 0.4}}.")
    for day, gross in plain.items():
        if gross > MOST_GROSS:
            largest = max(by_day[day].values(), key=abs)
            fix = f"For {largest:g}%, write {largest / 100:g} or '{largest:g}%'."
            if abs(largest) > _MOST_PERCENT:
                fix = "If these are amounts of money, divide each by the worth of the whole."
            raise InputError(
                f"{name} has a weight of {largest:g}{f' for {day}' if day else ''}, but weights "
                f"are shares of wealth, as decimals. {fix}"
            )
    dated = None not in by_day
    rows = {pd.Period(d, "M"): by_day[d] for d in sorted(by_day)} if dated else by_day
    bonds = sorted({bond for row in rows.values() for bond in row if bond > 0})
    values = [[row.get(bond, 0.0) for bond in bonds] for row in rows.values()]
    cash = frozen([row.get(CASH, np.nan) for row in rows.values()])
    return Weights(name, tuple(rows) if dated else None, tuple(bonds), frozen(values), cash)
