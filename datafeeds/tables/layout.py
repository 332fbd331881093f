"""Find the dated tables in a file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from datafeeds.arguments import as_choice
from datafeeds.errors import InputError
from datafeeds.tables.date_column import DateColumn, find_dates, side_by_side
from datafeeds.tables.dates import ORDERS, is_date
from datafeeds.tables.delimited import text_grid
from datafeeds.tables.grid import CellGrid, Indices, spaced
from datafeeds.tables.headers import align, as_note, split_header
from datafeeds.tables.limits import check_limit
from datafeeds.tables.numbers import MISSING, is_number, missing_marks
from datafeeds.tables.sources import Source, is_workbook, members, name_of, refusing_damage
from datafeeds.tables.strays import FAR_COLUMNS
from datafeeds.tables.table import DATE_LABEL, Table
from datafeeds.tables.undated import without_catalogue, written_rows
from datafeeds.tables.workbooks import sheet_grids

_NOT_TABLES = (".pdf", ".doc", ".docx", ".png", ".jpg", ".htm", ".html", ".xml", ".json", ".md")
_README = re.compile(r"read.?me[^/]*$", re.I)
# Only this many lines on either side of a table are searched for its header and notes.
_MARGIN = 500


class NoDatesError(InputError):
    """A file can be read, but has no dated table."""


def read_tables(
    source: Source,
    *,
    name: str = "",
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_column: str | int | None = None,
    date_order: str | None = None,
    missing: str | Sequence[str] = (),
) -> list[Table]:
    """Every dated table in a text file, a workbook or an archive of them. There is at least one.

    Each has `frame()`, its numbers by date; its `name`; the `notes` above and below it; and what
    was `assumed` in reading it. Its other members are internal.

    Args:
        source: A path, or a file's bytes.
        name: What to call the file in messages.
        sheet, encoding, delimiter, decimal, date_column, date_order, missing: As for `read_yields`.
    """
    name = name or name_of(source)
    if decimal is not None:
        as_choice(decimal, "decimal", (".", ","))
    if date_order is not None:
        as_choice(date_order, "date_order", ORDERS)
    marks = missing_marks(missing)
    grids = list(_grids(source, name, encoding, delimiter))
    tables: list[Table] = []
    about: list[str] = []
    for grid in grids if sheet is None else _chosen(grids, str(sheet), name):
        parts = side_by_side(grid) if date_column is None else [grid]
        readme = len(grids) > 1 and sheet is None and _README.search(grid.name[len(name) :])
        found = [] if readme else [_upright(part, date_column) for part in parts]
        if not any(found):
            about += filter(None, (as_note(grid.row(row)) for row in range(min(len(grid), 100))))
        for dates in filter(None, found):
            for above, rows, below in _blocks(dates):
                tables.append(_table(dates, above, rows, below, date_order, decimal, marks))
                check_limit(name, len(tables), "tables")
    if not tables:
        column = "no column" if date_column is None else f"no column {date_column!r}"
        raise NoDatesError(
            f"{name} has {column} of dates with values beside them. Write dates like 1990-12-31, "
            "or state the column with date_column= and the separator with delimiter=."
        )
    return [replace(table, about=tuple(about[:_MARGIN])) for table in tables]


def read_grids(
    source: Source, name: str, delimiter: str | None, encoding: str | None = None
) -> list[CellGrid]:
    """The cells of each sheet or text file, for a table that has no one column of dates."""
    return list(_grids(source, name, encoding, delimiter))


def _grids(source: Source, name: str, encoding: str | None, mark: str | None) -> Iterator[CellGrid]:
    for member, data in members(source, name):
        packed = member != name
        if packed and (member.lower().endswith(_NOT_TABLES) or not data.strip()):
            continue
        label = f"{name}: {member}" if packed else name
        with refusing_damage(label):
            sheets = sheet_grids(data, label) if is_workbook(data) else None
        yield from [text_grid(data, label, encoding, mark)] if sheets is None else sheets


def _chosen(grids: list[CellGrid], sheet: str, name: str) -> list[CellGrid]:
    names = [grid.name.removeprefix(name).lstrip(",: ") or name for grid in grids]
    for wanted in (repr(sheet.lower()), sheet.lower()):
        if found := [grids[i] for i, each in enumerate(names) if wanted in each.lower()]:
            return found
    raise InputError(f"{name} has no sheet={sheet!r}. It has: {'; '.join(names[:20])}.")


def _upright(grid: CellGrid, stated: str | int | None) -> DateColumn | None:
    """The dates of a grid, which is turned first if they run across it."""
    dates = find_dates(grid, stated)
    down = 0 if dates is None else int(dates.dated().sum())
    if down < grid.width - 1 and not (stated and down):
        for row in range(min(len(grid), 50)):
            cells = [cell for cell in grid.row(row)[:200] if cell]
            across = len({cell for cell in cells if is_date(cell)})
            if across > max(2 * down, 1, 0.6 * len(cells)):
                return find_dates(grid.turn(), stated)
    return dates if down else None


def _blocks(dates: DateColumn) -> Iterator[tuple[Indices, Indices, Indices]]:
    """Each table's dated rows, with the other rows above and below. A new header starts a table."""
    grid, dated = dates.grid, dates.dated()
    # A date with no number beside it, apart from the other dates, is in a title or a footer.
    for inward in (1, -1):
        for row in np.flatnonzero(dated)[::inward][:_MARGIN]:
            if any(map(_starts_number, _beside(dates, row))) or dated.sum() == 1:
                break
            joined = 0 <= row + inward < len(dated) and dated[row + inward]
            dated[row] = joined and grid.lengths[row] > 1
    rows = np.flatnonzero(dated)
    if not len(rows):
        return
    written = without_catalogue(dates, written_rows(grid, np.flatnonzero(~dated)), rows)
    above, start = written[written < rows[0]][-_MARGIN:], 0
    header = [grid.row(row) for row in above]
    if len(above) > 1 and re.search(r"\d{3}.*\d|\d.*\d{3}", dates.cells[above[-1]].as_py()):
        _refuse_undated(dates, above[-1])
    following_row = np.searchsorted(rows, written)
    for stop in np.unique(following_row[(following_row > 0) & (following_row < len(rows))]):
        between = written[slice(*np.searchsorted(following_row, [stop, stop + 1]))][:_MARGIN]
        new = [row for row in between if grid.row(row) not in header]
        if any(_is_header(dates, row, rows[stop]) for row in new):
            yield above, rows[start:stop], between[:0]
            above, start, header = between, stop, [grid.row(row) for row in between]
        else:
            for row in new:
                _refuse_undated(dates, row)
    below = written[written > rows[-1]][:_MARGIN]
    if len(below) and below[0] == rows[-1] + 1:
        cell = dates.cells[below[0]].as_py()
        # A row of averages is a note.
        if not cell or re.search(r"\d", cell):
            _refuse_undated(dates, below[0])
    yield above, rows[start:], below


