"""Find the weights in a file: wide or long, with dates or without."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from datafeeds.errors import InputError
from datafeeds.maturities import plain, read_maturity, unit_named_in, whole_months
from datafeeds.tables.grid import CellGrid
from datafeeds.tables.layout import NoDatesError, read_grids, read_tables
from datafeeds.tables.numbers import MISSING, decimal_mark, is_number, to_number
from datafeeds.tables.sources import Source, read_bytes
from datafeeds.tables.table import Table

CASH, TOTAL = 0, -1
"""The labels that are no bonds."""
MOST_GROSS = 20
"""Plain numbers whose sizes sum to more than this are percentages, or amounts of money."""

_CASH = re.compile(r"cash( .*)?|risk[-_ ]?free.*|rf")
_TOTAL = re.compile(r"(grand )?(total|sum)\b.*")
_BOND = re.compile(r"maturit|tenor|bond|term|bucket|security|instrument")
_WEIGHT = re.compile(r"weight|wgt|share|holding|position|allocation|percent|%")
_PERCENT = re.compile(r"%|per ?cent|pct")
# Under a heading in percent, sizes that sum to less than this are a spreadsheet's own decimals.
_LEAST_PERCENT = 3


class Cell(NamedTuple):
    """One weight."""

    day: date | None
    bond: int
    weight: float
    percent: bool
    """Whether it was marked as a percentage, and so has been divided by 100."""


class _Row(NamedTuple):
    day: date | None
    where: str
    cells: list[str]


def bond_of(label: Any, unit: str | None = None) -> int | None:
    """The months that a label names, `CASH`, `TOTAL` or None. A plain number is in `unit`."""
    text = plain(label).strip("'\"=")
    if _CASH.fullmatch(text) or _TOTAL.fullmatch(text):
        return CASH if _CASH.fullmatch(text) else TOTAL
    found = None if text.startswith("-") else read_maturity(text)
    if found is None or found.kind in ("forward", "other"):
        return None
    return whole_months(found.number, found.unit or unit or "months")


def cells_in(source: Source, name: str) -> list[Cell]:
    """The weights in the one table of a file that has any."""
    data = read_bytes(source)
    try:
        tables = read_tables(data, name=name)
    except NoDatesError:
        tables = []
    # A date in a title makes a table too, with no bonds in it.
    found = list(filter(None, map(_dated, tables)))
    # With no dates to show the separator, it is the first that gives a table. Commas and spaces
    # come last, since they also occur inside numbers and labels.
    for delimiter in "\t;|, ":
        found = found or list(filter(None, map(_undated, read_grids(data, name, delimiter))))
    if not found:
        raise InputError(
            f"{name} has no table of weights. Give a column for each bond, headed 24 or 2y, or "
            "the two columns maturity and weight. For weights by month, add a column of dates."
        )
    # A new header starts a new table, as when a bond joins. Tables of the same days are rivals.
    days = [day for cells in found for day in {cell.day for cell in cells}]
    if len(set(days)) < len(days) or (None in days and len(days) > 1):
        raise InputError(f"{name} has {len(found)} tables of weights. Keep one.")
    return [cell for cells in found for cell in cells]


def _dated(table: Table) -> list[Cell]:
    header = [table.names[column] if table.header else "" for column in table.columns]
    texts = zip(*(table.text(column).to_pylist() for column in table.columns), strict=True)
    rows = [
        _Row(day, table.where(row), list(cells))
        for row, (day, cells) in enumerate(zip(table.dates.tolist(), texts, strict=False))
    ]
    above = " ".join([*table.notes, *(cell for row in table.header for cell in row)])
    return _read(header, rows, table.grid, above)


def _undated(grid: CellGrid) -> list[Cell]:
    lines = [_Row(None, grid.where(row), grid.row(row)) for row in range(len(grid))]
    lines = [line for line in lines if any(line.cells) and not line.cells[0].startswith("#")]
    for line in lines:
        line.cells.extend([""] * (grid.width - len(line.cells)))
    # Notes, above the table and below it, have fewer than two cells or no number.
    tabular = [n for n, line in enumerate(lines) if sum(map(bool, line.cells)) > 1]
    numeric = [n for n in tabular if any(map(is_number, lines[n].cells))]
    if not numeric:
        return []
    first, last = numeric[0], numeric[-1]
    # A bond whose weight is missing must be refused, and not taken for a note.
    while first and _lacks_weight(lines[first - 1]):
        first -= 1
    while last + 1 < len(lines) and _lacks_weight(lines[last + 1]):
        last += 1
    # The first row with a number is itself the header if it is like 24, 60, 120.
    labels = [cell for cell in lines[first].cells if cell]
    if (
        last == first + 1
        and labels[1:]
        and all(map(_is_label, labels[1:]))
        and not _is_long(lines[first - 1])
    ):
        first += 1
    header = lines[first - 1].cells if first - 1 in tabular else [""] * grid.width
    above = " ".join(cell for line in lines[:first] for cell in line.cells)
    return _read(header, lines[first : last + 1], grid, above)


def _lacks_weight(line: _Row) -> bool:
    label, *rest = filter(None, line.cells)
    return len(label) < 9 and bond_of(label) not in (None, TOTAL) and not any(map(_is_label, rest))


def _is_label(cell: str) -> bool:
    is_weight = cell == "1" or ("%" in cell and is_number(cell))
    return not is_weight and bond_of(cell) is not None


def _is_long(line: _Row) -> bool:
    text = plain(" ".join(line.cells))
    return sum(map(bool, line.cells)) > 1 and bool(_BOND.search(text) and _WEIGHT.search(text))


def _read(header: list[str], rows: Sequence[_Row], grid: CellGrid, above: str) -> list[Cell]:
    """`above` is all the text over the table, which may give its units."""
    used = [c for c in range(len(header)) if any(row.cells[c] for row in rows)]
    unit = "years" if unit_named_in(above) == "years" else None
    named = {column: bond_of(label, unit) for column, label in enumerate(header)}
    wide = any(bond not in (None, TOTAL) for bond in named.values())
    entries = list(_wide(header, rows, named, used) if wide else _long(header, rows, used))
    mark = decimal_mark(grid.flat, grid.delimiter)
    cells, sizes = [], dict[date | None, float]()
    for row, bond, text in entries:
        # A bond may be left blank in a month in which it is not held.
        if bond == TOTAL or (wide and text.lower() in MISSING and not text.startswith("#")):
            continue
        try:
            weight = to_number(text, mark if "," in text or grid.delimiter else ".")
        except ValueError:
            weight = np.nan
        if np.isnan(weight) or "bp" in text.lower():
            raise InputError(
                f"{row.where}: {text[:40]!r} is not a weight. Write it like 0.25, or 0."
            )
        cells.append(Cell(row.day, bond, weight / 100 if "%" in text else weight, "%" in text))
        sizes[row.day] = sizes.get(row.day, 0.0) + abs(weight) * ("%" not in text)
    least = _LEAST_PERCENT if _PERCENT.search(plain(" ".join(header))) else MOST_GROSS
    if _PERCENT.search(plain(above)) and max(sizes.values(), default=0) > least:
        return [c if c.percent else Cell(c.day, c.bond, c.weight / 100, True) for c in cells]
    return cells


def _wide(
    header: list[str], rows: Sequence[_Row], named: dict[int, int | None], used: list[int]
) -> Iterator[tuple[_Row, int, str]]:
    for column in used:
        bond, texts = named[column], [row.cells[column] for row in rows]
        counts = texts in ([str(n + i) for i in range(len(texts))] for n in (0, 1))
        if bond is not None:
            yield from ((row, bond, row.cells[column]) for row in rows)
        elif any(map(is_number, texts)) and not (counts and column == used[0]):
            raise InputError(
                f"{rows[0].where} has a number under {header[column][:40]!r}, which is not a bond. "
                "Head each column in months, as 24, with a unit, as 2y, or 'cash', or remove it."
            )


def _long(
    header: list[str], rows: Sequence[_Row], used: list[int]
) -> Iterator[tuple[_Row, int, str]]:
    def labels(column: int) -> int:
        unit = unit_named_in(header[column])
        return sum(bond_of(row.cells[column], unit) is not None for row in rows[:200])

    def numbers(column: int) -> bool:
        return any(is_number(row.cells[column]) for row in rows[:200])

    weights = [c for c in used if _WEIGHT.search(plain(header[c])) and numbers(c)]
    others = [c for c in used if c not in weights and labels(c)]
    headed = [c for c in others if _BOND.search(plain(header[c]))]
    if not (headed or (others and (weights or len(used) == 2))):
        return
    bonds = max(headed or others, key=labels)
    weights = weights or [c for c in used if c != bonds and numbers(c)]
    weights = [c for c in weights if "weight" in plain(header[c])] or weights
    if len(weights) > 1:
        listed = " and ".join(repr(header[c][:40]) for c in weights[:2])
        raise InputError(
            f"{rows[0].where}: both {listed} could be the weights. Head only one of them 'weight'."
        )
    unit = unit_named_in(header[bonds])
    for row in rows if weights else ():
        label, text = row.cells[bonds], row.cells[weights[0]]
        bond = bond_of(label, unit)
        if bond is None and any(_TOTAL.fullmatch(plain(cell)) for cell in row.cells):
            continue
        if bond is None and (label or text) and (text or row.day):
            raise InputError(
                f"{row.where}: {label[:40]!r} is not a bond. Label each in months, as 24, or with "
                "a unit, as 2y, and the risk-free bond as 'cash'."
            )
        if bond is not None:
            yield row, bond, text
