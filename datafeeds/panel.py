"""The store behind a market: every month's curve at every whole maturity."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds.arguments import Array
from datafeeds.arithmetic import extend_flat, interpolate


@dataclass(frozen=True)
class Doubt:
    """Yields under `below` months, dated before `before`, that their publisher does not vouch for.

    Reading one warns with `message`. A value that was quoted, such as a bill rate, is exempt.
    """

    below: int
    before: pd.Period
    message: str


@dataclass(frozen=True, eq=False)
class Panel:
    """Rows are consecutive months, and column n is maturity n. Column 0 is not used."""

    months: pd.PeriodIndex
    quotes: Array
    """NaN where a maturity was not quoted."""
    formula: Array | None = None
    """The publisher's own curve. It replaces interpolation from one month to the longest quote."""
    doubt: Doubt | None = None
    extrapolated: bool = False
    bootstrapped: bool = False
    """True if the quotes are zero yields that were derived from par yields."""
    name: str = ""
    """What a market calls this curve, if it is another market's."""
    cache: dict[tuple[object, ...], Any] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def quoted(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.quotes)

    @cached_property
    def yields(self) -> Array:
        """NaN where a month's curve does not reach."""
        if self.formula is None:
            yields = interpolate(self.quotes)
            if self.extrapolated:
                yields = extend_flat(yields)
        else:
            yields = np.where(self.quoted, self.quotes, self.formula[:, : self.width])
            if not self.extrapolated:
                longer_quote = np.logical_or.accumulate(self.quoted[:, ::-1], axis=1)[:, ::-1]
                yields[~longer_quote] = np.nan
        # A bond that has matured is worth par whatever its yield.
        yields[:, 0] = 0.0
        yields.flags.writeable = False
        return yields

    @cached_property
    def gaps_before(self) -> NDArray[np.int32]:
        """For each row and one more, how many earlier rows have no yield at each maturity."""
        return np.pad(np.isnan(self.yields).cumsum(axis=0, dtype=np.int32), ((1, 0), (0, 0)))

    @cached_property
    def doubtful(self) -> NDArray[np.bool_] | None:
        if self.doubt is None:
            return None
        mask = np.zeros_like(self.quoted)
        mask[self.months < self.doubt.before, 1 : self.doubt.below] = True
        return mask & ~self.quoted

    @cached_property
    def periods(self) -> list[pd.Period]:
        """`months` as a list, which is much quicker to index."""
        return list(self.months)

    @cached_property
    def width(self) -> int:
        return int(self.quotes.shape[1])

    def quoted_in(self, first: int, stop: int) -> tuple[int, ...]:
        """The maturities that are quoted in any of the rows from `first` up to `stop`."""
        starts, known = self._layouts
        span = bisect_right(starts, first) - 1, bisect_left(starts, stop)
        if span not in known:
            quoted = self.quoted[starts[slice(*span)]].any(axis=0)
            known[span] = tuple(np.flatnonzero(quoted).tolist())
        return known[span]

    @cached_property
    def _layouts(self) -> tuple[list[int], dict[tuple[int, int], tuple[int, ...]]]:
        """The rows in which the quoted maturities change, and what `quoted_in` has worked out."""
        changed = (self.quoted[1:] != self.quoted[:-1]).any(axis=1)
        return [0, *(1 + np.flatnonzero(changed)).tolist()], {}

    def rows(self, first: int, stop: int) -> Self:
        formula = None if self.formula is None else self.formula[first:stop].copy()
        quotes = self.quotes[first:stop].copy()
        return replace(self, months=self.months[first:stop], quotes=quotes, formula=formula)

    def ending_with(self, stop: int, shortest: int, curves: Array) -> Self:
        """The rows up to `stop`, the last of them `curves`, whose first maturity is `shortest`."""
        yields, first = self.yields[:stop].copy(), stop - len(curves)
        yields[first:, 1:] = np.nan
        yields[first:, shortest : shortest + curves.shape[1]] = curves
        yields.flags.writeable = False
        quotes = np.where(self.quoted[:stop], yields, np.nan)
        panel = replace(self, months=self.months[:stop], quotes=quotes, formula=yields, doubt=None)
        # A bootstrap makes thousands of these, and both are slow to work out again.
        vars(panel).update(yields=yields, periods=self.periods[:stop])
        return panel

    def monthly_bytes(self, first: int, stop: int) -> Iterator[bytes]:
        """The yields and quotes of each month whose ordinal is from `first` up to `stop`."""
        origin = self.periods[0].ordinal
        for row in range(first - origin, stop - origin):
            rows = (self.yields[row], self.quotes[row]) if 0 <= row < len(self.quotes) else ()
            yield b"|".join(map(_numbers, rows))

    def __getstate__(self) -> dict[str, object]:
        """Send a worker only what it cannot work out again."""
        kept = ("months", "quotes", "formula", "doubt", "extrapolated", "bootstrapped", "name")
        return {name: getattr(self, name) for name in kept} | {"cache": {}}


def spread(frame: pd.DataFrame) -> Array:
    """A frame of months by maturities, laid out as a panel's quotes."""
    quotes = np.full((len(frame), int(frame.columns.max()) + 1), np.nan)
    quotes[:, frame.columns.to_numpy()] = frame.to_numpy(dtype=float)
    return quotes


def _numbers(values: Array) -> bytes:
    """The numbers and their places, whatever NaNs surround them."""
    places = np.flatnonzero(~np.isnan(values))
    return places.astype(np.int64).tobytes() + (values[places] + 0.0).tobytes()
