"""A dated table: its header, its notes, and cells that become numbers when they are asked for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from datafeeds.arguments import Array, as_choice
from datafeeds.errors import InputError
from datafeeds.tables.dates import Days, is_date
from datafeeds.tables.grid import CellGrid, Indices, spaced
from datafeeds.tables.numbers import (
    AmbiguousNumberError,
    decimal_mark,
    drop_codes,
    is_number,
    plain_numbers,
    to_number,
)
from datafeeds.tables.questions import OpenQuestionError

DATE_LABEL = re.compile(
    r"(?!.*format)(.*[ _]|sas|obs|yyyy|cal)?(dates?|datum|month|period|time|day|dt)\b.*"
    r"|fecha|data|monat|mois|基準日|日付|yyyy.?mm.*",
    re.I,
)
VALUE_LABEL = re.compile(r"(obs[_ ]?)?value|wert|valeur|värde", re.I)


@dataclass(frozen=True, eq=False)
class Table:
    """Rows that each have a date, in the file's order. A column is known by its position."""

    grid: CellGrid
    rows: Indices
    dates: Days
    precision: str
    """What the dates name: "day", "month" or "quarter"."""
    date_column: int
    columns: tuple[int, ...]
    """Every column but the dates."""
    header: tuple[tuple[str, ...], ...]
    """The rows of labels, from the top, each as wide as the table."""
    notes: tuple[str, ...]
    """The other lines of text, above and below."""
    assumed: tuple[str, ...]
    """What was inferred, each with the option that states it."""
    decimal: str | None
    missing: frozenset[str]
    about: tuple[str, ...] = ()
    """The lines of any sheet or file that came with the table and holds only text."""

    @property
    def name(self) -> str:
        return self.grid.name

    @cached_property
    def names(self) -> dict[int, str]:
        """Each column's name, from the header row that tells them apart best."""

        def merit(row: tuple[str, ...]) -> tuple[bool, bool, int]:
            cells = {row[column] for column in self.columns[:50]} - {""}
            distinct = 2 * len(cells) > len(self.columns[:50]) and not all(map(is_date, cells))
            words = sum(not is_number(cell) for cell in cells)
            return distinct, bool(DATE_LABEL.fullmatch(row[self.date_column][:40])), words

        row = max(reversed(self.header), key=merit, default=None)
        return {column: (row and row[column]) or f"column {column + 1}" for column in self.columns}

    def header_row(self, label: str) -> dict[str, str] | None:
        """The header row that begins with `label`, in any letter case, by column name."""
        for row in self.header:
            if row[self.date_column].lower().startswith(label.lower()):
                return {name: row[column] for column, name in self.names.items()}
        return None

    def where(self, row: int) -> str:
        return self.grid.where(self.rows[row])

    def text(self, column: int) -> pa.Array:
        return self.grid.cells(self.rows, [column])

    def sample(self, columns: Sequence[int]) -> pa.Array:
        """Cells from all over `columns`."""
        rows = self.rows[spaced(len(self.rows), max(20_000 // max(len(columns), 1), 20))]
        return self.grid.cells(rows, columns)

    def is_text(self, column: int) -> bool:
        """Whether a column holds words, such as flags, and not numbers with the odd mistake."""
        cells = self.text(column)
        if plain_numbers(cells, self.missing) is not None:
            return False
        cells = cells.filter(pc.invert(pc.is_in(pc.utf8_lower(cells), pa.array(self.missing))))
        sample = cells.take(spaced(len(cells), 25)).to_pylist()
        return 2 * sum(map(is_number, sample)) < len(sample)

    def numbers(self, columns: Sequence[int]) -> Array:
        """Rows by `columns`, with NaN for a missing value. Any other text is refused."""
        values = self._read(columns).reshape(len(columns), len(self.rows)).T
        drop_codes(values, self.missing)
        return values

    def frame(self, duplicates: str | None = None) -> pd.DataFrame:
        """The columns of numbers by date, oldest first."""
        columns = list(self.columns)
        try:
            values = self.numbers(columns)
        except InputError:
            columns = [column for column in columns if not self.is_text(column)]
            values = self.numbers(columns)
        kept = distinct_rows(self.dates, values, duplicates, self.where)
        index = pd.DatetimeIndex(self.dates[kept], name="date")
        return pd.DataFrame(values[kept], index, [self.names[column] for column in columns])

    @cached_property
    def _mark(self) -> str | None:
        return self.decimal or decimal_mark(self.sample(self.columns), self.grid.delimiter)

    def _read(self, columns: Sequence[int]) -> Array:
        sheet = self.grid.delimiter is None
        # Columns pasted from different sources may each have a decimal mark of their own.
        if len(columns) > 1 and self._mark is None:
            return np.concatenate([self._read([column]) for column in columns])
        cells = self.grid.cells(self.rows, columns)
        decimal = self._mark or decimal_mark(cells, self.grid.delimiter)
        # Where commas are the decimal mark 1.234 is over a thousand, except as a sheet's number.
        if sheet or decimal == ".":
            values = plain_numbers(cells, self.missing)
            if values is not None:
                return values
        coded = cells.dictionary_encode()
        codes = coded.indices.to_numpy()
        distinct = np.empty(len(coded.dictionary))
        for code, cell in enumerate(coded.dictionary.to_pylist()):
            try:
                mark = "." if sheet and "," not in cell else decimal
                distinct[code] = to_number(cell, mark, self.missing)
            except ValueError as error:
                column, row = divmod(int((codes == code).argmax()), len(self.rows))
                place = f"{self.where(row)}, under {self.names[columns[column]][:40]!r}"
                found = f"{place}: {cell[:40]!r}"
                if isinstance(error, AmbiguousNumberError):
                    fix = "could have a decimal mark or thousands. Pass decimal=',' or decimal='.'"
                    raise OpenQuestionError(f"{found} {fix}.", decimal=",") from None
                fix = f"is not a number. Correct it, or pass missing={cell[:40]!r} to skip it"
                raise InputError(f"{found} {fix}.") from None
        return distinct[codes]


def distinct_rows(
    dates: Days, values: Array, duplicates: str | None, where: Callable[[int], str]
) -> Indices:
    """The rows to keep, one for each date, oldest first.

    A row that is empty or repeats another is dropped. Rows that differ need `duplicates`.
    """
    if duplicates is not None:
        as_choice(duplicates, "duplicates", ("first", "last"))
    empty = np.asarray(np.isnan(values).all(axis=1))
    position = np.arange(len(dates)) * (-1 if duplicates == "last" else 1)
    order = np.lexsort((position, empty, dates))
    again = np.diff(dates[order]).astype(int) == 0
    if duplicates is None:
        one, other = order[:-1][again], order[1:][again]
        same = (values[one] == values[other]) | (np.isnan(values[one]) & np.isnan(values[other]))
        for clash in np.flatnonzero(~same.all(axis=1) & ~empty[other])[:1]:
            raise InputError(
                f"{where(one[clash])} and {where(other[clash]).rpartition(', ')[2]} give different "
                f"values for {dates[one[clash]]}. Remove one, or pass duplicates='first' or "
                "duplicates='last'."
            )
    return order[np.append(True, ~again)]
