"""The sheets of surveys in a file, a folder or a frame."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from datafeeds.errors import InputError
from datafeeds.surveys.release_dates import as_published
from datafeeds.surveys.sheet import SurveySheet, grid_of
from datafeeds.tables.decoding import decode
from datafeeds.tables.grid import CellGrid
from datafeeds.tables.layout import read_grids
from datafeeds.tables.numbers import MISSING
from datafeeds.tables.sources import is_workbook, members, refusing_damage

SurveySource: TypeAlias = str | os.PathLike[str] | pd.DataFrame

CALENDARS = ("release_dates.csv", "spf-release-dates.txt")
"""The names under which release dates are looked for beside a file of answers."""
_TABLES = (".xlsx", ".xls", ".xlsm", ".ods", ".csv", ".tsv", ".txt", ".zip", ".gz")


@dataclass
class SheetReader:
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    missing: frozenset[str] = MISSING
    unread: list[str] = field(default_factory=list)
    """The names of what held no table of surveys."""

    def sheets(self, source: SurveySource) -> Iterator[SurveySheet]:
        for grid in self._grids(source):
            if sheet := SurveySheet.found(grid, self.decimal, self.date_order, self.missing):
                yield sheet
            else:
                self.unread.append(grid.name)

    def _grids(self, source: SurveySource) -> Iterator[CellGrid]:
        if isinstance(source, pd.DataFrame):
            yield grid_of(source)
            return
        path = as_path(source)
        files = [path]
        if path.is_dir():
            files = sorted(file for file in path.iterdir() if _may_be_table(file))
        for file in files:
            for member, data in members(file):
                if member == file.name or _may_be_table(Path(member)):
                    name = member if member == file.name else f"{file.name}: {member}"
                    yield from self._in_bytes(data, name)

    def _in_bytes(self, data: bytes, name: str) -> list[CellGrid]:
        with refusing_damage(name):
            binary = is_workbook(data) or data.startswith((b"PK\x03\x04", b"\x1f\x8b"))
        if not binary and (grid := as_published(decode(data, name, self.encoding)[0], name)):
            return [grid]
        return read_grids(data, name, self.delimiter, self.encoding)


def as_path(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            "Surveys come from read_surveys, a file, a folder or a DataFrame, and not from a "
            f"{type(source).__name__}. Give one of those."
        )
    if str(source).startswith(("http://", "https://")):
        raise InputError(f"{source} is an address. Download the file and give its path.")
    return Path(os.path.expanduser(source))  # noqa: PTH111 (Path's own fails on an unknown user)


def _may_be_table(file: Path) -> bool:
    clutter = re.match(r"\.|~\$|read.?me", file.name, re.I)
    return file.suffix.lower() in _TABLES and not clutter and not file.is_dir()
