"""A sheet or a text file as rows of text cells, before anything is known of its layout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from datafeeds.tables.limits import check_limit

Indices: TypeAlias = NDArray[np.int64]
ROWS = pa.list_(pa.string())


@dataclass(frozen=True, eq=False)
class CellGrid:
    """The cells stay in one Arrow array, so a cell that is never used costs no Python object."""

    name: str
    flat: pa.Array
    starts: Indices
    lengths: Indices
    lines: Indices
    """Each row's number as an editor shows it."""
    delimiter: str | None = None
    """None for a sheet."""
    assumed: tuple[str, ...] = ()
    turned: bool = False

    @classmethod
    def of(
        cls,
        name: str,
        rows: pa.Array | Sequence[Sequence[str]],
        lines: Indices | None = None,
        delimiter: str | None = None,
    ) -> Self:
        rows = rows if isinstance(rows, pa.Array) else pa.array(rows, ROWS)
        lengths = rows.value_lengths().to_numpy().astype(np.int64)
        check_size(name, len(rows), int(lengths.max(initial=0)))
        lines = np.arange(1, len(rows) + 1) if lines is None else lines
        return cls(name, rows.flatten(), lengths.cumsum() - lengths, lengths, lines, delimiter)

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def width(self) -> int:
        return int(self.lengths.max(initial=0))

    def row(self, row: int) -> list[str]:
        """The trimmed cells of one row."""
        cells = self.flat.slice(self.starts[row], self.lengths[row])
        return [cell.strip() for cell in cells.to_pylist()]

    def cells(self, rows: Indices, columns: Sequence[int]) -> pa.Array:
        """The trimmed cells, column after column. Those past the end of a row are empty."""
        across = np.asarray(columns, dtype=np.int64)[:, None]
        absent = (across >= self.lengths[rows]).ravel()
        places = pa.array((self.starts[rows] + across).ravel(), mask=absent)
        return pc.utf8_trim_whitespace(self.flat.take(places).fill_null(""))

    def where(self, row: int) -> str:
        """The place of a row, for a message."""
        return f"{self.name}, {'column' if self.turned else 'row'} {self.lines[row]}"

    def strip(self, first: int, stop: int) -> "CellGrid":
        """The columns from `first` up to `stop`."""
        lengths = np.clip(self.lengths - first, 0, stop - first)
        return replace(self, starts=self.starts + np.minimum(first, self.lengths), lengths=lengths)

    def turn(self) -> "CellGrid":
        """The same cells with rows for columns."""
        rows, columns = len(self), np.arange(self.width)
        check_size(self.name, self.width, rows)
        flat = self.cells(np.arange(rows), range(self.width))
        lengths = np.full(self.width, rows)
        starts, lines = columns * rows, columns + 1
        return replace(self, flat=flat, starts=starts, lengths=lengths, lines=lines, turned=True)


def check_size(name: str, rows: int, columns: int) -> None:
    check_limit(name, rows, "rows")
    check_limit(name, columns, "columns")
    check_limit(name, rows * columns, "cells")


def spaced(count: int, most: int) -> Indices:
    """At most `most` positions, spread evenly over `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
