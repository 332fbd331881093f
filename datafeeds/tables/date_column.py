"""Find the column that dates a grid's rows, and read it."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from datafeeds.tables.dates import ISO, MONTHS, Dates, from_serial, is_date, read_dates
from datafeeds.tables.grid import CellGrid, Indices, spaced
from datafeeds.tables.table import DATE_LABEL

_TOP = 200
_WIDEST = 400
_PARTS = (("year", "yyyy", "jahr"), ("month", "mm", "monat"), ("day", "dd", "tag"))


@dataclass(frozen=True, eq=False)
class DateColumn:
    """A date cell for each row of a grid. It is made from several columns if the file splits it."""

    grid: CellGrid
    columns: tuple[int, ...]
    cells: pa.Array
    assumed: tuple[str, ...] = ()

    def dated(self) -> NDArray[np.bool_]:
        """Which rows have a date."""
        dated = pc.match_substring_regex(self.cells, ISO).to_numpy(False, writable=True)
        others = self.cells.filter(~dated).dictionary_encode()
        shaped = np.array([is_date(cell) for cell in others.dictionary.to_pylist()], dtype=bool)
        dated[~dated] = shaped[others.indices.to_numpy()]
        return dated

    def read(self, rows: Indices, order: str | None) -> Dates:
        cells = self.cells.take(rows)
        try:
            return Dates(cells.cast(pa.date32()).to_numpy(zero_copy_only=False), "day")
        except pa.ArrowInvalid:
            coded = cells.dictionary_encode()
        codes = coded.indices.to_numpy()
        written, where = coded.dictionary.to_pylist(), self.grid.where
        distinct = read_dates(written, order, lambda code: where(rows[(codes == code).argmax()]))
        return Dates(distinct.days[codes], distinct.precision, distinct.assumed)


def find_dates(grid: CellGrid, stated: str | int | None) -> DateColumn | None:
    """`stated` is the column's label, or its number counting from 1."""
    if grid.width < 2:
        return None
    if stated is None and (split := _split_dates(grid)):
        return split
    top = np.arange(min(len(grid), _TOP))
    sample = np.union1d(spaced(len(grid), 30), spaced(len(top), 10))
    best, most = None, 0.0
    for column in range(min(grid.width, _WIDEST)):
        labels = _labels(grid.cells(top, [column]).to_pylist())
        if stated is not None and str(stated).lower() not in (str(column + 1), *labels):
            continue
        named = stated is not None or any(DATE_LABEL.fullmatch(label) for label in labels)
        cells = grid.cells(sample, [column]).to_pylist()
        written = sum(map(is_date, cells))
        serial = sum(from_serial(cell) != cell for cell in cells) if named or not column else 0
        count = max(written, serial)
        # A number can look like a date by chance, but not most of a column of them.
        if 2 * count < sum(bool(re.fullmatch(r"-?[\d.]{5,}", cell)) for cell in cells):
            continue
        # A later column must do clearly better, or be called the date, to be preferred.
        merit = count * (2 if named else 1)
        if merit > 1.5 * most:
            best, most = (column, serial > written), merit
        if 1.5 * most >= 2 * len(sample):
            break
    if best is None:
        return _unlabelled_parts(grid, sample, stated)
    found = grid.cells(np.arange(len(grid)), [best[0]])
    if best[1]:
        found = pa.array([from_serial(cell) for cell in found.to_pylist()], pa.string())
    return DateColumn(grid, (best[0],), found)


def side_by_side(grid: CellGrid) -> list[CellGrid]:
    """The grid in parts, if its header repeats the label of the dates and each has its own."""
    for index in range(min(len(grid), 50)):
        row = [re.sub(r"\.\d+$", "", cell.lower()) for cell in grid.row(index)]
        label = next((cell for cell in row if DATE_LABEL.fullmatch(cell[:40])), None)
        starts = [column for column, cell in enumerate(row) if cell == label]
        below = np.arange(index + 1, min(index + 11, len(grid)))
        if len(starts) > 1 and all(
            any(is_date(from_serial(cell)) for cell in grid.cells(below, [start]).to_pylist())
            for start in starts
        ):
            return [grid.strip(*ends) for ends in pairwise([0, *starts[1:], grid.width])]
    return [grid]


