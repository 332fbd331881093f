"""Where a macro table keeps the names of its series and the dates of their vintages."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from datafeeds.arguments import as_choice
from datafeeds.errors import InputError
from datafeeds.tables import Table
from datafeeds.tables.dates import Days, from_serial, is_date, read_dates
from datafeeds.tables.grid import check_size
from datafeeds.tables.table import DATE_LABEL, VALUE_LABEL

_VINTAGE = re.compile(r"(real.?time(.?start)?|vintage)(.?(date|month|quarter))?", re.I)
_RELEASE = re.compile(
    r"(date.?(of.?)?)?(released?|publication|published|pub|revision|edition|as.?of|valid.?from)"
    r"(.?(date|on|at))?",
    re.I,
)
_END = re.compile(r"(real.?time.?end|valid.?to)(.?date)?", re.I)
_PERIOD = re.compile(r"(obs|observation|ref|reference|quarter)(.?(month|quarter))?", re.I)


def table_name(table: Table) -> str:
    """The name of a table's sheet if that was chosen by someone, or else that of its file."""
    file, _, sheet = table.name.partition(", sheet ")
    if sheet and not re.match(r"'(sheet|data|vintages?|tabelle|feuil)(\b|\d)", sheet, re.I):
        return sheet.strip("'\"")
    return re.split(": |/", file)[-1].partition(".")[0]


def series_names(table: Table, words: list[int], keys: NDArray[np.generic]) -> pa.DictionaryArray:
    """Each row's series: its most varied label, with any other that tells rows of a key apart."""

    def repeats(names: pa.Array) -> int:
        return int(pd.DataFrame({"key": keys, "name": names.to_pandas()}).duplicated().sum())

    # A flag or a comment can differ between two rows for one series and date.
    own = [n for n in words if not re.search("flag|status|comment|note", table.names[n], re.I)]
    names, *others = sorted(map(table.text, own or words), key=lambda cells: -len(cells.unique()))
    for other in others:
        joined = pc.binary_join_element_wise(names, other, " ")
        if repeats(joined) < repeats(names):
            names = joined
    return names.dictionary_encode()


def with_vintage_labels(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Join names to the dates of vintages, where the header gives them a row each."""
    if len(table.header) < 2 or frame.shape[1] != len(table.columns):
        return frame
    rows = [[row[column] for column in table.columns] for row in table.header]
    dates = [row for row in rows if all(is_date(from_serial(cell)) for cell in row)]
    names = [row for row in rows if all(row) and row not in dates]
    if not dates or any(len(set(row)) == len(row) for row in names):
        return frame
    prefixes = names[0] if names else [""] * len(table.columns)
    pairs = zip(prefixes, map(from_serial, dates[-1]), strict=True)
    return frame.set_axis([" ".join(pair).strip() for pair in pairs], axis=1)


def vintage_rows(table: Table, order: str | None, duplicates: str | None) -> pd.DataFrame | None:
    """A long table of vintages, as `from_rows` takes it. Any other table gives None."""
    date_label = table.header[-1][table.date_column] if table.header else ""
    labels = table.names | {table.date_column: date_label}

    def find(*patterns: re.Pattern[str], besides: Sequence[int | None] = ()) -> int | None:
        free = [n for n in sorted(labels) if n not in besides]
        return next((n for p in patterns for n in free if p.fullmatch(labels[n][:40])), None)

    start, end = find(_VINTAGE, _RELEASE), find(_END)
    if start is None:
        return None
    period = table.date_column
    if period in (start, end):
        if (other := find(DATE_LABEL, _PERIOD, besides=(start, end))) is None:
            return None
        period = other
    dates = _days(table, period, order)
    if not _VINTAGE.fullmatch(labels[start]) and len(np.unique(dates)) == len(dates):
        return None
    starts = _days(table, start, order)
    if len(np.unique(starts)) == 1:
        # FRED stamps today's data with today's date.
        return None
    ends = np.datetime64("NaT", "D") if end is None else _days(table, end, order, open_ended=True)
    rows = pd.DataFrame({"date": dates, "start": starts, "end": ends, "row": range(len(dates))})
    others = [n for n in table.columns if n not in (start, end, period) and labels[n] != "column 1"]
    return _distinct(table, _stacked(table, rows, others), duplicates)


def _stacked(table: Table, rows: pd.DataFrame, columns: list[int]) -> pd.DataFrame:
    """`rows` once for each column of numbers, with its values and the names of their series."""
    words = [column for column in columns if table.is_text(column)]
    numbers = [column for column in columns if column not in words]
    numbers = [n for n in numbers if VALUE_LABEL.fullmatch(table.names[n])] or numbers
    if not numbers:
        raise InputError(f"{table.name} has vintages but no numbers. Check that it is complete.")
    keys = rows.groupby(["date", "start"]).ngroup().to_numpy()
    named = [n for n in words if re.search("series|variable|name|^id$", table.names[n], re.I)]
    words = words if len(np.unique(keys)) < len(keys) else named
    series = series_names(table, words, keys).to_pandas().astype(str) if words else None
    parts = []
    for column, values in zip(numbers, table.numbers(numbers).T, strict=True):
        name = table.names[column]
        if series is not None:
            name = series if len(numbers) == 1 else series + f" {name}"
        elif VALUE_LABEL.fullmatch(name):
            name = table_name(table)
        parts.append(rows.assign(series=name, value=values))
    return pd.concat(parts, ignore_index=True)


def _distinct(table: Table, rows: pd.DataFrame, duplicates: str | None) -> pd.DataFrame:
    months = rows[["date", "start"]].apply(lambda days: days.dt.to_period("M").nunique())
    check_size(table.name, int(months["date"]) * rows["series"].nunique(), int(months["start"]))
    key = ["series", "date", "start"]
    if duplicates is not None:
        keep = as_choice(duplicates, "duplicates", ("first", "last"))
        return rows.drop_duplicates(key, keep=keep)
    rows = rows.drop_duplicates([*key, "value"])
    for row in rows[rows.duplicated(key)].itertuples():
        raise InputError(
            f"{table.where(row.row)} gives another value for {row.date:%Y-%m-%d} in the vintage "
            f"of {row.start:%Y-%m-%d}. Remove one, or pass duplicates='first' or duplicates='last'."
        )
    return rows


def _days(table: Table, column: int, order: str | None, open_ended: bool = False) -> Days:
    """A column of dates. With `open_ended`, anything else, such as 9999-12-31, is NaT."""
    if column == table.date_column and not open_ended:
        return table.dates
    coded = table.text(column).dictionary_encode()
    cells, codes = np.array(coded.dictionary.to_pylist()), coded.indices.to_numpy()
    cells = np.array([from_serial(cell) for cell in cells.tolist()])
    dated = np.array([is_date(cell) for cell in cells.tolist()])
    if not (open_ended or dated.all()):
        row = int((~dated[codes]).argmax())
        raise InputError(
            f"{table.where(row)} is in a table of vintages, but {str(cells[codes[row]])[:40]!r}, "
            f"under {table.names[column]!r}, is not a date. Write it like 2001-08-15."
        )
    days = np.full(len(cells), "NaT", "M8[D]")
    if dated.any():
        places = np.flatnonzero(dated)
        days[dated] = read_dates(
            cells[dated].tolist(), order, lambda n: table.where((codes == places[n]).argmax())
        ).days
    return days[codes]
