"""Yields, prices, forwards and returns over a span of months, as arrays and as frames."""

import math
import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar, cast

import numpy as np
import pandas as pd

from datafeeds.arguments import Array, Maturities, as_count, as_months
from datafeeds.arithmetic import excess_return, log_price
from datafeeds.bonds import (
    Bonds,
    CashFlows,
    as_bonds,
    bond_returns,
    cash_flows,
    payment_dates,
    shortest_read,
)
from datafeeds.errors import DataWarning, InputError
from datafeeds.panel import Panel

T = TypeVar("T")
_MOST_KEPT = 200
_GROWTH = 4


class _Span:
    """The rows of a panel from `first` up to `stop`."""

    __slots__ = ("_first", "_panel", "_stop")

    def __init__(self, panel: Panel, first: int, stop: int) -> None:
        self._panel, self._first, self._stop = panel, first, stop


class CurveArrays(_Span):
    """A span of curves as arrays of months by maturities, oldest first.

    Every array is a new copy, so it can neither change the market nor lead to other months. It
    has NaN where a month's curve does not reach a maturity. A maturity that no month of the span
    reaches is refused.
    """

    __slots__ = ()

    def yields(self, maturities: Maturities) -> Array:
        """Continuously compounded decimals per year."""
        return self._read(as_months(maturities), self._first, self._stop)

    def latest(self, maturity: int) -> float:
        """The last month's yield at one maturity, without the cost of an array."""
        panel, row = self._panel, self._stop - 1
        if type(maturity) is int and 0 < maturity < panel.width:
            value: float = panel.yields.item(row, maturity)
            if value == value and (panel.doubtful is None or not panel.doubtful[row, maturity]):
                return value
        return self._read([as_count(maturity, "maturity")], row, row + 1).item()

    def log_prices(self, maturities: Maturities) -> Array:
        """Log prices of bonds that pay 1."""
        return self._prices(as_months(maturities), self._first, self._stop)

    def forwards(self, maturities: Maturities, tenor: int = 1) -> Array:
        """Rates per year for loans of `tenor` months that end at each maturity."""
        ends, tenor = as_months(maturities), as_count(tenor, "tenor")
        if min(ends) < tenor:
            raise InputError(
                f"A {tenor}-month forward rate cannot end after {min(ends)} months. "
                f"Ask for maturities of {tenor} months or more, or a shorter tenor."
            )
        starts = [end - tenor for end in ends]
        self._check([*starts, *ends], self._first, self._stop)
        if (rates := self._panel.cache.get(key := ("forwards", tenor, ends))) is None:
            near, far = (log_price(self._panel.yields[:, n], n) for n in (starts, ends))
            rates = self._kept(key, np.ascontiguousarray((near - far) * (12 / tenor)))
        return rates[self._first : self._stop].copy()

    def excess_returns(
        self, horizon: int, maturities: Maturities, *, bonds: Bonds = "zero"
    ) -> Array:
        """Log excess returns by month of purchase. The last `horizon` months have none yet."""
        bought, horizon = as_months(maturities), as_count(horizon, "horizon")
        check_horizon(horizon, bought)
        first, stop = self._first, max(self._stop - horizon, self._first)
        key, yields = (horizon, bought, bonds), self._panel.yields
        returns = self._panel.cache.get(key)
        remaining = [bond - horizon for bond in bought]
        self._check([horizon, *bought, *remaining], first, self._stop)
        if bonds == "zero":
            if returns is None:
                returns = excess_return(
                    sale=log_price(yields[horizon:, remaining], remaining),
                    purchase=log_price(yields[:-horizon, bought], bought),
                    bill=log_price(yields[:-horizon, [horizon]], horizon),
                )
                returns = self._kept(key, np.ascontiguousarray(returns))
        else:
            self._check_reach([shortest_read(horizon, bought, as_bonds(bonds))], first, self._stop)
            if returns is None:
                each = [bond_returns(yields, horizon, bond, bonds) for bond in bought]
                returns = self._kept(key, np.column_stack(each))
        return returns[first:stop].copy()

    def cash_flows(self, maturity: int, *, bonds: Bonds = "zero") -> CashFlows:
        """A new bond's payments: their `dates`, `amounts` and `shares` of its price."""
        maturity = as_count(maturity, "maturity")
        self._check([maturity], self._first, self._stop)
        self._check_reach([payment_dates(maturity, as_bonds(bonds))[0]], self._first, self._stop)
        return cash_flows(self._panel.yields[self._first : self._stop], maturity, bonds)

    def durations(self, maturities: Maturities, *, bonds: Bonds = "zero") -> Array:
        """Each bond's years to its payments, averaged by their shares of its price."""
        bought = as_months(maturities)
        self._check(bought, self._first, self._stop)
        nearest = [payment_dates(n, as_bonds(bonds))[0] for n in bought]
        self._check_reach(nearest, self._first, self._stop)
        if (found := self._panel.cache.get(key := (bought, bonds))) is None:
            each = [cash_flows(self._panel.yields, n, bonds).duration for n in bought]
            found = self._kept(key, np.column_stack(each))
        return found[self._first : self._stop].copy()

    def __tabulated__(
        self, build: Callable[..., T], *arguments: Hashable, months: int | None = None
    ) -> T | None:
        """`build(arrays, *arguments)` of the market's whole curve, which is worked out once.

        It is for the built-in models that do all months in one batch. No row of what `build` makes
        may depend on a later month, and the caller reads only this span's last. `months` is how far
        back that row reaches. None means that the caller must work from the span itself: a window
        has cut it, or its last curve lacks a yield that `build` reads.
        """
        if self._first:
            return None
        panel, key = self._panel, (build, *arguments)
        if (found := panel.cache.get(key)) is None:
            whole = _WholeCurve(panel)
            try:
                table = build(whole, *arguments)
            except InputError:
                table = None
            found = self._kept(key, (table, *whole.faults()))
        table, missing, doubts = found
        if table is None or missing[self._stop - 1]:
            return None
        if panel.doubt and doubts[self._stop] > doubts[self._stop - (months or self._stop)]:
            warnings.warn(panel.doubt.message, DataWarning, stacklevel=3)
        return cast(T, table)

    def __batched__(
        self, build: Callable[..., list[T]], maturities: tuple[int, ...], *arguments: Hashable
    ) -> T:
        """This span's item of `build(span, count, window, *arguments)`, which does several months.

        It is for the built-in models that read `maturities`, on any window. `build` makes an item
        for this month and for at most `count - 1` after it, none of which may depend on a later
        month or on the rest of its batch. `span(n)` has the curves for n items. `window` is the
        length of a rolling sample, and None for one that starts where those maturities do.
        """
        panel, first, stop = self._panel, self._first, self._stop
        self._check(maturities, first, stop)
        ends, at = (min(maturities), max(maturities)), panel.yields.item
        rolls = first and not math.isnan(at(first - 1, ends[0]) + at(first - 1, ends[1]))
        window = stop - first if rolls else None
        key = build, maturities, window or -first, arguments
        start, items = panel.cache.get(key, (0, ()))
        if not 0 <= stop - start < len(items):
            # Batches grow only while the months are asked for in turn, so little is wasted.
            count = max(_GROWTH * len(items), 2) if stop == start + len(items) else 2
            whole = ~np.isnan(panel.yields[stop : stop + count - 1, ends]).any(axis=1)
            count = 1 + int(np.logical_and.accumulate(whole).sum())
            items = build(
                lambda n: _Unchecked(panel, first, stop + n - 1), count, window, *arguments
            )
            start, _ = self._kept(key, (stop, items))
        return cast(T, items[stop - start])

    def __complete__(self, maturities: tuple[int, ...]) -> tuple[int, ...]:
        """Those of the rising, quoted `maturities` that every month's curve reaches."""
        gaps, first, stop = self._panel.gaps_before.item, self._first, self._stop
        # A curve has no holes, so its two ends decide.
        if all(gaps(stop, n) == gaps(first, n) for n in (maturities[0], maturities[-1])):
            return maturities
        return tuple(n for n in maturities if gaps(stop, n) == gaps(first, n))

    def _kept(self, key: tuple[object, ...], values: T) -> T:
        """Models ask for the same columns every month."""
        if len(self._panel.cache) >= _MOST_KEPT:
            self._panel.cache.clear()
        self._panel.cache[key] = values
        return values

    def _prices(self, maturities: Sequence[int], first: int, stop: int) -> Array:
        return log_price(self._read(maturities, first, stop), maturities)

    def _read(self, maturities: Sequence[int], first: int, stop: int) -> Array:
        self._check(maturities, first, stop)
        return self._panel.yields[first:stop, maturities]

    def _check_reach(self, maturities: Sequence[int], first: int, stop: int) -> None:
        """All that a coupon needs: it is too small a part of a price for a doubt to matter."""
        panel = self._panel
        latest, width = panel.yields[stop - 1].item, panel.width
        for maturity in maturities:
            if maturity < width and not math.isnan(latest(maturity)):
                continue
            if maturity >= width or np.isnan(panel.yields[first:stop, maturity]).all():
                raise outside_curve(panel, maturity, first, stop)

    def _check(self, maturities: Sequence[int], first: int, stop: int) -> None:
        self._check_reach(maturities, first, stop)
        doubt, doubtful = self._panel.doubt, self._panel.doubtful
        if doubt is not None and doubtful is not None:
            short = [maturity for maturity in maturities if maturity < doubt.below]
            if short and doubtful[first:stop, short].any():
                warnings.warn(doubt.message, DataWarning, stacklevel=4)


