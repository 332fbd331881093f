"""One macro file, as one table or as the vintages that it holds."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from datafeeds.arguments import Array
from datafeeds.errors import DataWarning, InputError
from datafeeds.macro.layouts import series_names, table_name, vintage_rows, with_vintage_labels
from datafeeds.macro.realtime import from_columns, from_rows
from datafeeds.macro.table import MacroTable
from datafeeds.macro.vintages import FrameVintages
from datafeeds.tables import Table, read_tables
from datafeeds.tables.grid import Indices, check_size
from datafeeds.tables.sources import Source, read_bytes
from datafeeds.tables.table import VALUE_LABEL, distinct_rows

CODE_ROWS = ("transform", "tcode")
FRED_MD_LAYOUT: dict[str, Any] = {"delimiter": ",", "date_column": 1}


@dataclass(frozen=True)
class Parser:
    """`options` are those of the general table reader."""

    options: dict[str, Any] = field(default_factory=dict)
    duplicates: str | None = None

    def __call__(self, source: Source, name: str) -> MacroTable:
        """The file as one vintage."""
        found = self.read(source, name)
        if isinstance(found, MacroTable):
            return found
        raise InputError(
            f"{name} holds {len(found)} vintages, where one is expected. "
            "Read it alone, with read_macro()."
        )

    def read(self, source: Source, name: str) -> MacroTable | FrameVintages:
        """The file's series, or their vintages if it is a real-time table."""
        data = read_bytes(source)
        # Inferring these takes half the time, and there are hundreds of vintages to read.
        known = FRED_MD_LAYOUT if data.startswith(b"sasdate,") else {}
        frames, revised = [], []
        codes: dict[str, int | str] = {}
        for table in read_tables(data, name=name, **(known | self.options)):
            rows = vintage_rows(table, self.options.get("date_order"), self.duplicates)
            frame = self._frame(table) if rows is None else rows
            with _naming(table.name):
                found = from_columns(frame, table_name(table)) if rows is None else from_rows(rows)
            if found:
                revised.append(found)
            elif rows is None and frame.notna().any(axis=None):
                frames.append(frame)
            codes |= _codes(table, pd.Index([]) if found else frame.columns)
        if not frames and not revised:
            raise InputError(f"{name} has dates but no numbers. Check that it is the right file.")
        with _naming(name):
            if frames and revised:
                raise InputError(
                    f"{frames[0].columns[0]!r} has no dates of publication, and stands beside "
                    "vintages. Read each table alone, with sheet=."
                )
            if revised:
                return FrameVintages.of(revised)
            return _joined([MacroTable.from_frame(frame) for frame in frames]).with_codes(codes)

    def _frame(self, table: Table) -> pd.DataFrame:
        frame = self._unstacked(table)
        if frame is None:
            frame = with_vintage_labels(table, table.frame(self.duplicates))
        return frame.to_period("Q") if table.precision == "quarter" else frame

    def _unstacked(self, table: Table) -> pd.DataFrame | None:
        """A long table, whose rows each hold a date, the name of a series and a value."""
        if len(np.unique(table.dates)) == len(table.dates):
            return None
        words = [column for column in table.columns if table.is_text(column)]
        numbers = [column for column in table.columns if column not in words]
        numbers = [n for n in numbers if VALUE_LABEL.fullmatch(table.names[n])] or numbers
        if not words or len(numbers) != 1:
            return None
        label = series_names(table, words, table.dates)
        check_size(table.name, len(np.unique(table.dates)), len(label.dictionary))
        values, series = table.numbers(numbers), {}
        for code, name in enumerate(label.dictionary.to_pylist()):
            own = np.flatnonzero(label.indices.to_numpy() == code)
            series[name] = self._distinct(table, values, own)
        return pd.DataFrame(series)

    def _distinct(self, table: Table, values: Array, own: Indices) -> pd.Series:
        dates, values = table.dates[own], values[own]
        kept = distinct_rows(dates, values, self.duplicates, lambda row: table.where(own[row]))
        return pd.Series(values[kept, 0], dates[kept])


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _joined(parts: list[MacroTable]) -> MacroTable:
    if len(parts) == 1:
        return parts[0]
    frame = pd.concat([part.frame() for part in parts], axis=1, sort=True)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"several tables have a series {twice!r}. Choose one with sheet=.")
    return MacroTable.from_frame(frame)


def _codes(table: Table, names: pd.Index) -> dict[str, int | str]:
    """The row of transformation codes that FRED-MD has under its header, still unchecked."""
    row = next(filter(None, map(table.header_row, CODE_ROWS)), None)
    if row is None:
        if any(re.match(r"(transform|tcode)\w*:?, \d", note, re.I) for note in table.notes):
            raise InputError(
                f"{table.name} has transformation codes that do not line up with its series. "
                "Put one under each name, above the first date."
            )
        return {}
    codes: dict[str, int | str] = {}
    for name in names.intersection(list(row)):
        if whole := re.fullmatch(r"\+?(\d{1,3})([.,]0*)?(e\+?0+)?", row[name], re.I):
            codes[name] = int(whole[1])
        elif row[name].lower() not in table.missing:
            codes[name] = row[name][:40]
        else:
            warnings.warn(
                f"{table.name} has no transformation code for {name!r}, which is therefore not in "
                "the macro panel. To add it, use with_macro(..., transforms=).",
                DataWarning,
                stacklevel=4,
            )
    return codes
