"""A yield curve month by month, with the macro data that goes with it."""

import copy
import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from datafeeds.arguments import MonthLike, as_count, as_month
from datafeeds.curves import CurveFrames
from datafeeds.errors import InputError
from datafeeds.frames import by_month, clean_curve, in_decimals
from datafeeds.history import History
from datafeeds.macro.dataset import KnownMacro
from datafeeds.macro.feed import MacroFeed
from datafeeds.maturities import LONGEST
from datafeeds.panel import Panel, spread

SHORT_RATE_NOTE = "The one-month rate is a separate series"


class Market(CurveFrames):
    """Month-end zero-coupon yields, from a frame of months by maturities in months.

    The index may hold any kind of date, and a month's value is its last. Columns are labels such
    as "3M" and "10Y", or numbers in `maturity_unit`.

    Yields are continuously compounded, and decimals unless `units` says "percent" or "bp".
    Yields that look like percent need `units`, even if it is "decimal". A market never changes:
    each method that would change it returns a new one.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        *,
        units: str | None = None,
        maturity_unit: str = "months",
        name: str = "",
    ) -> None:
        curve = clean_curve(frame, units, maturity_unit)
        super().__init__(Panel(curve.index, spread(curve)), 0, len(curve))
        self._macro = KnownMacro()
        self._name = name
        self._notes: tuple[str, ...] = ()
        self._stand_ins = self._bill_returns = curve.index[:0]

    def __repr__(self) -> str:
        months, maturities = self._panel.periods, self.maturities
        return (
            f"Market({self.name + ': ' if self.name else ''}{months[0]} to {months[-1]}, "
            f"{len(maturities)} maturities from {maturities[0]} to {maturities[-1]} months)"
        )

    @property
    def name(self) -> str:
        """Where the data came from."""
        return self._name

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or done in making this market. A result keeps them."""
        return self._notes

    @property
    def stand_in_months(self) -> pd.PeriodIndex:
        """The months after the short rate's series ends, in which the curve's own rate stands in.

        A longer series will restate them.
        """
        return self.months[self.months.isin(self._stand_ins)]

    @property
    def has_bill_returns(self) -> bool:
        """Whether the one-month rate of any month is a bill's return, and not a yield."""
        return bool(self.months.isin(self._bill_returns).any())

    def at(self, month: MonthLike) -> History:
        """What was known at the end of `month`."""
        return History(self._panel, 0, self._row(month, "month", last=True) + 1, self._macro)

    def between(self, first: MonthLike | None = None, last: MonthLike | None = None) -> Self:
        """The months from `first` to `last`, both included."""
        months = self._panel.periods
        start = months[0] if first is None else as_month(first, "first")
        end = months[-1] if last is None else as_month(last, "last", last=True)
        if max(start, months[0]) > min(end, months[-1]):
            raise InputError(
                f"The market has no month from {start} to {end}. "
                f"Choose months from {months[0]} to {months[-1]}, the earlier one first."
            )
        origin = months[0].ordinal
        return self._with(
            self._panel.rows(max(start.ordinal - origin, 0), end.ordinal - origin + 1)
        )

    def with_short_rate(self, series: pd.Series, *, units: str | None = None) -> Self:
        """Take the one-month yield from `series`, wherever that has a value.

        The value for a month is the continuously compounded rate per year known at its end.
        """
        rates = in_decimals(by_month(pd.DataFrame(series)), units, [1])
        if rates.shape[1] != 1:
            raise InputError(f"The short rate must be one series, not {rates.shape[1]}. Pick one.")
        values = rates.iloc[:, 0].reindex(self._panel.months).to_numpy()
        known = ~np.isnan(values)
        if not known.any():
            raise InputError(
                f"The short rate has no value in the months of {self!r}. Check its dates."
            )
        quotes = self._panel.quotes.copy()
        quotes[known, 1] = values[known]
        months = self._panel.months[known]
        note = f"{SHORT_RATE_NOTE} in {len(months)} months from {months[0]} to {months[-1]}."
        market = self._with(replace(self._panel, quotes=quotes), note)
        market._stand_ins = self.months[np.flatnonzero(~np.isnan(quotes[:, 1]))[-1] + 1 :]
        market._bill_returns = self._bill_returns.difference(months)
        return market

    def with_macro(
        self,
        macro: pd.DataFrame | pd.Series | Mapping[Any, pd.DataFrame],
        lag: int | Mapping[str, int] = 1,
        *,
        transforms: int | Mapping[str, int] | None = None,
        accept_revised: bool = False,
    ) -> Self:
        """Add macro series: a dated table, or vintages of one by month of publication.

        A month's value becomes known `lag` months later. `lag` may name series, and the others
        then have one month. `transforms` gives FRED-MD transformation codes in the same way, and
        the series that have one form `History.macro_panel`. Reading vintages before the first is
        refused, unless `accept_revised` lets the first stand in.
        """
        feed = MacroFeed.checked(macro, lag, transforms, accept_revised)
        market = copy.copy(self)
        market._macro = self._macro.adding(feed)
        return market

    def extrapolate(self, longest: int | None = None) -> Self:
        """Extend every month's curve from one month to `longest`, by default the longest quoted.

        It follows the publisher's formula where there is one, and otherwise holds the nearest
        quoted yield flat. `longest` is at most 1,200 months.
        """
        panel = self._panel
        name = "The longest maturity to extrapolate to, in months,"
        width = 0 if longest is None else as_count(longest, name, most=LONGEST) + 1
        extra = max(width - panel.width, 0)
        if panel.formula is not None and panel.width + extra > panel.formula.shape[1]:
            raise InputError(
                f"The publisher's formula is kept up to {panel.formula.shape[1] - 1} months. "
                "Ask for no more than that."
            )
        quotes = np.pad(panel.quotes, ((0, 0), (0, extra)), constant_values=np.nan)
        how = "held flat" if panel.formula is None else "extended by the publisher's formula"
        note = f"Outside the quoted maturities, yields are {how}."
        return self._with(replace(panel, quotes=quotes, extrapolated=True), note)

    def fingerprint(self) -> str:
        """A SHA-256 hash of the data."""
        digest = hashlib.sha256(str(self._panel.periods[0]).encode())
        digest.update(np.nan_to_num(self._panel.yields, nan=np.inf).tobytes())
        for feed in self._macro.feeds:
            digest.update(feed.fingerprint().encode())
        return digest.hexdigest()

    def _row(self, month: MonthLike, name: str, *, last: bool = False) -> int:
        if not (isinstance(month, pd.Period) and month.freqstr == "M"):
            month = as_month(month, name, last=last)
        months = self._panel.periods
        row = int(month.ordinal - months[0].ordinal)
        if not 0 <= row < len(months):
            raise InputError(
                f"{month} is outside the market. Choose a month from {months[0]} to {months[-1]}."
            )
        return row

    def _with(self, panel: Panel, *notes: str) -> Self:
        market = copy.copy(self)
        market._panel, market._stop = panel, len(panel.months)
        market._notes = (*self._notes, *notes)
        return market
