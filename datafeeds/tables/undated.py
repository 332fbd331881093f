"""The rows of a grid that have no date."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from datafeeds.tables.date_column import DateColumn
from datafeeds.tables.grid import CellGrid, Indices, spaced
from datafeeds.tables.numbers import MISSING, is_number


def written_rows(grid: CellGrid, rows: Indices) -> Indices:
    """Those of `rows` that are not empty."""
    written = np.zeros(len(rows), dtype=bool)
    for short, width in ((True, 1), (False, grid.width)):
        among = (grid.lengths[rows] <= 1) == short
        filled = pc.not_equal(grid.cells(rows[among], range(width)), "").to_numpy(False)
        written[among] = filled.reshape(width, among.sum()).any(axis=0)
    return rows[written]


def without_catalogue(dates: DateColumn, undated: Indices, dated: Indices) -> Indices:
    """`undated`, less the rows under the header that list a series with no date and no values.

    A database that joins its catalogue to its observations leaves such rows.
    """
    grid = dates.grid
    blank = _missing(dates.cells.take(undated))
    listed = blank & np.logical_or.accumulate(~blank)
    if not listed.any():
        return undated
    words, values = [], []
    for column in set(range(grid.width)) - set(dates.columns):
        cells = grid.cells(dated[spaced(len(dated), 20)], [column])
        sample = cells.filter(~_missing(cells)).to_pylist()
        if sample and not any(map(is_number, sample)):
            words.append(column)
        elif not all(cell.isdecimal() for cell in sample):
            values.append(column)

    def any_in(columns: list[int]) -> NDArray[np.bool_]:
        absent = _missing(grid.cells(undated, columns)).reshape(len(columns), len(undated))
        return np.asarray(~absent.all(axis=0))

    return undated[~(listed & any_in(words) & ~any_in(values))] if words and values else undated


def _missing(cells: pa.Array) -> NDArray[np.bool_]:
    return np.asarray(pc.is_in(pc.utf8_lower(cells), pa.array(MISSING)).to_numpy(False))
