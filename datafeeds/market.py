"""A yield curve month by month, with the macro data, surveys and other curves that go with it."""

import copy
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from datafeeds.arguments import MonthLike, as_count, as_month
from datafeeds.curves import CurveFrames
from datafeeds.errors import InputError
from datafeeds.feeds import NO_FEEDS, OtherFeeds
from datafeeds.frames import by_month, clean_curve, in_decimals
from datafeeds.history import History
from datafeeds.macro.dataset import KnownMacro
from datafeeds.macro.feed import MacroFeed
from datafeeds.maturities import LONGEST
from datafeeds.panel import Panel, spread
from datafeeds.surveys.dataset import Surveys
from datafeeds.surveys.read_surveys import as_surveys
from datafeeds.surveys.sources import SurveySource

SHORT_RATE_NOTE = "The one-month rate is a separate series"
M = TypeVar("M", bound="Market")


@dataclass(frozen=True, eq=False)
class MarketContents:
    """Everything that a market holds. `contents` reads it, and `rebuilt` changes it."""

    panel: Panel
    macro: KnownMacro
    name: str
    notes: tuple[str, ...]
    stand_ins: pd.PeriodIndex
    """The months after the short rate's series ends."""
    bill_returns: pd.PeriodIndex
    """The months whose one-month rate is a bill's return."""
    feeds: OtherFeeds = NO_FEEDS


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
        none = curve.index[:0]
        self.__contents__ = MarketContents(self._panel, KnownMacro(), name, (), none, none)

    def __repr__(self) -> str:
        months, maturities = self._panel.periods, self.maturities
        feeds = "".join(f", {label}" for label in contents(self).feeds.labels())
        return (
            f"Market({self.name + ': ' if self.name else ''}{months[0]} to {months[-1]}, "
            f"{len(maturities)} maturities from {maturities[0]} to {maturities[-1]} months{feeds})"
        )

    @property
    def name(self) -> str:
        """Where the data came from."""
        return contents(self).name

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or done in making this market. A result keeps them."""
        return contents(self).notes

    @property
    def stand_in_months(self) -> pd.PeriodIndex:
        """The months after the short rate's series ends, in which the curve's own rate stands in.

        A longer series will restate them.
        """
        return self.months[self.months.isin(contents(self).stand_ins)]

    @property
    def has_bill_returns(self) -> bool:
        """Whether the one-month rate of any month is a bill's return, and not a yield."""
        return bool(self.months.isin(contents(self).bill_returns).any())

    def at(self, month: MonthLike) -> History:
        """What was known at the end of `month`."""
        if not (isinstance(month, pd.Period) and month.freqstr == "M"):
            month = as_month(month, "month", last=True)
        months = self._panel.periods
        row = int(month.ordinal - months[0].ordinal)
        if not 0 <= row < len(months):
            raise InputError(
                f"{month} is outside the market. Choose a month from {months[0]} to {months[-1]}."
            )
        return History(self._panel, 0, row + 1, self.__contents__.macro, self.__contents__.feeds)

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
        rows = max(start.ordinal - origin, 0), end.ordinal - origin + 1
        return rebuilt(self, panel=self._panel.rows(*rows))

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
        panel = replace(self._panel, quotes=quotes)
        later = self.months[np.flatnonzero(~np.isnan(quotes[:, 1]))[-1] + 1 :]
        if len(later):
            note += f" From {later[0]} the curve's own one-month yield stands in for it."
        returns = contents(self).bill_returns.difference(months)
        return rebuilt(self, note, panel=panel, stand_ins=later, bill_returns=returns)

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
        return rebuilt(self, macro=contents(self).macro.adding(feed))

    def with_surveys(self, surveys: Surveys | SurveySource) -> Self:
        """Add surveys of forecasters. A history shows each once it has been released.

        Args:
            surveys: What `read_surveys` returns, or a path or frame for it to read. Its variables
                join any that the market has, and replace those of the same name.

        Returns:
            A new market.

        Example:
            >>> import datafeeds
            >>> answers = pd.DataFrame({"YEAR": [1990], "QUARTER": [1], "TBILL6": [7.5]})
            >>> market = datafeeds.sample().with_surveys(answers)
            >>> len(market.at("1990-02").surveys), len(market.at("1990-03").surveys)
            (0, 1)
        """
        surveys, feeds = as_surveys(surveys), contents(self).feeds
        notes = [f"The market has {surveys!r}.", *surveys.notes]
        if feeds.surveys and (twice := set(feeds.surveys.variables) & set(surveys.variables)):
            notes.append(f"They replace its earlier surveys of {', '.join(sorted(twice))}.")
        joined = feeds.surveys.adding(surveys) if feeds.surveys else surveys
        return rebuilt(self, *notes, feeds=replace(feeds, surveys=joined, artificial=False))

    def with_curve(self, name: str, other: "Market") -> Self:
        """Add another market's yields, which predictors read with `History.curve`.

        Yields are prices, and are not revised: a month's curve is known at that month's end.

        Args:
            name: What `history.curve(name)` calls it.
            other: The other market. It may span other months. Its macro data is left behind.

        Returns:
            A new market, which trades the same bonds as this one.

        Example:
            >>> import datafeeds
            >>> market = datafeeds.sample()
            >>> doubled = datafeeds.Market(2 * market.quotes(), units="decimal")
            >>> history = market.with_curve("doubled", doubled).at("1980-06")
            >>> history.curve("doubled").arrays.latest(120) / history.arrays.latest(120)
            2.0
        """
        if not isinstance(other, Market):
            raise InputError(
                f"with_curve takes a name and then a Market, not a {type(other).__name__}. "
                "Make one with datafeeds.read_yields(path) or datafeeds.Market(frame)."
            )
        feeds = contents(self).feeds
        curves = feeds.curves.adding(name, contents(other).panel, self._panel.months)
        notes = [f"The curve {name!r} is {other!r}.", *(f"{name}: {each}" for each in other.notes)]
        return rebuilt(self, *notes, feeds=replace(feeds, curves=curves))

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
        return rebuilt(self, note, panel=replace(panel, quotes=quotes, extrapolated=True))

    def fingerprint(self) -> str:
        """A SHA-256 hash of the data."""
        first = self._panel.periods[0]
        digest = hashlib.sha256(str(first).encode())
        digest.update(np.nan_to_num(self._panel.yields, nan=np.inf).tobytes())
        for feed in contents(self).macro.feeds:
            digest.update(feed.fingerprint().encode())
        for news in contents(self).feeds.news(first.ordinal, first.ordinal + len(self)):
            digest.update(b"||".join(news))
        return digest.hexdigest()


def contents(market: Market) -> MarketContents:
    """What is inside a market, for the project's own use. A `History` has no such hook."""
    return market.__contents__


def rebuilt(market: M, *notes: str, **changes: Any) -> M:
    """A copy of `market` with some of its `MarketContents` changed, and with `notes` added."""
    new, parts = copy.copy(market), replace(contents(market), **changes)
    new.__contents__ = replace(parts, notes=(*parts.notes, *notes))
    CurveFrames.__init__(new, parts.panel, 0, len(parts.panel.months))
    return new
