"""Turn a user's frame or series into clean monthly data."""

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from datafeeds.arguments import Array, as_choice
from datafeeds.errors import DataWarning, InputError
from datafeeds.maturities import (
    LONGEST,
    MONTHS_IN,
    likely_spreads,
    names_no_yield,
    read_maturity,
    whole_months,
)
from datafeeds.monthly import is_unfinished, month_ends, refuse_gaps
from datafeeds.tables.dates import Days, is_date, read_dates
from datafeeds.tables.numbers import to_number
from datafeeds.tables.table import DATE_LABEL, distinct_rows
from datafeeds.units import (
    CLEAR,
    CLOSE,
    UNITS,
    changes,
    penalties,
    rounding,
    typical_move,
    typical_size,
    typical_slope,
)


def by_month(frame: pd.DataFrame) -> pd.DataFrame:
    """A float copy of `frame` with each month's last values, oldest first."""
    days, values, columns = _dated(frame)
    months = pd.DatetimeIndex(days).to_period("M").rename("month")
    table = pd.DataFrame(values, months, columns)
    return table.groupby(level=0).last() if months.has_duplicates else table


def in_decimals(frame: pd.DataFrame, units: str | None, maturities: Sequence[int]) -> pd.DataFrame:
    """Monthly rates in decimals per year. With no `units` they must look like decimals already."""
    frame = frame / UNITS["decimal" if units is None else as_choice(units, "units", UNITS)]
    values = frame.to_numpy()
    size = typical_size(values, 0.9)
    if units in (None, "decimal"):
        points = penalties(values, maturities)
        worse = points["decimal"] - points["percent"]
        if size > 1 or (units is None and _surely_percent(values, worse)):
            stated = " If they are decimals, pass units='decimal'." * (size <= 1)
            raise InputError(
                f"These rates look like percent, not decimals: {size:.3g} would be {size:.0%} a "
                f"year. Pass units='percent', or units='bp' for basis points.{stated}"
            )
        odd = typical_slope(values) > 0.1 or typical_size(np.minimum(values, 0), 0.5) > 0.05
        close = worse > -CLOSE and (changes(values) > 0 or size > 0.25)
        if worse > 2 * CLEAR or (units is None and (odd or close)):
            message = (
                f"As decimals, these yields run from {np.nanmin(values):.1%} to "
                f"{np.nanmax(values):.1%}. If they are percent near zero, pass units='percent'."
            ) + " If not, pass units='decimal'." * (units is None)
            warnings.warn(message, DataWarning, stacklevel=4)
    if size > 2:
        raise InputError(f"With units={units!r} these rates reach {size:.0%} a year. Check units.")
    return frame


def clean_curve(
    frame: pd.DataFrame, units: str | None, maturity_unit: str = "months"
) -> pd.DataFrame:
    """Consecutive months by ascending whole maturities, in decimals."""
    days, values, labels = _dated(frame)
    maturities = _maturities(labels, as_choice(maturity_unit, "maturity_unit", MONTHS_IN))
    quoted = ~np.isnan(values).all(axis=1)
    if not quoted.any():
        raise InputError("The frame has no yields: every value is missing.")
    ends = month_ends(days[quoted], values[quoted])
    curve = pd.DataFrame(ends.values, ends.months, maturities)
    if ends.daily and len(curve) > 1 and is_unfinished(ends):
        message = f"The yields stop on {ends.days[-1]}, so that unfinished month is left out."
        warnings.warn(message, DataWarning, stacklevel=3)
        curve = curve.iloc[:-1]
    refuse_gaps(curve.index, "The frame", "frame.loc['{first}':'{last}']")
    return in_decimals(curve, units, maturities).sort_index(axis=1)


def _surely_percent(values: Array, worse: float) -> bool:
    """Simulated curves can be odd in many ways, so only size and rounding refuse a frame."""
    size, move = typical_size(values, 0.9), typical_move(values)
    return bool(
        typical_size(values, 0.5) > 0.5
        or (size > 0.25 and move > 0.02)
        or (move > 0.01 and np.mean(values < -0.1) > 0.2)
        or (changes(values) >= 12 and rounding(values) >= 0.01 and worse > CLEAR)
    )


