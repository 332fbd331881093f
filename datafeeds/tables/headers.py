"""Tell the rows that label a table's columns from the notes above them."""

import re

from datafeeds.errors import InputError
from datafeeds.tables.grid import CellGrid, Indices
from datafeeds.tables.numbers import is_number
from datafeeds.tables.table import DATE_LABEL


def as_note(cells: list[str]) -> str:
    """A row as one line of text."""
    return ", ".join(filter(None, cells))[:2000]


def split_header(
    grid: CellGrid, above: Indices, numeric: list[int], first: int
) -> tuple[list[list[str]], list[str]]:
    """Header rows label most columns of numbers. Past an empty line they must label them all."""
    header: list[list[str]] = []
    notes: list[str] = []
    detached, ended, previous = False, False, first
    for row in above[::-1]:
        cells = grid.row(row)
        detached = detached or (bool(header) and row < previous - 1)
        filled = [column for column in numeric if column < len(cells) and cells[column]]
        # A label over a group of columns, such as a merged cell, stands only in the first.
        grouping = bool(header) and 1 < len(filled) < len(numeric) and filled[0] == numeric[0]
        most = grouping or (2 * len(filled) >= len(numeric) and len(cells) > 1)
        # A line that starts with a column's name describes that column alone.
        legend = bool(header) and bool(cells[0]) and cells[0] in header[-1][1:]
        previous = row
        if ended or legend or not (len(filled) == len(numeric) if detached else most):
            notes.insert(0, as_note(cells))
            ended = detached or legend
            continue
        if grouping and not any(map(is_number, cells)):
            cells += [""] * (numeric[-1] + 1 - len(cells))
            for column in range(filled[0] + 1, len(cells)):
                cells[column] = cells[column] or cells[column - 1]
        header.insert(0, cells)
    return header, notes


def align(header: list[list[str]], grid: CellGrid, rows: Indices, date: int) -> tuple[str, ...]:
    """Move labels that a spare separator has pushed past the end of the rows, and say so.

    Any other header that seems to stand beside its values, and not over them, is refused.
    """
    width = int(grid.lengths[rows].max())

    def filled(column: int) -> bool:
        return column < width and any(grid.cells(rows, [column]).to_pylist())

    last = next((column for column in range(width - 1, date, -1) if filled(column)), date)
    moved = False
    for cells in header if last > date else ():
        end = max(column for column, cell in enumerate(cells) if cell)
        if end > last and _pushed_right(cells[date : date + 1 + end - last]) and filled(date + 1):
            if end < width:
                raise _misaligned(grid, rows[0], end - last, "right")
            start = date + bool(cells[date] and not cells[date + end - last])
            del cells[start : start + end - last]
            moved = True
        elif end == last - 1 > date and _alike(cells[date], cells[date + 1]):
            # R leaves out the label of its row numbers.
            if not date or len(cells) != width - 1:
                raise _misaligned(grid, rows[0], 1, "left")
            cells.insert(0, "")
    note = "The header has more separators than the rows, so its labels are matched from the right."
    return (note,) * moved


def _pushed_right(cells: list[str]) -> bool:
    """Whether the labels from the dates' on leave the first values unnamed, or call them dates."""
    return not any(cells[1:]) or (
        bool(DATE_LABEL.fullmatch(cells[-1][:40]))
        and not re.search(r"\d", cells[-1])
        and not DATE_LABEL.fullmatch(cells[0][:40])
    )


def _alike(one: str, other: str) -> bool:
    """Whether two labels are numbered in the same way, as 3M and 1Y, or y1 and y2, are."""
    first, second = (re.match(r"\D*(?=\d)", label) for label in (one, other))
    return bool(first and second and first[0] == second[0])


def _misaligned(grid: CellGrid, row: int, cells: int, side: str) -> InputError:
    return InputError(
        f"{grid.where(row)}: the header's labels stand {cells} cell{'s' * (cells > 1)} to the "
        f"{side} of the values, so values may be under the wrong labels. Give the header one cell "
        "for each column, including the dates."
    )
