"""Take a table apart into series of one kind, bond and horizon, whether it is wide or long."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from backtest.forecastfile.labels import (
    Label,
    dating_of,
    is_automatic,
    read_detailed,
    read_label,
    role_of,
)
from backtest.forecastfile.series import ForecastSeries
from datafeeds import InputError
from datafeeds.maturities import plain, read_maturity, unit_named_in
from datafeeds.tables import Table
from datafeeds.tables.date_column import find_dates
from datafeeds.tables.grid import Indices

Columns: TypeAlias = Mapping[str, Any] | Sequence[Any] | None
Reader: TypeAlias = Callable[[object], Label]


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
        self._values: list[int] = []
        names = {column: self._stated.get(column, table.names[column]) for column in others}
        # A column such as "p" or "sample" is a key only if it is needed to tell the rows apart.
        doubtful = [c for c in others if role_of(names[c]) in ("quantile", "draw")]
        doubtful = [c for c in doubtful if plain(names[c]) not in ("quantile", "draw")]
        for column in others:
            if column not in doubtful:
                self._take(column, names[column], role_of(names[column]))
        for column in sorted(doubtful, key=lambda c: role_of(names[c]) != "draw"):
            role = role_of(names[column])
            joins = role == "draw" and any(key[0] == "draw" for key in self._keys)
            needed = not table.is_text(column) and (joins or self._has_repeats())
            self._take(column, names[column], role if needed else None)

    def _take(self, column: int, name: str, role: str | None) -> None:
        if role or (name and self.table.is_text(column) and read_label(name) == Label()):
            cells = self.table.text(column).to_pylist()
            self._keys.append(
                (role or "text", name, _marked(cells) if role == "quantile" else cells)
            )
        elif name:
            self._values.append(column)

    def _has_repeats(self) -> bool:
        rows = zip(self._months.tolist(), *(cells for _, _, cells in self._keys), strict=True)
        return len(set(rows)) < len(self._months)

    def series(self, part: str) -> Iterator[ForecastSeries]:
        """`part` is the name of the sheet, or of the file in an archive."""
        table = self.table
        keys = [key for key in self._keys if key[0] != "draw"]
        drawn = [cells for role, _, cells in self._keys if role == "draw"]
        for cells in drawn:
            if absent := [cell for cell in set(cells) if cell.lower() in {"", *table.missing}]:
                where = table.where(min(map(cells.index, absent)))
                raise InputError(f"{where} does not say which draw it is. Label it, or remove it.")
        ids = list(map(" ".join, zip(*drawn, strict=True)))
        groups = defaultdict(list)
        for row, *cells in zip(range(len(table.rows)), *(key[2] for key in keys), strict=True):
            groups[tuple(cells)].append(row)
        readers = read_label, read_detailed
        labels = {c: [self._column_label(c, read) for read in readers] for c in self._values}
        outer = [_sheet_label(part, read) for read in readers]
        for group, members in groups.items():
            rows, where = np.array(members), table.where(members[0])
            inner = [_row_label(keys, group, where, read) for read in readers]
            roles = {key[0]: cell for key, cell in zip(keys, group, strict=True)}
            draws = [ids[row] for row in members] if ids else None
            for column, own in labels.items():
                header = (row[column] for row in table.header)
                names = table.names[column], *header, *group, part
                whole, detailed = map(_whole_label, outer, own, inner)
                yield ForecastSeries(
                    table,
                    column,
                    rows,
                    self._months[rows],
                    self._dated,
                    whole,
                    names,
                    roles.get("model"),
                    detailed if detailed.maturity and detailed != whole else None,
                    draws,
                    keyed="quantile" in roles,
                )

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

    def _column_label(self, column: int, read: Reader) -> Label:
        table, label = self.table, Label()
        for row in table.header:
            heading, cell = row[table.date_column], row[column]
            role = role_of(heading)
            if cell and role in ("horizon", "maturity", "remaining", "quantile", "draw"):
                label |= _key_label(role, heading, cell, table.name, read)
            else:
                label |= read(cell)
        if column not in self._stated:
            return label
        stated = read(self._stated[column])
        if stated.maturity and not stated.maturity.unit:
            stated = replace(stated, maturity=stated.maturity._replace(kind="stated"))
        kind = label.kind if label.kind in ("sd", "variance") else "mean"
        returns = re.search("rx|return", plain(self._stated[column]))
        return replace(label, kind=kind, yields=None if returns else label.yields) | stated


def _whole_label(outer: Label, label: Label, inner: Label) -> Label:
    """What a sheet's, a column's and a row's labels say together."""
    # A row that is called a mean does not make its "realised" column one.
    whole = label if label.kind == "other" else outer | label | inner
    if whole.kind == "mean" and {outer.kind, label.kind} & {"sd", "variance"}:
        return replace(whole, kind=label.kind if label.kind != "mean" else outer.kind)
    return whole


def _row_label(
    keys: Sequence[tuple[str, str, Any]], cells: Sequence[str], where: str, read: Reader
) -> Label:
    label = Label()
    for (role, name, _), cell in zip(keys, cells, strict=True):
        said = _key_label(role, name, cell, where, read)
        if label.horizon and said.horizon not in (None, label.horizon):
            raise InputError(
                f"{where}: the origin and the target are {label.horizon} month(s) apart, but the "
                f"horizon is {said.horizon}. Date the origin by the last month of data behind the "
                "forecast."
            )
        label |= said
    return label


def _marked(levels: list[str]) -> list[str]:
    """A column of levels, in which 0.5 is half a percent if it stands beside 99.5."""
    numbers = {cell for cell in set(levels) if re.fullmatch(r"\d*[.,]?\d+", cell)}
    percent = any(float(cell.replace(",", ".")) > 1 for cell in numbers)
    return [f"{cell}%" if percent and cell in numbers else cell for cell in levels]


def _key_label(role: str, heading: str, cell: str, where: str, read: Reader) -> Label:
    if role in ("model", "text"):
        return Label()
    if role == "label":
        return read(cell)
    if role == "draw":
        return Label(draw=cell)
    if role == "quantile":
        said = read_detailed(f"q{cell}" if cell[:1].isdecimal() else cell)
        if said.level is None and said.kind is None:
            raise InputError(
                f"{where}: {cell[:40]!r} under {heading[:40]!r} is no level of a quantile. Write "
                "it like 0.05 or 5%."
            )
        # The median alone can stand for the mean.
        return replace(said, level=None) if read is read_label and said.level == 0.5 else said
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


def _sheet_label(part: str, read: Reader) -> Label:
    """The number in "Sheet1" or "run_2" is no maturity."""
    label = read(re.sub(r"\.[a-z]{2,4}$", "", part))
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
