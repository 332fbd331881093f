"""The series in a table, wide or long, each with every label that describes it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from datafeeds.arguments import Array
from datafeeds.errors import InputError
from datafeeds.maturities import Maturity, plain, read_maturity, unit_named_in
from datafeeds.tables import Table
from datafeeds.tables.dates import Days
from datafeeds.tables.grid import Indices
from datafeeds.tables.limits import check_limit
from datafeeds.tables.numbers import is_number
from datafeeds.tables.table import VALUE_LABEL, distinct_rows

_MATURITY = re.compile(
    r"(time.to.)?(maturit|tenor|term\b|term_|ttm|(rest)?laufzeit)\D*|months|years"
)
_UNIT = re.compile(r".*units?=([my]|months?|years?)")
_IDENTIFIER = re.compile(r"id$|^id\b|(?<![a-z])(no|nr|key|code|row|obs|index)\b|^column 1$")
_PARAMETER = re.compile(r"(?<![a-z0-9])(?:(beta|β|b)[ _]?([0-3])|(tau|τ|t)[ _]?([12]))(?![a-z0-9])")
PARAMETERS = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")


@dataclass(frozen=True, eq=False)
class RateSeries:
    table: Table
    column: int
    rows: Indices
    name: str
    labels: tuple[str, ...]

    def where(self, row: int) -> str:
        return self.table.where(self.rows[row])

    @cached_property
    def text(self) -> str:
        return " | ".join(map(plain, self.labels))

    @cached_property
    def maturity(self) -> Maturity | None:
        """A publisher's code is trusted most, then a label with a unit, then a bare name."""
        found = [each for each in map(read_maturity, self.labels) if each and each.unit]
        coded = [each for each in found if each.kind not in (None, "other")]
        bare = read_maturity(self.name) if self.name in self.labels else None
        return next(iter(coded + found), bare)

    @cached_property
    def parameter(self) -> str | None:
        """Which of Svensson's parameters this is."""
        if self.maturity and self.maturity.unit:
            return None
        if match := _PARAMETER.search(self.text):
            return f"beta{match[2]}" if match[2] else f"tau{match[4]}"
        return "tau1" if plain(self.name) == "tau" else None


def series_in(table: Table) -> list[RateSeries]:
    """A wide table has a series in each column. A long one has one for each value of its keys."""
    everything = np.arange(len(table.rows))
    wide = {
        column: RateSeries(table, column, everything, name, _labels(table, column))
        for column, name in table.names.items()
        if not any(row[column].lower().endswith("_flags") for row in table.header)
    }
    keys, values = _roles(table, wide)
    if not keys:
        return _named_by_sheet([wide[column] for column in values])
    coded = [table.text(key).dictionary_encode() for key in keys]
    group = np.zeros(len(everything), dtype=np.int64)
    for key in coded:
        combined = group * len(key.dictionary) + key.indices.to_numpy()
        group = np.unique(combined, return_inverse=True)[1]
    check_limit(table.name, int(group.max()) * len(values), "columns")
    if codes := _identifiers(table, [wide[column] for column in values], group):
        values = [column for column in values if column not in codes]
        keys += [column for column, fixed in codes.items() if fixed]
        coded = [table.text(key).dictionary_encode() for key in keys]
    order = np.argsort(group, kind="stable")
    found = []
    for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        cells = [key[rows[0]].as_py() for key in coded]
        own = [_label(cell, table.names[key]) for cell, key in zip(cells, keys, strict=True)]
        for label, key in zip(own, keys, strict=True):
            if is_number(own[0]) and _UNIT.fullmatch(plain(f"{table.names[key]}={label}")):
                own[0] += f" {label}"
        for column in values:
            name = wide[column].name if wide[column].maturity else own[0]
            labels = tuple(filter(None, own)) + wide[column].labels
            found.append(RateSeries(table, column, rows, name, labels))
    return found


