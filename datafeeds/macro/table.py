"""One vintage of some macro series, and the transformations that make them stationary."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from datafeeds.arguments import Array
from datafeeds.errors import InputError
from datafeeds.frames import by_month
from datafeeds.macro.periods import dated_at_period_end, warn_if_early

NO_CODE = 0
DIFFERENCES = {1: 0, 2: 1, 3: 2, 4: 0, 5: 1, 6: 2, 7: 1}
"""How often each code of McCracken and Ng (2016) differences. Codes 4 to 6 take logs first."""


@dataclass(frozen=True, eq=False)
class MacroTable:
    """Rows are consecutive months, starting at the month whose ordinal is `first`."""

    first: int
    names: tuple[str, ...]
    values: Array
    codes: tuple[int, ...]

    @classmethod
    def from_frame(cls, data: pd.DataFrame | pd.Series) -> Self:
        """A user's frame or series. Transformation codes come from `attrs["transforms"]`."""
        frame = by_month(_named(data)).dropna(how="all")
        if frame.empty:
            raise InputError("The macro data has no values. Check the table that was given.")
        if not isinstance(data.index, pd.PeriodIndex) or data.index.freqstr == "D":
            frame = dated_at_period_end(frame)
        elif data.index.freqstr == "M":
            warn_if_early(frame)
        frame = frame.reindex(pd.period_range(frame.index[0], frame.index[-1]))
        values = frame.to_numpy(dtype=float, copy=True)
        table = cls(frame.index[0].ordinal, tuple(frame.columns), values, ())
        return table.with_codes(data.attrs.get("transforms", {}))

    def with_codes(self, codes: Mapping[str, Any] | int) -> Self:
        """Set the code of every series, or of those named."""
        given = codes if isinstance(codes, Mapping) else dict.fromkeys(self.names, codes)
        merged = self.transforms | {name: as_code(given[name], name) for name in given}
        return replace(self, codes=tuple(merged.get(name, NO_CODE) for name in self.names))

    @property
    def transforms(self) -> dict[str, int]:
        """The codes of the series that have one."""
        return {name: code for name, code in zip(self.names, self.codes, strict=False) if code}

    @cached_property
    def transformed(self) -> Array:
        """Each series under its code. A row depends on that row and earlier ones alone."""
        result, codes = self.values.copy(), np.array(self.codes)
        for code in set(self.codes) - {NO_CODE}:
            result[:, codes == code] = transform(self.values[:, codes == code], code)
        return result

    def frame(self) -> pd.DataFrame:
        index = month_index(self.first, self.first + len(self.values))
        frame = pd.DataFrame(self.values, index=index, columns=list(self.names), copy=True)
        if self.transforms:
            frame.attrs["transforms"] = self.transforms
        return frame

    def digest(self) -> str:
        text = repr((self.first, self.names, self.codes)).encode()
        return hashlib.sha256(text + np.nan_to_num(self.values, nan=np.inf).tobytes()).hexdigest()

    def __getstate__(self) -> dict[str, object]:
        """Send a worker only what it cannot work out again."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


def as_code(code: Any, name: str) -> int:
    """A transformation code."""
    is_number = isinstance(code, int | float | np.number) and not isinstance(code, bool)
    if not is_number or code not in DIFFERENCES:
        raise InputError(
            f"The transformation code of {name!r} is {code!r}. Use one of FRED-MD's: 1 (level), "
            "2 (change), 3 (second difference), 4 (log), 5 (log change), 6 (second log "
            "difference) or 7 (change in the growth rate)."
        )
    return int(code)


def transform(values: Array, code: int) -> Array:
    """Apply a code down each column. What cannot be computed, such as the log of 0, is NaN."""
    with np.errstate(all="ignore"):
        if code in (4, 5, 6):
            values = np.log(values)
        elif code == 7:
            values = values / earlier(values, 1) - 1
        for _ in range(DIFFERENCES[code]):
            values = values - earlier(values, 1)
    return np.where(np.isfinite(values), values, np.nan)


def earlier(values: Array, months: int) -> Array:
    """Each row's value from `months` rows before."""
    return rows(values, -months, len(values) - months)


def rows(values: Array, first: int, stop: int) -> Array:
    """A copy of rows `first` to `stop`, with NaN for those that lie outside `values`."""
    result = np.full((stop - first, *values.shape[1:]), np.nan)
    low, high = max(first, 0), min(stop, len(values))
    if low < high:
        result[low - first : high - first] = values[low:high]
    return result


def month_index(first: int, stop: int) -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals(np.arange(first, stop), freq="M", name="month")


def month_of(ordinal: int) -> pd.Period:
    return pd.Period(ordinal=int(ordinal), freq="M")


def _named(data: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise InputError(
            f"Macro data must be a frame, a named series or vintages, not {type(data).__name__}. "
            "For a file, use datafeeds.read_macro(path)."
        )
    if isinstance(data, pd.Series) and data.name is None:
        raise InputError("The macro series has no name. Give it one with series.rename('cpi').")
    frame = pd.DataFrame(data).rename(columns=str)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"Two macro series are named {twice!r}. Rename one.")
    return frame
