"""Artificial markets, made by reordering a real market's monthly changes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from datafeeds.errors import InputError
from datafeeds.macro.dataset import KnownMacro
from datafeeds.market import Market, contents, rebuilt
from datafeeds.panel import Panel

_NO_MACRO = (
    "A bootstrap curve has none, since the real economy did not go with it. "
    "Leave the models that need macro data out of the bootstrap."
)


class CurveChanges:
    """The monthly changes of whole curves, at the maturities that every month prices."""

    def __init__(self, market: Market) -> None:
        self._market, panel = market, contents(market).panel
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

    def market(self, order: NDArray[np.intp]) -> Market:
        """The market of those yields, on the original months and with no macro data."""
        panel = contents(self._market).panel
        curves = np.full((len(panel.months), self.longest + 1), np.nan)
        curves[:, self._priced] = self.yields(order)
        quotes = np.full_like(curves, np.nan)
        quotes[:, self._quoted] = curves[:, self._quoted]
        doubt = None
        if panel.doubt is not None and panel.months[0] < panel.doubt.before:
            # The doubtful changes may now fall in any month.
            doubt = replace(panel.doubt, before=panel.months[-1] + 1)
        return rebuilt(
            self._market,
            "The curves are artificial: the real monthly changes, resampled. "
            "There is no macro data.",
            panel=Panel(panel.months, quotes, formula=curves, doubt=doubt),
            macro=KnownMacro(absent=_NO_MACRO, panel_absent=True),
            stand_ins=panel.months[:0],
        )
