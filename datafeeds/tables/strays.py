"""Shorten the empty stretches that a far-off cell leaves in a workbook.

The workbook reader allocates a sheet's whole rectangle, which one cell can make vast. No cell is
lost here: it only moves nearer, and stays too far off to be taken for part of a table.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from datafeeds.tables.grid import check_size
from datafeeds.tables.sources import open_zip

# The most empty rows, and columns, that are left between two that are used.
FAR_ROWS, FAR_COLUMNS = 1000, 20
# A rectangle with fewer cells than this is quick to read, however empty.
_SMALL = 500_000

_LAST_ROW = re.compile(rb'r=["\'][A-Z]*(\d{1,12})["\']')
_OPEN_CELL = re.compile(rb'r=["\']([A-Z]{1,7})\d+["\'][^>/]*>(?!</)')
_PLACE = re.compile(rb'(?<=\sr=["\'])([A-Z]{0,7})(\d{1,12})(?=["\'])')
_EMPTY = re.compile(rb"<(?:\w+:)?c\s[^>]*\br=[^>]*(?:/>|></(?:\w+:)?c>)")
_EMPTY_ROW = re.compile(rb"<(?:\w+:)?row\s[^>]*\br=[^>]*(?:/>|>\s*</(?:\w+:)?row>)")
_TABLE_PART = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")
_REPEAT = re.compile(rb'(?<=-repeated=["\'])\d{1,12}')


def drawn_in(data: bytes, name: str) -> bytes:
    """A zipped workbook with its far-off cells moved nearer. Most come back as they are."""
    with open_zip(data, name) as archive:
        changed = {}
        for entry in archive.infolist():
            if shorten := _way(entry.filename):
                with archive.open(entry) as file:
                    if part := shorten(file.read(entry.file_size), name):
                        changed[entry.filename] = part
        if not changed:
            return data
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
            for entry in archive.infolist():
                with archive.open(entry) as file:
                    part = changed.get(entry.filename) or file.read(entry.file_size)
                copy.writestr(entry.filename, part)
    return buffer.getvalue()


def _way(part: str) -> Callable[[bytes, str], bytes | None] | None:
    if re.search(r"worksheets/[^/]*$", part):
        return {".xml": _xlsx, ".bin": _xlsb}.get(part[-4:])
    return _ods if part == "content.xml" else None


def _nearer(used: Iterable[int], most: int) -> Callable[[int], int]:
    """The new place of any row or column, once at most `most` lie between two that are used."""
    old = np.unique([-1, *used])
    new = np.append(-1, np.minimum(np.diff(old), most + 1).cumsum() - 1)
    known = dict(zip(old.tolist(), new.tolist(), strict=True))
    return lambda place: known[place] if place in known else int(np.interp(place, old, new))


def _xlsx(xml: bytes, name: str) -> bytes | None:
    # Rows are stored in order. A cell that is only formatted has no content.
    end = max(xml.rfind(b"v>"), xml.rfind(b"is>"), 0)
    tail = _LAST_ROW.findall(xml, max(end - 2**16, 0), end)
    height = max(map(int, tail), default=0)
    columns = {letters: _column(letters) for letters in set(_OPEN_CELL.findall(xml, 0, end))}
    width = max(columns.values(), default=0)
    filled = xml.count(b"v>", 0, end + 2) // 2 + xml.count(b"is>", 0, end + 3) // 2
    # With next to nothing else in the sheet, the far-off cell is no stray.
    if filled < 10 or height * width < max(_SMALL, 4 * filled):
        check_size(name, height, width)
    if height * width < max(_SMALL, 4 * filled):
        return None
    xml = _EMPTY_ROW.sub(b"", _EMPTY.sub(b"", xml))
    places = _PLACE.findall(xml)
    down = _nearer({int(row) for _, row in places}, FAR_ROWS)
    across = _nearer(columns.values(), FAR_COLUMNS)
    check_size(name, down(height), across(width))
    moved = {old: _letters(across(_column(old))) if old else b"" for old in dict(places)}
    return _PLACE.sub(lambda place: b"%b%d" % (moved[place[1]], down(int(place[2]))), xml)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _letters(column: int) -> bytes:
    return _letters((column - 1) // 26) + bytes([65 + (column - 1) % 26]) if column else b""


def _xlsb(data: bytes, name: str) -> bytes | None:
    """Record 148 has the sheet's extent, 0 starts a row, and 2 to 11 are cells with a value."""
    rows, cells, row = {}, {}, 0
    used_rows, used_columns = set(), set()
    for kind, start in _records(data):
        if kind == 148:
            _, last_row, _, last_column = struct.unpack_from("<4I", data, start)
            if (last_row + 1) * (last_column + 1) < _SMALL:
                return None
        elif kind == 0:
            row = rows[start] = struct.unpack_from("<I", data, start)[0]
        elif 2 <= kind <= 11:
            cells[start] = struct.unpack_from("<I", data, start)[0]
            used_rows.add(row)
            used_columns.add(cells[start])
    down, across = _nearer(used_rows, FAR_ROWS), _nearer(used_columns, FAR_COLUMNS)
    check_size(name, down(max(used_rows, default=0)), across(max(used_columns, default=0)))
    changed = bytearray(data)
    for places, nearer in ((rows, down), (cells, across)):
        for start, place in places.items():
            struct.pack_into("<I", changed, start, max(nearer(place), 0))
    return bytes(changed)


