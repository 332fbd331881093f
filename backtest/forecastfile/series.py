"""Take a table apart into series of one kind, bond and horizon, whether it is wide or long."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from backtest.forecastfile.labels import Label, dating_of, is_automatic, read_label, role_of
from datafeeds import InputError
from datafeeds.arguments import Array
from datafeeds.maturities import plain, read_maturity, unit_named_in
from datafeeds.tables import Table
from datafeeds.tables.date_column import find_dates
from datafeeds.tables.grid import Indices

Columns: TypeAlias = Mapping[str, Any] | Sequence[Any] | None

_MARKS = {"%": "percent", "％": "percent", "p": "bp"}


@dataclass(frozen=True, eq=False)
class ForecastSeries:
    """Some rows of one column."""

    table: Table
    column: int
    rows: Indices
    months: Indices
    """The rows' dates, as ordinals."""
    dated: str | None
    """What the table says that those dates are: "origin" or "target"."""
    label: Label
    names: tuple[str, ...]
    """The column's own name, then every other text that stands over or beside these rows."""
    model: str | None

    @property
    def name(self) -> str:
        return self.names[0]

    @cached_property
    def _part(self) -> Table:
        """Only these rows, so that what is wrong with another model's does not matter."""
        return replace(self.table, rows=self.table.rows[self.rows])

    @cached_property
    def values(self) -> Array:
        return self._part.numbers([self.column])[:, 0]

    def marked_units(self) -> set[str | None]:
        """The units that are written in the cells, with None for a bare number."""
        cells = self._part.text(self.column).filter(~np.isnan(self.values)).to_pylist()
        return {_MARKS.get(cell.rstrip(')s"')[-1:].lower()) for cell in cells}

    def where(self, index: int) -> str:
        return f"{self.table.where(self.rows[index])}, under {self.name[:40]!r}"


class Sheet:
    """A table's key columns, which describe each row, and its columns of values."""

    def __init__(self, table: Table, columns: Columns, date_order: str | None) -> None:
        if table.precision == "quarter":
            raise InputError(f"{table.name} is quarterly. Give a forecast for every month.")
        self.table = table = _with_row_names_labelled(table)
        self._months = _as_ordinals(table.dates)
        self._dated = dating_of(" ".join(row[table.date_column] for row in table.header))
        self._keys: list[tuple[str, str, list[str]]] = []
        others = [c for c in table.columns if not _is_row_names(table, c)]
        others = [c for c in others if not self._take_second_dates(c, date_order)]
        self._stated = _stated_labels(table, others, columns)
        self._values = []
        for column in others:
            name = self._stated.get(column, table.names[column])
            role = role_of(name)
            if role or (name and table.is_text(column) and read_label(name) == Label()):
                self._keys.append((role or "text", name, table.text(column).to_pylist()))
            elif name:
                self._values.append(column)

    def series(self, part: str) -> Iterator[ForecastSeries]:
        """`part` is the name of the sheet, or of the file in an archive."""
        table, outer = self.table, _sheet_label(part)
        groups = defaultdict(list)
        for row in range(len(table.rows)):
            groups[tuple(cells[row] for _, _, cells in self._keys)].append(row)
        labels = {column: self._column_label(column) for column in self._values}
        for cells, members in groups.items():
            rows, inner, model = np.array(members), Label(), None
            for (role, name, _), cell in zip(self._keys, cells, strict=True):
                said = _key_label(role, name, cell, table.where(members[0]))
                if inner.horizon and said.horizon not in (None, inner.horizon):
                    raise InputError(
                        f"{table.where(members[0])}: the origin and the target are "
                        f"{inner.horizon} month(s) apart, but the horizon is {said.horizon}. "
                        "Date the origin by the last month of data behind the forecast."
                    )
                inner |= said
                model = cell if role == "model" else model
            for column, label in labels.items():
                header = (row[column] for row in table.header)
                names = table.names[column], *header, *cells, part
                # A row that is called a mean does not make its "realised" column one.
                whole = label if label.kind == "other" else outer | label | inner
                if whole.kind == "mean" and {outer.kind, label.kind} & {"sd", "variance"}:
                    whole = replace(whole, kind=label.kind if label.kind != "mean" else outer.kind)
                months = self._months[rows]
                yield ForecastSeries(table, column, rows, months, self._dated, whole, names, model)

    def _take_second_dates(self, column: int, order: str | None) -> bool:
        """With both an origin and a target, the gap between them is the horizon."""
        table = self.table
        role = dating_of(table.names[column])
        found = find_dates(table.grid, column + 1) if role not in (None, self._dated) else None
        if found is None or not found.dated()[table.rows].all():
            return False
        months = _as_ordinals(found.read(table.rows, order).days)
        origins, targets = (months, self._months) if role == "origin" else (self._months, months)
        self._months, self._dated = origins, "origin"
        self._keys.append(("horizon", "target - origin", list(map(str, targets - origins))))
        return True

    def _column_label(self, column: int) -> Label:
        table, label = self.table, Label()
        for row in table.header:
            heading, cell = row[table.date_column], row[column]
            role = role_of(heading)
            if cell and role in ("horizon", "maturity", "remaining"):
                label |= _key_label(role, heading, cell, table.name)
            else:
                label |= read_label(cell)
        if column not in self._stated:
            return label
        stated = read_label(self._stated[column])
        if stated.maturity and not stated.maturity.unit:
            stated = replace(stated, maturity=stated.maturity._replace(kind="stated"))
        kind = label.kind if label.kind in ("sd", "variance") else "mean"
        return replace(label, kind=kind) | stated


