"""Macro series together with the rule by which they become known. Months are ordinals."""

import hashlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds.arguments import Array, as_choice, as_count
from datafeeds.errors import DataWarning, InputError
from datafeeds.frames import by_month
from datafeeds.macro.realtime import from_columns
from datafeeds.macro.table import MacroTable, as_code, month_of, rows
from datafeeds.macro.vintages import FrameVintages, Vintages

USUAL_LAG = 1
REVISED = "Revised macro data was used"
"""How that warning begins. Saved results hold these words, and summaries know it by them."""
LONGEST_LAG = 1200


@dataclass(frozen=True, eq=False)
class MacroFeed:
    """A value is known `lag` months after its month, and no sooner than its vintage, if any."""

    source: MacroTable | Vintages
    lag: int | Mapping[str, int]
    codes: int | Mapping[str, int] = field(default_factory=dict)
    """Transformation codes that replace those of the source."""
    accept_revised: bool = False

    @classmethod
    def checked(cls, macro: Any, lag: Any, transforms: Any = None, accept: bool = False) -> Self:
        """A feed from the arguments of `Market.with_macro`."""
        source: MacroTable | Vintages
        if isinstance(macro, Mapping):
            source = macro if isinstance(macro, Vintages) else FrameVintages(macro)
        else:
            source = _table_or_vintages(macro)
        if isinstance(lag, Mapping):
            lag = {name: _as_lag(lag[name], f"The lag of {name!r}") for name in lag}
        else:
            lag = _as_lag(lag, "lag")
        if isinstance(transforms, Mapping):
            transforms = {name: as_code(transforms[name], name) for name in transforms}
        else:
            transforms = {} if transforms is None else as_code(transforms, "every series")
        feed = cls(source, lag, transforms, as_choice(accept, "accept_revised", (True, False)))
        feed._check_named("lag", lag)
        feed._check_named("transforms", transforms)
        return feed

    @property
    def real_time(self) -> bool:
        return isinstance(self.source, Vintages)

    @property
    def names(self) -> tuple[str, ...]:
        """The series of the newest vintage."""
        source = self.source
        return (source.table(source.ordinals[-1]) if isinstance(source, Vintages) else source).names

    def table_at(self, month: int) -> MacroTable:
        """The vintage in use at `month`. It may run past what was known: see `released`."""
        source = self.source
        table = source.table(source.latest(month)) if isinstance(source, Vintages) else source
        return table.with_codes(self.codes) if self.codes else table

    def lags(self, table: MacroTable) -> NDArray[np.int_]:
        if isinstance(self.lag, Mapping):
            return np.array([self.lag.get(name, USUAL_LAG) for name in table.names])
        return np.full(len(table.names), self.lag)

    def released(self, table: MacroTable, values: Array, first: int, stop: int) -> Array:
        """`values`, laid out like `table`, in the rows of the months when they became known."""
        lags = self.lags(table)
        if not isinstance(self.lag, Mapping):
            origin = table.first + self.lag
            return rows(values, first - origin, stop - origin)
        result = np.empty((stop - first, len(lags)))
        for lag in np.unique(lags):
            origin = table.first + lag
            result[:, lags == lag] = rows(values[:, lags == lag], first - origin, stop - origin)
        return result

    def admit(self, month: int) -> None:
        """Called as the data is read: say so if it is revised, or refuse it if that is unasked."""
        if not isinstance(self.source, Vintages):
            lag = "each series' own" if isinstance(self.lag, Mapping) else f"a {self.lag}-month"
            message = f"{REVISED}, with {lag} publication lag."
        elif month < self.source.ordinals[0]:
            first = month_of(self.source.ordinals[0])
            if not self.accept_revised:
                raise InputError(
                    f"The first vintage of the macro data is {first}, so what was known in "
                    f"{month_of(month)} is not on record. Start at {first} or later, or pass "
                    "accept_revised=True to us_treasuries() or with_macro() to use that vintage "
                    "for earlier months."
                )
            message = f"{REVISED} before {first}, the first vintage."
        else:
            return
        warnings.warn(
            f"{message} Investors saw earlier vintages, so gains from it may be overstated.",
            DataWarning,
            stacklevel=4,
        )

    def rule(self) -> str:
        """Everything but the data, as text to hash."""
        parts = (self.lag, self.codes, self.accept_revised)
        return repr([sorted(p.items()) if isinstance(p, Mapping) else p for p in parts])

    def fingerprint(self) -> str:
        """A hash that changes when the data or the rule does."""
        source = self.source
        data = source.fingerprint() if isinstance(source, Vintages) else source.digest()
        return hashlib.sha256((self.rule() + data).encode()).hexdigest()

    def _check_named(self, option: str, given: int | Mapping[str, int]) -> None:
        if not (isinstance(given, Mapping) and given):
            return
        unknown = set(given) - set(self.names)
        if isinstance(self.source, Vintages):
            for month in self.source.ordinals:
                if unknown:
                    unknown -= set(self.source.table(month).names)
        if unknown:
            raise InputError(
                f"{option}= names {min(unknown, key=str)!r}, which is not a series of this macro "
                f"data. {suggestion(str(min(unknown, key=str)), self.names)}"
            )


def suggestion(name: str, names: tuple[str, ...]) -> str:
    """The series that the user may have meant."""
    from difflib import get_close_matches

    by_key = {other.casefold(): other for other in names}
    close = [by_key[key] for key in get_close_matches(name.casefold(), by_key)]
    if close:
        return f"Did you mean {' or '.join(map(repr, close))}?"
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return f"Choose from {', '.join(map(repr, names[:8]))}{more}."


def _table_or_vintages(macro: Any) -> MacroTable | Vintages:
    """A frame with a column for each vintage must not pass for that many series."""
    if isinstance(macro, pd.DataFrame):
        frame = by_month(macro)
        # Periods say which month they describe, while dates may stand at a quarter's start.
        frame = frame if isinstance(macro.index, pd.PeriodIndex) else frame.to_timestamp()
        if found := from_columns(frame, "value"):
            return FrameVintages.of([found])
    return MacroTable.from_frame(macro)


def _as_lag(value: Any, name: str) -> int:
    if isinstance(value, int | float | np.number) and value > LONGEST_LAG:
        raise InputError(f"{name} is {value}. Give it in months, at most {LONGEST_LAG}.")
    return as_count(value, name, least=0)