def _records(data: bytes) -> Iterator[tuple[int, int]]:
    """Each whole record's type and where its content starts. Type and size have 7 bits a byte."""
    at = 0
    while at < len(data):
        fields = []
        for _ in range(2):
            value = 0
            for shift, byte in enumerate(data[at : at + 4]):
                value, at = value | (byte & 127) << 7 * shift, at + 1
                if byte < 128:
                    break
            fields.append(value)
        if at + fields[1] <= len(data) and fields[1] >= (16 if fields[0] == 148 else 4):
            yield fields[0], at
        at += fields[1]


def _ods(xml: bytes, name: str) -> bytes | None:
    """Cells have no addresses here. An empty stretch is one row or cell with a count of repeats."""
    if not re.search(rb'-repeated=["\']\d{3}', xml):
        return None
    sheets = re.split(rb"(?=<table:table[\s>])", xml)
    return b"".join(_ods_sheet(sheet, name) for sheet in sheets)


def _ods_sheet(xml: bytes, name: str) -> bytes:
    runs: dict[int, tuple[bool, int, int]] = {}
    rows, columns = {(0, 0)}, {(0, 0)}
    row = column = (0, 0)
    for tag in _TABLE_PART.finditer(xml):
        repeat = _REPEAT.search(xml, *tag.span())
        count = int(repeat[0]) if repeat else 1
        if is_row := tag[1] == b"table-row":
            row, column = (row[1], row[1] + count), (0, 0)
        elif tag[1] != b"table":
            column = (column[1], column[1] + count)
            if b"value" in tag[2] or b"formula" in tag[2]:
                rows.add(row)
                columns.add(column)
        if repeat:
            runs[repeat.start()] = (is_row, *(row if is_row else column))
    check_size(name, *(max(stop - start for start, stop in used) for used in (rows, columns)))
    nearer = {}
    for is_row, used, most in ((True, rows, FAR_ROWS), (False, columns, FAR_COLUMNS)):
        nearer[is_row] = _nearer({n for run in used for n in range(*run)}, most)
    check_size(name, nearer[True](row[1]), nearer[False](max(stop for _, stop in columns)))

    def shortened(repeat: re.Match[bytes]) -> bytes:
        if repeat.start() not in runs:
            return repeat[0]
        is_row, start, stop = runs[repeat.start()]
        return b"%d" % (nearer[is_row](stop - 1) - nearer[is_row](start - 1))

    return _REPEAT.sub(shortened, xml)