def _beside(dates: DateColumn, row: int) -> list[str]:
    return [cell for i, cell in enumerate(dates.grid.row(row)) if i not in dates.columns]


def _is_header(dates: DateColumn, row: int, data_row: int) -> bool:
    cell = dates.cells[row].as_py()
    labels = [label for label in _beside(dates, row) if label.lower() not in MISSING]
    if cell.startswith("#") or re.search(r"\d", cell) or not labels:
        return False
    if any(map(is_number, labels)):
        return bool(DATE_LABEL.fullmatch(cell[:40]))
    return len(labels) >= sum(map(bool, _beside(dates, data_row)))


def _refuse_undated(dates: DateColumn, row: int) -> None:
    """Skipping a row of numbers could pass an earlier day off as the end of its month."""
    cells = [cell for cell in _beside(dates, row) if cell.lower() not in MISSING]
    comment = dates.grid.row(row)[0].startswith("#")
    if cells and not comment and 2 * sum(map(is_number, cells)) > len(cells):
        raise InputError(
            f"{dates.grid.where(row)} has values, but {dates.cells[row].as_py()[:40]!r} is not a "
            "date. Write it like 1990-12-31, or remove the row."
        )


def _table(
    dates: DateColumn,
    above: Indices,
    rows: Indices,
    below: Indices,
    order: str | None,
    decimal: str | None,
    missing: frozenset[str],
) -> Table:
    grid = dates.grid
    width = int(grid.lengths[rows].max())
    sample = [_beside(dates, row) for row in rows[spaced(len(rows), 5)]]
    check_lengths(grid, rows)
    numeric = {i for cells in sample for i, cell in enumerate(cells) if _starts_number(cell)}
    others = [column for column in range(width) if column not in dates.columns]
    header, notes = split_header(grid, above, [others[i] for i in sorted(numeric)], rows[0])
    notes += [as_note(grid.row(row)) for row in below]
    # R leaves the label of its row names out, and not just empty. They are dates or row numbers.
    if header and len(header[-1]) == width - 1:
        column = dates.columns[0]
        labelled = bool(DATE_LABEL.fullmatch(header[-1][max(column - 1, 0)][:40]))
        by_date = dates.columns == (0,) and sample[0][-1:] != [""]
        if by_date and labelled:
            raise _uneven(grid, rows[0], width, width - 1)
        if by_date or (column and labelled):
            header[-1].insert(0, "")
    if header and max(map(len, header)) < width - 1 and is_number("".join(sample[0][-1:])):
        raise _uneven(grid, rows[0], width, max(map(len, header)))
    moved = align(header, grid, rows, max(dates.columns))
    padded = tuple(tuple((cells + [""] * width)[:width]) for cells in header)
    read = dates.read(rows, order)
    columns, strays = _used_columns(grid, rows, others, padded)
    return Table(
        grid=grid,
        rows=rows,
        dates=read.days,
        precision=read.precision,
        date_column=dates.columns[0],
        columns=columns,
        header=padded,
        notes=tuple(notes),
        assumed=grid.assumed + dates.assumed + read.assumed + moved + strays,
        decimal=decimal,
        missing=missing,
    )


