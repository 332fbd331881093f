"""Artificial markets and histories, such as a real market's monthly changes in another order."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from datafeeds.errors import DataWarning, InputError
from datafeeds.feeds import OtherFeeds
from datafeeds.history import History
from datafeeds.macro.dataset import KnownMacro
from datafeeds.market import Market, contents, rebuilt
from datafeeds.other_curves import OtherCurves
from datafeeds.panel import Panel

_NO_MACRO = (
    "A bootstrap curve has none, since the real economy did not go with it. "
    "Leave the models that need macro data out of the bootstrap."
)
_NOT_THROUGHOUT = (
    "A bootstrap moves another curve together with the market's own, so it must have some maturity "
    "in every month of the market. Cut the market with between() to the months that both have."
)


class CurveChanges:
    """The monthly changes of whole curves, at the maturities that every month prices."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        priced = np.isfinite(panel.yields.sum(axis=0))
        priced[0] = False
        self._priced = np.flatnonzero(priced)
        if not len(self._priced):
            raise InputError(
                "No maturity is priced in every month, so there are no changes to resample. "
                "Cut the market with between(), or extend it with extrapolate()."
            )
        self.shortest, self.longest = int(self._priced[0]), int(self._priced[-1])
        quoted = np.flatnonzero(priced & panel.quoted.any(axis=0))
        # A curve ends at its longest quote.
        self._quoted = np.union1d(quoted, [self.longest])
        self._first = panel.yields[0, self._priced]
        self._changes = np.diff(panel.yields[:, self._priced], axis=0)

    def __len__(self) -> int:
        return len(self._changes)

    def quoted(self) -> Array:
        """The changes at the quoted maturities."""
        return self._changes[:, self._quoted - self.shortest]

    def yields(self, order: NDArray[np.intp]) -> Array:
        """The first month's curve, moved by each change in `order` in turn."""
        return np.vstack([self._first, self._changes[order]]).cumsum(axis=0)

    def panel(self, order: NDArray[np.intp]) -> Panel:
        """The panel of those yields, on the original months."""
        panel = self._panel
        curves = np.full((len(panel.months), self.longest + 1), np.nan)
        curves[:, self._priced] = self.yields(order)
        quotes = np.full_like(curves, np.nan)
        quotes[:, self._quoted] = curves[:, self._quoted]
        doubt = None
        if panel.doubt is not None and panel.months[0] < panel.doubt.before:
            # The doubtful changes may now fall in any month.
            doubt = replace(panel.doubt, before=panel.months[-1] + 1)
        return Panel(panel.months, quotes, formula=curves, doubt=doubt, name=panel.name)


class MarketChanges(CurveChanges):
    """Those of a market's own curve. Its other curves move in the same order."""

    def __init__(self, market: Market) -> None:
        super().__init__(contents(market).panel)
        self._market = market
        self._others: dict[str, CurveChanges] = {}
        for name, panel in contents(market).feeds.curves.panels.items():
            first = market.months[0].ordinal - panel.periods[0].ordinal
            if 0 <= first <= len(panel.months) - len(market):
                # A model that reads a curve which is left out is told why.
                with suppress(InputError):
                    self._others[name] = CurveChanges(panel.rows(first, first + len(market)))

    def market(self, order: NDArray[np.intp]) -> Market:
        """The market of those yields, on the original months and with no macro data."""
        panel = self.panel(order)
        curves = OtherCurves(
            {name: changes.panel(order) for name, changes in self._others.items()},
            dict.fromkeys(contents(self._market).feeds.curves.panels, _NOT_THROUGHOUT),
        )
        return rebuilt(
            self._market,
            "The curves are artificial: the real monthly changes, resampled. "
            "There is no macro data.",
            panel=panel,
            macro=KnownMacro(absent=_NO_MACRO, panel_absent=True),
            stand_ins=panel.months[:0],
            feeds=OtherFeeds(curves, artificial=True),
        )


def last_curves(history: History, months: int) -> tuple[int, Array]:
    """The shortest maturity that all of the last `months` months price, and their whole curves."""
    recent = history.last(months)
    reach = recent.reach()
    shortest, longest = int(reach["shortest"].max()), int(reach["longest"].min())
    with warnings.catch_warnings():
        # Whoever reads a doubtful yield of the real history is warned there.
        warnings.simplefilter("ignore", DataWarning)
        return shortest, recent.arrays.yields(range(shortest, longest + 1))


def ending_with(history: History, shortest: int, curves: Array) -> History:
    """`history` with other `curves` in place of its `last_curves`, and all else as it was."""
    return history.__ending_with__(shortest, curves)
