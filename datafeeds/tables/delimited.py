"""Delimited and space-aligned text as a grid."""

import csv
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from datafeeds.errors import InputError
from datafeeds.tables.dates import is_date
from datafeeds.tables.decoding import decode
from datafeeds.tables.grid import ROWS, CellGrid, check_size, spaced
from datafeeds.tables.limits import LIMITS, check_limit
from datafeeds.tables.numbers import MISSING, is_number

# In a tie the earlier one wins: commas and spaces also occur inside numbers and dates.
_DELIMITERS = "\t;|, "
_WORD = re.compile(r'"([^"]*)"|(\S+(?: \d\d:\d\d\S*)?)')


def text_grid(data: bytes, name: str, encoding: str | None, delimiter: str | None) -> CellGrid:
    text, guess = decode(data, name, encoding)
    if not text or text.isspace():
        raise InputError(f"{name} is empty. Download or save it again.")
    if re.match(r"\s*(<(!doctype|html|head|body|\?xml|table)|[\[{]\s*[\[{\"])", text[:999], re.I):
        raise InputError(
            f"{name} is a web page, XML or JSON, not a table. Download the data as CSV or Excel."
        )
    lines = text.split("\n", LIMITS["rows"] + 1)
    check_limit(name, len(lines) - (not lines[-1]), "rows")
    # A sheet with one far-off cell is saved as a million lines of separators.
    lines = [line if line.strip(_DELIMITERS) else "" for line in lines]
    if delimiter is None:
        delimiter = _find_delimiter(lines)
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter, delimiter)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}.")
    longest = max(lines, key=len)
    widest = len(longest.split(None, 10**6)) if delimiter == " " else longest.count(delimiter)
    check_size(name, len(lines) - 1, widest)
    if delimiter == " ":
        grid = CellGrid.of(name, _split_aligned(lines), delimiter=" ")
    else:
        grid = _split(lines, text.count("\n", 0, text.rfind('"') + 1) + 1, name, delimiter)
    assumed = (f"The text is not UTF-8, and was read as {guess} (encoding=).",) if guess else ()
    return replace(grid, assumed=assumed)


def _find_delimiter(lines: list[str]) -> str:
    """The one that cuts the most dates and numbers out of a sample of the lines."""
    if stated := re.fullmatch(r'"?sep=(.)"?', lines[0], re.I):
        return stated[1]
    written = list(filter(None, lines))
    sample = [written[row][:300] for row in spaced(len(written), 60)]

    def values(delimiter: str) -> int:
        total = 0
        for line in sample:
            if delimiter in line:
                cut = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                cells = [cell.strip() for cell in cut[:12] if cell.strip().lower() not in MISSING]
                dates = sum(map(is_date, cells))
                numbers = sum(map(is_number, cells))
                # Prose has the odd number in it too.
                if dates or 2 * numbers > len(cells):
                    total += 3 * dates + numbers
        return total

    return max(_DELIMITERS, key=values)


def _split(lines: list[str], quoted: int, name: str, delimiter: str) -> CellGrid:
    """Only the first `quoted` lines have quotation marks and need the slower parser."""
    reader = csv.reader(lines[:quoted], delimiter=delimiter, skipinitialspace=True)
    rows, starts = [], [1]
    unclosed = "a quotation mark is never closed. Close or remove it."
    try:
        for row in reader:
            swallowed = lines[starts[-1] : reader.line_num]
            if any(is_date(line.split(delimiter)[0].strip('" ')) for line in swallowed):
                raise InputError(f"{name}, row {starts[-1]}: {unclosed}")
            rows.append(row)
            starts.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(f"{name}, row {starts[-1]}: a cell is too long, or {unclosed}") from None
    plain = pc.split_pattern(pa.array(lines[quoted:], pa.string()), delimiter)
    numbers = np.concatenate([starts[:-1], np.arange(quoted, len(lines)) + 1]).astype(np.int64)
    return CellGrid.of(name, pa.concat_arrays([pa.array(rows, ROWS), plain]), numbers, delimiter)


def _split_aligned(lines: list[str]) -> list[list[str]]:
    rows = [[quoted or word for quoted, word in _WORD.findall(line)] for line in lines]
    usual = Counter([len(row) for row in rows if row] or [0]).most_common(1)[0][0]
    for index, row in enumerate(rows):
        if len(row) == usual + 1 and re.fullmatch(r"[#%!*;]+|//", row[0]):
            del row[0]
        elif len(row) > 1 and set(row[0]) == {"%"}:
            # It starts a comment, and must not pass for the unit in the corner of a header.
            rows[index] = ["", *row[1:]] if len(row) == usual else [lines[index]]
        elif len(row) > usual:
            # A label such as "3 Mo" has a space of its own. Any other long line is prose.
            wide = re.split(r"\s{2,}", lines[index].strip())
            joined = re.findall(r"[\d.]+ [A-Za-z]+\b|\S+", lines[index])
            fitting = [cells for cells in (wide, joined) if len(cells) in (usual, usual - 1)]
            if not is_date(row[0]):
                rows[index] = fitting[0] if fitting else [lines[index]]
    _keep_columns(rows, lines)
    return rows


def _keep_columns(rows: list[list[str]], lines: list[str]) -> None:
    """Where a value is left blank, put the row's others under those of a full row."""
    dated = [index for index, row in enumerate(rows) if len(row) > 1 and is_date(row[0])]
    if not dated:
        return
    full = max(dated, key=lambda index: len(rows[index]))
    places = [word.span() for word in _WORD.finditer(lines[full])]
    edges = [{span[side]: column for column, span in enumerate(places)} for side in (0, 1)]
    for index in dated:
        if len(rows[index]) < len(places):
            spans = [word.span() for word in _WORD.finditer(lines[index])]
            columns = [edges[1].get(end, edges[0].get(start)) for start, end in spans]
            if None not in columns and len(set(columns)) == len(rows[index]):
                cells = dict(zip(columns, rows[index], strict=True))
                rows[index] = [cells.get(column, "") for column in range(len(places))]