class _Unchecked(CurveArrays):
    """Leaves the checks to each month that uses it."""

    __slots__ = ()

    def _check(self, maturities: Sequence[int], first: int, stop: int) -> None:
        pass


class _WholeCurve(CurveArrays):
    """Notes which maturities are read, and leaves the checks to each month that uses them."""

    __slots__ = ("_used",)

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel, 0, len(panel.months))
        self._used: list[int] = []

    def faults(self) -> tuple[list[bool], list[int]]:
        """Whether each month lacks one of them, and how many months before it have one in doubt."""
        panel = self._panel
        doubtful = np.zeros_like(panel.quoted) if panel.doubtful is None else panel.doubtful
        doubts = doubtful[:, self._used].any(axis=1).cumsum().tolist()
        return np.isnan(panel.yields[:, self._used].sum(axis=1)).tolist(), [0, *doubts]

    def _check(self, maturities: Sequence[int], first: int, stop: int) -> None:
        if max(maturities) >= self._panel.width:
            raise outside_curve(self._panel, max(maturities), first, stop)
        self._used += maturities


class CurveFrames(_Span):
    """The frames that a market and a history both offer."""

    __slots__ = ()

    def __len__(self) -> int:
        return self._stop - self._first

    @property
    def months(self) -> pd.PeriodIndex:
        """The months, oldest first."""
        return self._panel.months[self._first : self._stop].copy(deep=True)

    @property
    def maturities(self) -> tuple[int, ...]:
        """The maturities that are quoted in any of the months. Those between are interpolated."""
        return self._panel.quoted_in(self._first, self._stop)

    @property
    def arrays(self) -> CurveArrays:
        """The same data as plain arrays, which are much quicker to make than frames."""
        return CurveArrays(self._panel, self._first, self._stop)

    def quotes(self) -> pd.DataFrame:
        """The quoted yields alone, with NaN where a maturity was not quoted."""
        maturities = self.maturities
        return self._frame(self._panel.quotes[self._first : self._stop, maturities], maturities)

    def yields(self, maturities: Maturities | None = None) -> pd.DataFrame:
        """Continuously compounded decimals per year, by default at the quoted maturities."""
        maturities = self.maturities if maturities is None else as_months(maturities)
        return self._frame(self.arrays.yields(maturities), maturities)

    def forwards(self, maturities: Maturities | None = None, tenor: int = 1) -> pd.DataFrame:
        """Rates per year for loans of `tenor` months that end at each maturity."""
        if maturities is None:
            maturities = self._priced_after(as_count(tenor, "tenor"), matured=True)
        maturities = as_months(maturities)
        return self._frame(self.arrays.forwards(maturities, tenor), maturities)

    def excess_returns(
        self, horizon: int = 1, maturities: Maturities | None = None, *, bonds: Bonds = "zero"
    ) -> pd.DataFrame:
        """Finished log excess returns over `horizon` months, indexed by the month of purchase.

        With `bonds="par"` they are those of coupon bonds that are bought at par.
        """
        if maturities is None:
            maturities = self._priced_after(as_count(horizon, "horizon"), matured=False)
        maturities = as_months(maturities)
        return self._frame(self.arrays.excess_returns(horizon, maturities, bonds=bonds), maturities)

    def reach(self) -> pd.DataFrame:
        """The shortest and the longest maturity that each month's curve can price."""
        priced = ~np.isnan(self._panel.yields[self._first : self._stop, 1:])
        shortest = 1 + priced.argmax(axis=1)
        longest = priced.shape[1] - priced[:, ::-1].argmax(axis=1)
        return pd.DataFrame({"shortest": shortest, "longest": longest}, index=self.months)

    def _priced_after(self, months: int, matured: bool) -> list[int]:
        """The quoted maturities that still have a price when they are `months` shorter."""
        shortest = self.reach()["shortest"].min()
        found = [n for n in self.maturities if n - months >= shortest or (matured and n == months)]
        if not found:
            raise InputError(
                f"No quoted maturity is still on the curve after {months} months. Use fewer."
            )
        return found

    def _frame(self, values: Array, maturities: Sequence[int]) -> pd.DataFrame:
        columns = pd.Index(maturities, name="maturity")
        return pd.DataFrame(values, index=self.months[: len(values)], columns=columns)


