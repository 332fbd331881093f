"""Numbers as people write them, and the marks that they leave where there is none."""

import re
import unicodedata
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from datafeeds.arguments import Array

MISSING = frozenset(
    {"", ".", "..", "...", ":", "-", "--", "---", "–", "—", "?", "*", "x", "/", "\\n", "missing"}
    | {"na", "n/a", "n.a.", "n.a", "n.a.n.", "nan", "-nan", "<na>", "nat", "null", "none", "nil"}
    | {"nd", "n/d", "n.d.", "nc", "n.c.", "nr", "k.a.", "n.v.", "no data", "not available"}
    | {"#n/a", "#n/a n/a", "#na", "#nv", "#n/d", "#value!", "#div/0!", "#ref!", "#num!", "#null!"}
    | {"holiday", "bank holiday", "closed", "no value", "no value available", "s.o.", "n/e", "…"}
)
# A spreadsheet's error in any language, or a data vendor's.
_ERROR = re.compile(r"#(n/a .*|\w[\w/]*[!?]|#+)")
_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.99, -99999.0)
_NUMBER = re.compile(r"([+-]?)(\d[\d.,' ]*|[.,]\d+)(e[+-]?\d+)? ?(%|bps?)?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*")
# Cells in which the mark {0} can only be a decimal mark, with {1} the other one.
_DECIMAL = r"^\W*(\d+{0}(\d\d?|\d{{4,}})|(0?|\d{{4,}}){0}\d+|\d.*[{1}' ]\d{{3}}{0}\d+)([eE].*|\D*)$"


class AmbiguousNumberError(ValueError):
    """Such as 1,234, where nothing else in the table shows what its comma is."""


def missing_marks(missing: object) -> frozenset[str]:
    """The usual marks of a missing value, and one or several of the user's."""
    added = missing if isinstance(missing, list | tuple | set) else [missing]
    return MISSING | {str(mark).strip().lower() for mark in added}


def is_number(cell: str) -> bool:
    try:
        return not np.isnan(to_number(cell, "."))
    except ValueError:
        return False


def to_number(cell: str, decimal: str | None, missing: Collection[str] = MISSING) -> float:
    """One cell. `decimal` settles a cell such as 1,234; any other speaks for itself."""
    text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").replace("’", "'").strip()
    if text in missing or text.strip("().% ") in MISSING or _ERROR.fullmatch(text):
        return np.nan
    text = text.replace("–", "-").lstrip("'=").strip('"')
    if bracketed := re.fullmatch(r"\((.*)\)|(.*\d)-", text):
        text = "-" + (bracketed[1] or bracketed[2] or "")
    match = _NUMBER.fullmatch(text) if len(text) < 400 else None
    if not match:
        raise ValueError(cell)
    digits = match[2].strip()
    if grouped := _GROUPED.fullmatch(digits):
        either = grouped[1] in ".," and not grouped[2]
        if either and decimal is None:
            raise AmbiguousNumberError(cell)
        if not either or grouped[1] != decimal:
            digits = digits.replace(grouped[1], "")
    whole, mark, fraction = digits.replace(",", ".").rpartition(".")
    if mark and _GROUPED.fullmatch(whole) and digits[len(whole)] not in digits[: len(whole)]:
        whole = re.sub(r"\D", "", whole)
    value = float(f"{match[1]}{whole}{mark}{fraction}{match[3] or ''}")
    if not np.isfinite(value):
        raise ValueError(cell)
    return value


def plain_numbers(cells: pa.Array, missing: Collection[str]) -> Array | None:
    """All the cells at once, if each is missing or written as a program would write it."""
    spellings = {spell(mark) for mark in missing for spell in (str, str.upper, str.title)}
    absent = pc.is_in(cells, value_set=pa.array(sorted(spellings), pa.string()))
    try:
        numbers = pc.if_else(absent, pa.scalar(None, pa.string()), cells).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    values = numbers.to_numpy(zero_copy_only=False, writable=True)
    return None if np.isinf(values).any() else values


def decimal_mark(cells: pa.Array, delimiter: str | None) -> str | None:
    """The decimal mark that a table's cells show, or None if they leave it open."""

    def shown(pattern: str) -> bool:
        return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())

    if not shown(r"^\W*\d[\d.' ]*,\d[\d.,eE+-]*\D*$"):
        return "."
    comma, point = shown(_DECIMAL.format(",", ".")), shown(_DECIMAL.format(r"\.", ","))
    if comma != point:
        return "," if comma else "."
    return "," if delimiter == ";" and not point else None


def drop_codes(values: Array, missing: Collection[str]) -> None:
    """Blank the numbers among the `missing` marks, however they are written, and codes such as
    -999.99 in each column whose real values come nowhere near them."""
    for mark in filter(is_number, set(missing) - MISSING):
        values[values == to_number(mark, ".")] = np.nan
    for column in np.flatnonzero((values <= -99).any(axis=0)):
        series = values[:, column]
        coded = np.isin(series, _CODES)
        others = series[~coded]
        # A series in basis points, or of changes, can pass through -99.
        reach = np.where(series > -100, np.nanmax(np.abs(others), initial=0), 0)
        lowest = np.minimum(np.nanmin(others, initial=0), -reach)
        series[coded & (series < 2 * lowest)] = np.nan
