"""A table of surveys: its header, its rows, and the dates and numbers in them."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self
from unicodedata import normalize

import numpy as np
import pandas as pd

from datafeeds.errors import InputError
from datafeeds.tables.dates import Days, from_serial, is_date, read_dates
from datafeeds.tables.grid import CellGrid, Indices
from datafeeds.tables.layout import check_lengths
from datafeeds.tables.numbers import MISSING, is_number, to_number
from datafeeds.tables.table import Table
from datafeeds.tables.undated import written_rows
from datafeeds.tables.workbooks import cell_text

# Each column's role, and the labels that give it, without their spaces and underscores.
_ROLES = {
    "year": r"(survey)?year",
    "quarter": r"(survey)?(quarter|qtr)",
    # A plain date may be a quarter's first day, so it must not pass for a release.
    "survey": r"survey(date|month|period)?|(observation)?date",
    "released": r"(news)?released?(date|day|on)?|published|publicationdate",
    "variable": r"variable|series",
    "period": r"(target|forecast)?period|target(date|quarter|month)?",
    "start": r"(period)?(start|from)(date|month)?",
    "end": r"(period)?(end|to)(date|month)?",
    "value": r"value|forecast|answer|mean|median",
    "forecaster": r"id|forecaster(id)?",
}
_TOP = 50


class Periods(NamedTuple):
    """What a column of dates names. Each is NaT where a cell is empty."""

    first: Days
    """Months."""
    last: Days
    day: Days
    """The day itself, or else the period's last."""


@dataclass(frozen=True, eq=False)
class SurveySheet:
    """Its rows have several dates each, and any of them may be blank."""

    grid: CellGrid
    labels: tuple[str, ...]
    rows: Indices
    decimal: str | None
    date_order: str | None
    missing: frozenset[str]

    @classmethod
    def found(
        cls, grid: CellGrid, decimal: str | None, date_order: str | None, missing: frozenset[str]
    ) -> Self | None:
        """The table under the row that is most like a header, if there is one."""
        top = [grid.row(row) for row in range(min(len(grid), _TOP))]
        merits = [_merit(cells) for cells in top]
        if max(merits, default=0) < 1:
            return None
        header = int(np.argmax(merits))
        written = written_rows(grid, np.arange(header + 1, len(grid)))
        rows = np.array([row for row in written if _is_data(grid.row(row), top[header])], int)
        if grid.delimiter:
            check_lengths(grid, np.append(header, rows))
        return cls(grid, tuple(top[header]), rows, decimal, date_order, missing)

    @cached_property
    def roles(self) -> dict[str, int]:
        """The column of each role that the header gives."""
        found: dict[str, int] = {}
        for column, role in enumerate(map(_role, self.labels)):
            if role and found.setdefault(role, column) != column:
                raise InputError(
                    f"{self.grid.name} has two columns for the {role}: "
                    f"{self.labels[found[role]]!r} and {self.labels[column]!r}. Remove one."
                )
        return found

    @property
    def others(self) -> list[int]:
        """The labelled columns that have no role."""
        return [column for column, label in enumerate(self.labels) if label and not _role(label)]

    def where(self, row: int | np.integer[Any]) -> str:
        return self.grid.where(self.rows[row])

    def text(self, role: str) -> list[str]:
        """A column's cells, with a missing one empty."""
        cells = self.grid.cells(self.rows, [self.roles[role]]).to_pylist()
        return ["" if cell.lower() in self.missing else normalize("NFKC", cell) for cell in cells]

    def table(self, columns: list[int]) -> Table:
        """Some columns, for their numbers."""
        return Table(
            grid=self.grid,
            rows=self.rows,
            dates=np.empty(0, "M8[D]"),
            precision="day",
            date_column=0,
            columns=tuple(columns),
            header=(self.labels,),
            notes=(),
            assumed=(),
            decimal=self.decimal,
            missing=self.missing,
        )

    def surveys(self) -> Periods | None:
        """When each row's survey was taken, if the table says."""
        if "year" in self.roles and "quarter" in self.roles:
            parts = zip(self.text("year"), self.text("quarter"), strict=True)
            cells = [f"{_whole(year)} Q{_whole(part.upper().strip('Q'))}" for year, part in parts]
            return self._periods(["" if cell == " Q" else cell for cell in cells], "survey")
        role = next((role for role in ("survey", "quarter") if role in self.roles), None)
        return self.periods(role) if role else None

    def periods(self, role: str) -> Periods:
        return self._periods(self.text(role), role)

    def _periods(self, cells: list[str], role: str) -> Periods:
        """Days are read together, since one seldom shows their order. Other cells may be mixed."""
        codes, distinct = pd.factorize(np.array([from_serial(cell) for cell in cells], object))
        first, last = np.full((2, len(distinct)), "NaT", "M8[M]")
        day = np.full(len(distinct), "NaT", "M8[D]")
        kinds: dict[int, list[int]] = {}

        def where(code: int) -> str:
            return self.where(int((codes == code).argmax()))

        for code, cell in enumerate(distinct):
            if re.fullmatch(r"[12]\d{3}", year := cell.removesuffix(".0")):
                first[code], last[code] = f"{year}-01", f"{year}-12"
            elif is_date(cell):
                kinds.setdefault(len(re.findall(r"\d+|[^\W\d]+", cell)), []).append(code)
            elif cell:
                raise InputError(
                    f"{where(code)}: the {role} {cell[:40]!r} is not a date. Write it like "
                    "1990-08-31, 1990-08 or 1990Q3."
                )
        for own in kinds.values():
            dates = read_dates(list(distinct[own]), self.date_order, lambda i: where(own[i]))  # noqa: B023
            last[own] = dates.days.astype("M8[M]")
            first[own] = last[own] - [_length(cell) - 1 for cell in distinct[own]]
            if dates.precision == "day":
                day[own] = dates.days
        day = np.where(np.isnat(day), last_day(last), day)
        return Periods(first[codes], last[codes], day[codes])