def gather(
    series: Sequence[RateSeries], places: Sequence[int], duplicates: str | None
) -> tuple[Days, Array]:
    """The days with a value, and a matrix in which each series fills the column at its place.

    Series that share a place, as two sheets may, must agree wherever both have a value.
    """
    tables: dict[Table, dict[int, list[int]]] = {}
    for index, each in enumerate(series):
        tables.setdefault(each.table, {}).setdefault(id(each.rows), []).append(index)
    days = np.unique(np.concatenate([table.dates for table in tables]))
    check_limit(series[0].table.name, len(days) * (max(places) + 1), "cells")
    matrix = np.full((len(days), max(places) + 1), np.nan, order="F")
    source = np.zeros(matrix.shape, dtype=np.int32, order="F")
    for table, groups in tables.items():
        columns = sorted({series[index].column for group in groups.values() for index in group})
        numbers = table.numbers(columns)
        for group in groups.values():
            rows = series[group[0]].rows
            block = numbers[:, np.searchsorted(columns, [series[i].column for i in group])][rows]
            kept = distinct_rows(table.dates[rows], block, duplicates, series[group[0]].where)
            at = np.searchsorted(days, table.dates[rows[kept]])
            for index, new in zip(group, block[kept].T, strict=True):
                old = matrix[at, places[index]]
                # Two sheets may round the same figure differently.
                differing = np.flatnonzero(np.abs(old - new) > 1e-4 * np.maximum(np.abs(old), 0.01))
                if len(differing) and duplicates is None:
                    row = differing[0]
                    rival = series[source[at[row], places[index]]]
                    raise _clash(series[index], rows[kept[row]], rival)
                taken = ~np.isnan(new) & (np.isnan(old) | (duplicates == "last"))
                matrix[at[taken], places[index]] = new[taken]
                source[at[taken], places[index]] = index
    filled = ~np.isnan(matrix).all(axis=1)
    return days[filled], matrix[filled]


def _identifiers(table: Table, columns: list[RateSeries], group: Indices) -> dict[int, bool]:
    """The columns of a long table that number its series or rows, and whether each series has
    one number throughout."""
    found, groups = {}, int(group.max()) + 1
    for series in columns:
        cells = table.text(series.column)
        if not series.maturity and pc.all(pc.utf8_is_decimal(cells)).as_py():
            codes = cells.dictionary_encode().indices.to_numpy()
            fixed = len(np.unique(group * len(codes) + codes)) == groups
            if fixed or _IDENTIFIER.search(plain(series.name)):
                found[series.column] = fixed
    return found if len(found) < len(columns) else {}


def _named_by_sheet(series: list[RateSeries]) -> list[RateSeries]:
    """A sheet or a zipped file for each maturity may give it only in its own name."""
    if not series or any(each.maturity or each.parameter for each in series):
        return series
    sheet = re.search(r"(?:, sheet |: )(?!.*, sheet )(.*)", series[0].table.name)
    return [replace(each, labels=(*each.labels, sheet[1])) if sheet else each for each in series]


def _clash(series: RateSeries, row: int, rival: RateSeries) -> InputError:
    own, other = (
        [label for label in one.labels if label not in two.labels] or [one.table.names[one.column]]
        for one, two in ((series, rival), (rival, series))
    )
    place = "" if rival.table.name == series.table.name else f" in {rival.table.name}"
    return InputError(
        f"{series.table.where(row)}: {own[0][:80]!r} and {other[0][:80]!r}{place} give different "
        f"values for one maturity on {series.table.dates[row]}. Choose one curve with "
        f"{'sheet=' if place else 'select='}, or pass duplicates='first' or duplicates='last'."
    )


def _labels(table: Table, column: int) -> tuple[str, ...]:
    cells = [_label(row[column], row[table.date_column]) for row in table.header]
    legend = [note for note in table.notes if note.startswith(f"{table.names[column]}, ")]
    return tuple(filter(None, cells + legend))


def _label(cell: str, heading: str) -> str:
    """A cell, read in the light of the heading of its row or column."""
    # The P1M of a monthly series is how often it is observed.
    if re.search("format|freq", heading, re.IGNORECASE) and cell.upper().startswith("P1"):
        return ""
    # SDMX's codes for how a period's observations become one.
    if heading.lower() == "collection":
        return {"A": "average", "E": "end of period"}.get(cell, cell)
    unit = unit_named_in(heading)
    return f"{cell} {unit}" if unit and is_number(cell) else cell


def _roles(table: Table, wide: dict[int, RateSeries]) -> tuple[list[int], list[int]]:
    """The columns that say which series a row is in, and those that hold values."""
    names = {column: plain(series.name) for column, series in wide.items()}
    tenors = [column for column in wide if _MATURITY.fullmatch(names[column])]
    values = [column for column in wide if VALUE_LABEL.fullmatch(names[column])]
    days = len(np.unique(table.dates))
    if not (tenors or values or 3 * days <= 2 * len(table.rows)):
        return [], list(wide)
    most = 4 * int(np.unique(table.dates, return_counts=True)[1].max())
    keys = list(tenors)
    for column, series in wide.items():
        if column in tenors + values or (series.maturity and series.maturity.unit):
            continue
        distinct = len(table.text(column).unique())
        # Numbers that repeat on every date are maturities, whatever their column is called.
        counted = not (keys or values or series.maturity) and 2 * distinct <= len(table.rows)
        if distinct <= most and (table.is_text(column) or (counted and len(wide) == 2)):
            keys.append(column)
    others = [column for column in wide if column not in keys]
    return keys, values or [column for column in others if not table.is_text(column)]