def check_horizon(horizon: int, maturities: Sequence[int]) -> None:
    """Refuse a bond that would mature before, or when, it is to be sold."""
    if horizon >= min(maturities):
        raise InputError(
            f"The horizon of {horizon} months is not below the maturity of {min(maturities)} "
            "months, so that bond has no excess return. Use a longer bond or a shorter horizon."
        )


def outside_curve(panel: Panel, maturity: int, first: int, stop: int) -> InputError:
    """The error for a maturity that rows `first` to `stop` do not reach."""
    priced = 1 + np.flatnonzero(~np.isnan(panel.yields[first:stop, 1:]).all(axis=0))
    start, end = panel.periods[first], panel.periods[stop - 1]
    when = f"in {end}" if start == end else f"from {start} to {end}"
    fix = "market.extrapolate()" if maturity < panel.width else f"market.extrapolate({maturity})"
    if maturity < priced[0]:
        fix = f"market.with_short_rate(series) or {fix}"
    curve = "the curve"
    if panel.name:
        curve, fix = f"the curve {panel.name!r}", f"{fix} before you give it to with_curve()"
    return InputError(
        f"The {maturity}-month yield is outside {curve}, which runs from {priced[0]} to "
        f"{priced[-1]} months {when}. Choose bonds and horizons inside it, or extend it with {fix}."
    )
