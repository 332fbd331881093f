"""Paper accounts: what an investor would have earned with each of several forecasts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from datafeeds.arguments import Array
from datafeeds.errors import InputError
from models.combinations.record import Record, Rows
from models.core.investors import Investor
from models.core.runtime import explain
from models.core.target import Target
from models.densities import Density


class Trials:
    """One account for each of `names` and each of the investor's portfolios, run in real time."""

    def __init__(
        self, investor: Investor, costs: Any, target: Target, names: Sequence[str]
    ) -> None:
        self._name, self._preference, self._names = investor.name, investor.preference, names
        bonds = list(range(len(target.maturities)))
        self._portfolios = [bonds] if investor.portfolio == "joint" else [[bond] for bond in bonds]
        self._accounts = []
        for held in self._portfolios:
            own = Target(target.horizon, [target.maturities[bond] for bond in held])
            self._accounts.append([investor.open_account(own, costs) for _ in names])
        self._wealth = Rows((len(self._portfolios), len(names)))
        self._month: int | None = None

    def advance(self, record: Record, forecasts: Callable[[list[int]], Sequence[Density]]) -> None:
        """Settle what the record has settled, then invest on `forecasts(bonds)`, one per name."""
        books = list(zip(self._portfolios, self._accounts, strict=True))
        for returns in record.realised[self._wealth.count :]:
            paid = [(returns[bonds], accounts) for bonds, accounts in books]
            wealth = [[a.settle(own).wealth for a in accounts] for own, accounts in paid]
            self._wealth.append(wealth)
        history = record.history
        if self._month == history.month.ordinal:
            return
        self._month = history.month.ordinal
        for bonds, accounts in books:
            for name, account, density in zip(self._names, accounts, forecasts(bonds), strict=True):
                try:
                    account.decide(density, history)
                except Exception as error:
                    raise InputError(
                        f"its allocator {self._name} failed with {name}: {explain(error)}"
                    ) from error

    def certainty_equivalents(self, lookback: int | None) -> Array:
        """Over the last `lookback` settled months, as names by portfolios."""
        wealth = np.ascontiguousarray(self._wealth.view()[-(lookback or 0) :].T)
        score = self._preference.certainty_equivalent
        return np.array([[score(series) for series in account] for account in wealth])


def as_investor(allocator: Any) -> Investor:
    """An allocator of the strategies package, or anything that behaves as one."""
    if isinstance(allocator, type) or not isinstance(allocator, Investor):
        raise InputError(
            "allocator must be one allocator, such as strategies.PowerUtility(5, (-1, 2)), "
            f"not {allocator!r:.80}."
        )
    if hasattr(allocator, "__relative__") and (relative := allocator.__relative__()):
        raise InputError(
            f"The allocator has {relative[0]}, which is relative to an index, and a model does not "
            "see the index. Give the combination an allocator without it."
        )
    return allocator