def last_day(months: Days) -> Days:
    return np.asarray((months + 1).astype("M8[D]") - 1)


def grid_of(frame: pd.DataFrame) -> CellGrid:
    """A frame as the cells of a sheet, with its index if that holds more than row numbers."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.rename_axis([name or "date" for name in frame.index.names]).reset_index(
            allow_duplicates=True
        )
    rows = [[cell_text(cell) for cell in row] for row in frame.astype(object).to_numpy().tolist()]
    return CellGrid.of(
        "The frame", [list(map(str, frame.columns)), *rows], np.arange(len(rows) + 1)
    )


def _length(cell: str) -> int:
    return 3 if re.search(r"(?<![a-z])q[1-4]", cell.lower()) else 1


def _role(label: str) -> str | None:
    key = re.sub(r"[\W_]", "", re.sub(r"\(.*\)", "", label.lower()))
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, key)), None)


def _merit(cells: list[str]) -> int:
    """The labels in a row that have a role, or name a question as the Philadelphia Fed does."""
    roles = {_role(cell) for cell in cells} - {None}
    questions = any(re.fullmatch(r"[A-Z_]{3,}([1-6]|10)", cell) for cell in cells)
    return (len(roles) + questions) * (sum(map(bool, cells)) > 1)


def _is_data(cells: list[str], header: list[str]) -> bool:
    """Anything but a comment, a repeated header or a line of prose."""
    if cells[0].startswith("#") and cells[0].lower() not in MISSING:
        return False
    filled = [cell for cell in cells if cell]
    if filled == [label for label in header if label]:
        return False
    if len(cells) == len(header) == len(filled):
        return not all(set(cell) <= set("-=:") for cell in filled)
    return len(filled) > 1 and any(is_number(cell) or is_date(cell) for cell in filled)


def _whole(cell: str) -> str:
    """A number as plain digits if it is whole. Any other cell is left as it is."""
    return f"{to_number(cell, '.'):.12g}" if is_number(cell) else cell