def _labels(cells: list[str]) -> list[str]:
    """The short words in a column, in lower case."""
    return [cell.lower() for cell in cells if 0 < len(cell) < 40 and not cell[0].isdigit()]


def _split_dates(grid: CellGrid) -> DateColumn | None:
    """Dates from columns called year, month and perhaps day."""
    for index in range(min(len(grid), 50)):
        row = [cell.lower() for cell in grid.row(index)]
        found = [next((row.index(name) for name in names if name in row), None) for names in _PARTS]
        if found[0] is not None and found[1] is not None:
            columns = tuple(column for column in found if column is not None)
            if any(map(is_date, cells := _joined(grid, columns))):
                return DateColumn(grid, columns, pa.array(cells, pa.string()))
    return None


def _unlabelled_parts(
    grid: CellGrid, sample: Indices, stated: str | int | None
) -> DateColumn | None:
    """Dates from a column of years with months, and perhaps days, beside it, in any order."""
    first = range(min(grid.width, 6))

    def numbers(rows: Indices, column: int) -> NDArray[np.int64]:
        cells = map(_part, grid.cells(rows, [column]).to_pylist())
        return np.array([int(cell) if re.fullmatch("[0-9]{1,4}", cell) else 0 for cell in cells])

    def are_years(rows: Indices, column: int) -> NDArray[np.bool_]:
        return np.abs(numbers(rows, column) - 2000) <= 300

    year = max(first, key=lambda column: are_years(sample, column).sum())
    if are_years(sample, year).sum() < 2:
        return None
    rows = np.flatnonzero(are_years(np.arange(len(grid)), year))
    near = {c: numbers(rows, c) for c in (year + 1, year - 1, year + 2, year - 2) if c in first}
    # Numbers that stop at 4 are quarters. One mistyped row must not hide the rest.
    months = [c for c, n in near.items() if np.mean((n >= 1) & (n <= 12)) > 0.9 and n.max() > 4]
    if not months:
        return None
    columns: tuple[int, ...] = (year, months[0])
    for column, days in near.items():
        adjacent = column not in columns and np.ptp([*columns, column]) == 2
        if adjacent and _are_days(days, near[months[0]]):
            columns = (*columns, column)
            break
    labels = _labels(grid.cells(np.arange(min(len(grid), _TOP)), columns).to_pylist())
    named = stated is None or str(stated).lower() in (*labels, *(str(c + 1) for c in columns))
    if not named or np.ptp(columns) >= len(columns):
        return None
    parts = (f"the {part[0]} in column {c + 1}" for part, c in zip(_PARTS, columns, strict=False))
    note = f"Dates have {' and '.join(parts)}."
    return DateColumn(grid, columns, pa.array(_joined(grid, columns), pa.string()), (note,))


def _are_days(days: NDArray[np.int64], months: NDArray[np.int64]) -> bool:
    """Maturities of 1 to 30 years would put a 30th in February."""
    possible = days.min() >= 1 and (days <= np.where(months == 2, 29, 31)).all()
    return bool(possible and (days.max() >= 28 or days.max() == days.min() or days.max() <= 4))


def _joined(grid: CellGrid, columns: tuple[int, ...]) -> list[str]:
    parts = [grid.cells(np.arange(len(grid)), [column]).to_pylist() for column in columns]
    return ["-".join(filter(None, map(_part, each))) for each in zip(*parts, strict=True)]


@lru_cache(maxsize=2**12)
def _part(cell: str) -> str:
    """A year, month or day in plain digits, if it is a month's name or written as 2.001e+03."""
    if re.fullmatch(r"[0-9]+\.[0-9]*([eE]\+?0*[0-3])?", cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return str(MONTHS.get(cell.lower(), cell))