def _starts_number(cell: str) -> bool:
    return bool(re.match(r"\W{0,2}\d", cell))


def _used_columns(
    grid: CellGrid, rows: Indices, columns: list[int], header: tuple[tuple[str, ...], ...]
) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """The columns with a label or a value, but for a lone cell far to the right, and a note."""

    def labels(column: int) -> int:
        return sum(bool(row[column]) for row in header)

    def values(column: int) -> int:
        return int(pc.sum(pc.not_equal(grid.cells(rows, [column]), "")).as_py())

    used = [column for column in columns if labels(column) or values(column)]
    kept = [
        column
        for before, column in pairwise([*used[:1], *used])
        if column - before <= FAR_COLUMNS or labels(column) + values(column) > 1
    ]
    note = "A lone cell far to the right of the table is not used."
    return tuple(kept), (note,) * (kept != used)


def check_lengths(grid: CellGrid, rows: Indices) -> None:
    """A lost or extra separator would move values under the wrong labels.

    Some programs leave out empty cells at the end of a row, but then its neighbours are short too.
    """
    lengths = grid.lengths[rows]
    if len(rows) < 3 or lengths.min() == lengths.max():
        return
    usual = int(np.bincount(lengths).argmax())
    around = np.pad(lengths, 1)
    alone = (lengths != around[:-2]) & (lengths != around[2:]) & (lengths != usual)
    for row in np.flatnonzero(alone)[:_MARGIN]:
        cells = grid.row(rows[row])
        if any(cells[usual:] if len(cells) > usual else cells[1:]):
            raise _uneven(grid, rows[row], len(cells), usual)


def _uneven(grid: CellGrid, row: int, cells: int, expected: int) -> InputError:
    return InputError(
        f"{grid.where(row)} has {cells} cells where {expected} are expected, so its values may be "
        "under the wrong labels. Give it one cell for each column, with NA for a missing value, "
        "and put quotes around a number that has a comma in it."
    )
