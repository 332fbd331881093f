"""What was known at the end of one month."""

import copy
import math
import warnings

import numpy as np
import pandas as pd

from datafeeds.arguments import Array, Maturities, as_count, as_months
from datafeeds.curves import CurveFrames, outside_curve
from datafeeds.errors import DataWarning, InputError, ShortHistoryError
from datafeeds.feeds import NO_FEEDS, OtherFeeds
from datafeeds.macro.dataset import KnownMacro
from datafeeds.macro.feed import suggestion
from datafeeds.maturities import LONGEST
from datafeeds.other_curves import YIELDS_ALONE
from datafeeds.panel import Panel
from datafeeds.surveys.answers import Answers, as_series
from datafeeds.surveys.dataset import Surveys


class History(CurveFrames):
    """All the data known at the end of `month`. Get one from `market.at(month)`.

    It holds finished returns only, and offers no way to later data.
    """

    __slots__ = ("_feeds", "_macro")

    def __init__(
        self, panel: Panel, first: int, stop: int, macro: KnownMacro, feeds: OtherFeeds = NO_FEEDS
    ) -> None:
        super().__init__(panel, first, stop)
        self._macro, self._feeds = macro, feeds

    def __repr__(self) -> str:
        return f"History({self._panel.periods[self._first]} to {self.month})"

    @property
    def month(self) -> pd.Period:
        """The month that has just closed."""
        return self._panel.periods[self._stop - 1]

    @property
    def macro(self) -> pd.DataFrame:
        """The macro series as published by now, indexed by the month that they describe."""
        return self._macro.levels(*self._ordinals())

    @property
    def macro_panel(self) -> pd.DataFrame:
        """The series that have a transformation code, transformed, indexed by `months`.

        Each series is shifted by its publication lag, so a row holds what had just come out in
        that month, as revised by now. Gaps, late starts and ragged ends are NaN, but no series is
        NaN throughout, and neither is the last row. Series come and go between vintages.
        """
        return self._macro.panel(*self._ordinals())

    @property
    def whole_macro_panel(self) -> pd.DataFrame:
        """`macro_panel`, with any months that the macro data has before the market's first.

        A history that a rolling window has cut has no such months.
        """
        first, stop = self._ordinals()
        if not self._first:
            first = min(first, self._macro.first_month(stop - 1))
        return self._macro.panel(first, stop)

    def macro_series(self, name: str, *, growth: int | None = None, earlier: int = 0) -> pd.Series:
        """The latest value of one series that had come out in each of `months`, as revised by now.

        `growth=12` gives its log growth over 12 months, in decimals per year. It is NaN before the
        series starts, and never at the end: a series that has stopped is refused. `earlier` adds
        that many months before the first, for a long moving average.
        """
        growth = None if growth is None else as_count(growth, "growth", most=LONGEST)
        first, stop = self._ordinals()
        first -= as_count(earlier, "earlier", least=0, most=LONGEST)
        return self._macro.series(name, growth, first, stop)

    @property
    def surveys(self) -> pd.DataFrame:
        """The answers of the surveys released by now, in order of release.

        The columns are `survey` (the month in which it was taken), `released`, `variable`, `start`
        and `end` (the months that the answer covers) and `value`. Rates are in percent, as quoted.
        A history that a rolling window has cut has only what was released in its months.
        """
        return self._feeds.surveys_or(None).released(*self._releases()).frame()

    def survey_series(self, variable: str, *, ahead: int | None = None) -> pd.Series:
        """The latest survey's answer to one question, in each of `months`.

        Args:
            variable: Such as "TBILL" or "CPI10".
            ahead: The quarter asked about, counted from the survey's own, which is 0. Leave it
                out for a variable with one answer a survey.

        Returns:
            The answers as published, so rates are in percent. It is NaN before the first release,
            and never at the end: a survey that has stopped is refused.

        Example:
            >>> import datafeeds
            >>> answers = {"YEAR": [1990, 1990], "QUARTER": [1, 2], "TBILL6": [7.5, 7.75]}
            >>> history = datafeeds.sample().with_surveys(pd.DataFrame(answers)).at("1990-06")
            >>> history.survey_series("TBILL", ahead=4).tolist()[-5:]
            [nan, 7.5, 7.5, 7.5, 7.75]
        """
        surveys, (first, stop) = self._feeds.surveys_or(None), self._ordinals()
        ahead = None if ahead is None else as_count(ahead, "ahead", least=-1, most=LONGEST)
        if (name := str(variable).upper()) not in surveys.variables:
            fix = suggestion(name, surveys.variables)
            raise InputError(f"The surveys have no variable {variable!r}. {fix}")
        values = as_series(surveys.answers(name, None, stop), name, ahead, first, stop)
        return pd.Series(values, self.months, name=name)

    def __answers__(self, variable: str, given: Surveys | None = None) -> Answers:
        """For our own models: one variable's rows of `surveys`, or the same cut of those given."""
        return self._feeds.surveys_or(given).answers(variable, *self._releases())

    def curve(self, name: str) -> "History":
        """Another market's yields, as known at the end of `month`.

        Args:
            name: The name given to `Market.with_curve`.

        Returns:
            A history of those of `months` that the other market has, so it may start later than
            this one. It always ends at `month`: a curve that lacks that month is refused.

        Example:
            >>> import datafeeds
            >>> market = datafeeds.sample()
            >>> market = market.with_curve("later", market.between("1970-01"))
            >>> market.at("1980-06").curve("later")
            History(1970-01 to 1980-06)
        """
        return History(*self._feeds.curves.span(name, *self._ordinals()), YIELDS_ALONE)

    def last(self, months: int) -> "History":
        """The last `months` months of this history, or all of it if it has fewer."""
        first = max(self._first, self._stop - as_count(months, "months"))
        return History(self._panel, first, self._stop, self._macro, self._feeds)

    def covering(self, maturities: Maturities) -> "History":
        """The latest unbroken stretch of this history whose curves reach all of `maturities`.

        Long bonds often start late in a file. Cutting to this stretch gives arrays with no NaN.
        """
        maturities = as_months(maturities)
        panel, stop = self._panel, self._stop
        # A curve has no holes, so its two ends decide.
        ends = min(maturities), max(maturities)
        for maturity in ends:
            if maturity >= panel.width or math.isnan(panel.yields.item(stop - 1, maturity)):
                raise outside_curve(panel, maturity, stop - 1, stop)
        missing = panel.gaps_before
        if all(missing.item(stop, n) == missing.item(self._first, n) for n in ends):
            return self
        rows = panel.yields[self._first : stop]
        gaps = np.isnan(rows[:, ends[0]] + rows[:, ends[1]]).nonzero()[0]
        first = self._first + int(gaps[-1]) + 1
        if len(gaps) <= gaps[-1]:
            warnings.warn(
                f"The curve of {panel.periods[first - 1]} does not reach from {ends[0]} to "
                f"{ends[1]} months, so earlier months are left out of the estimates. "
                "To keep them, use market.extrapolate().",
                DataWarning,
                stacklevel=2,
            )
        return History(panel, first, stop, self._macro, self._feeds)

    def require(self, months: int) -> None:
        """Stop unless there are `months` months. A backtest adds the month to start from."""
        if len(self) < months:
            raise ShortHistoryError(months, len(self))

    def __ending_with__(self, shortest: int, curves: Array) -> "History":
        """For `resampling.ending_with`. Like every history, the result has no later month."""
        twin = copy.copy(self)
        CurveFrames.__init__(
            twin, self._panel.ending_with(self._stop, shortest, curves), self._first, self._stop
        )
        return twin

    def _releases(self) -> tuple[int | None, int]:
        first, stop = self._ordinals()
        return first if self._first else None, stop

    def _ordinals(self) -> tuple[int, int]:
        stop = self.month.ordinal + 1
        return stop - len(self), stop