def _key_label(role: str, heading: str, cell: str, where: str) -> Label:
    if role in ("model", "text"):
        return Label()
    if role == "label":
        return read_label(cell)
    found = read_maturity(cell)
    if found is None or found.number <= 0 or cell.startswith("-"):
        raise InputError(
            f"{where}: {cell[:40]!r} under {heading[:40]!r} is no {role}. Write months from 1 up."
        )
    unit = found.unit or unit_named_in(heading.replace("_", " "))
    if role != "horizon":
        return Label(maturity=found._replace(unit=unit), at_sale=role == "remaining")
    months = found.number * (12 if unit == "years" else 1)
    if months % 1 or unit in ("weeks", "days"):
        raise InputError(f"{where}: the horizon {cell[:40]!r} is not whole months. Correct it.")
    return Label(horizon=int(months))


def _sheet_label(part: str) -> Label:
    """The number in "Sheet1" or "run_2" is no maturity."""
    label = read_label(re.sub(r"\.[a-z]{2,4}$", "", part))
    return replace(
        label, maturity=label.maturity if label.maturity and label.maturity.unit else None
    )


def _stated_labels(table: Table, columns: list[int], given: Columns) -> dict[int, str]:
    """The user's labels, by column. An empty one leaves its column out."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        wanted = {plain(old): new for old, new in given.items()}
        pairs = [(c, wanted[name]) for c in columns if (name := plain(table.names[c])) in wanted]
    else:
        numeric = [column for column in columns if not table.is_text(column)]
        if len(given := list(given)) != len(numeric):
            raise InputError(
                f"columns lists {len(given)}, but {table.name} has {len(numeric)} columns of "
                "numbers beside its dates. Give a label for each in order, or '' to skip one."
            )
        pairs = list(zip(numeric, given, strict=True))
    return {column: "" if label is None else str(label) for column, label in pairs}


def _is_row_names(table: Table, column: int) -> bool:
    """R and pandas write a counter before the dates, with no label or an automatic one."""
    if column > table.date_column or not all(is_automatic(row[column]) for row in table.header):
        return False
    return _is_counter(table, column)


def _is_counter(table: Table, column: int) -> bool:
    cells = table.text(column).to_pylist()
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def _with_row_names_labelled(table: Table) -> Table:
    """R's write.table gives its row names no cell in the header, so every label is one early."""
    last = table.header[-1] if table.header else ("",)
    if table.date_column and last[0] and not last[-1] and _is_counter(table, 0):
        return replace(table, header=(*table.header[:-1], ("", *last[:-1])))
    return table


def _as_ordinals(days: NDArray[np.datetime64]) -> Indices:
    return days.astype("M8[M]").astype(np.int64)