def _dated(frame: pd.DataFrame) -> tuple[Days, Array, pd.Index]:
    """Distinct ascending days, the values on each, and the columns' labels."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"Expected a pandas DataFrame indexed by date, not a {type(frame).__name__}. "
            "To read a file, use read_yields(path) or read_macro(path)."
        )
    if not isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        named = [label for label in frame.columns if DATE_LABEL.fullmatch(str(label)[:40])]
        frame = frame.set_index(named[0]) if named else frame
    if frame.empty:
        raise InputError("The frame is empty. Give it a row for each month and a column or more.")
    days, values = _days(frame.index), _floats(frame)
    try:
        kept = distinct_rows(days, values, None, str)
    except InputError:
        distinct = pd.DataFrame(values).assign(day=days).drop_duplicates()
        twice = frame.index[distinct.index[distinct["day"].duplicated()][0]]
        fix = "Keep one row, or pivot a long frame to a column for each series."
        raise InputError(f"{twice} appears twice, with different values. {fix}") from None
    return days[kept], values[kept], frame.columns


def _days(index: pd.Index) -> Days:
    if isinstance(index, pd.MultiIndex):
        raise InputError("The index has several levels. Unstack it, to leave the dates alone.")
    if index.hasnans:
        raise InputError(f"Row {index.isna().argmax()} of the frame has no date. Drop or date it.")
    if isinstance(index, pd.PeriodIndex):
        return index.asfreq("D", how="end").asi8.astype("M8[D]")
    if isinstance(index, pd.DatetimeIndex):
        # The date on the local clock: midnight in Tokyo is still the day before in UTC.
        return index.tz_localize(None).to_numpy().astype("M8[D]")
    cells = [str(label).strip() for label in index]
    if wrong := [cell for cell in cells if not is_date(cell)]:
        raise InputError(
            f"The frame's index must hold dates, and {wrong[0]!r} is not one. "
            "Use frame.set_index(...) with the column of dates, or frame.T if they run across."
        )
    try:
        return read_dates(cells, None, "Row {} of the frame".format).days
    except InputError as error:
        cause = str(error).partition(". ")[0]
        raise InputError(f"{cause}. Convert the index with pandas.to_datetime.") from None


def _floats(frame: pd.DataFrame) -> Array:
    if all(dtype.kind in "fiub" for dtype in frame.dtypes):
        values = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = np.empty(frame.shape)
        for place, cell in np.ndenumerate(frame.to_numpy(dtype=object)):
            try:
                values[place] = cell if isinstance(cell, float | bool) else _from_text(str(cell))
            except ValueError:
                raise _not_a_number(frame, *place) from None
    for place in np.argwhere(np.isinf(values))[:1]:
        raise _not_a_number(frame, *place)
    return values


def _from_text(cell: str) -> float:
    return to_number(cell, None if "," in cell else ".")


def _not_a_number(frame: pd.DataFrame, row: int, column: int) -> InputError:
    return InputError(
        f"Column {frame.columns[column]} has {str(frame.iat[row, column])!r} at "
        f"{frame.index[row]}, which is not a finite number. Correct it, or make it NaN."
    )


def _maturities(labels: pd.Index, unit: str) -> list[int]:
    months, spreads = [], likely_spreads(list(labels))
    for label in labels:
        found = read_maturity(label[-1] if isinstance(label, tuple) else label)
        if label in spreads or names_no_yield(label) or (found and found.kind == "other"):
            raise InputError(
                f"Column {label!r} looks like a spread, a break-even rate or the like, and not a "
                "yield. Drop it, or label it with its maturity alone, in months."
            )
        if found and found.kind not in (None, "zero"):
            raise InputError(
                f"Column {label!r} does not hold zero-coupon yields. Drop it, or save the frame "
                "and use read_yields(path), which bootstraps par yields."
            )
        negative = str(label).startswith("-")
        month = found and not negative and whole_months(found[0], found[1] or unit)
        if not month:
            raise InputError(
                f"Column {label!r} is not a maturity of 1 to {LONGEST} whole months. Label columns "
                "like 3, 120, '3M' or '10Y', or pass maturity_unit='years' if they are years."
            )
        months.append(month)
    month, count = Counter(months).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} columns are for the maturity of {month} months. Keep one.")
    return months
