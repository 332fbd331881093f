"""What an allocator knows besides the forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from datafeeds import History, InputError
from datafeeds.arguments import Array, frozen
from datafeeds.bonds import Bonds
from datafeeds.weights import read_weights
from models import Target
from models.core.target import target_of
from models.eh import finished_returns, sample_moments
from strategies.costs import Costs, as_costs


class Context:
    """The circumstances of one decision. A backtest makes it; make one to try an allocator alone.

    `previous` defaults to cash, and `costs` and `bonds` take what `Backtest` takes.
    `index` is this month's weights of the index: by maturity, or one for each bond.
    """

    __slots__ = ("_costs", "_history", "_index", "_previous", "_target")

    def __init__(
        self,
        history: History,
        target: Target,
        *,
        previous: ArrayLike | None = None,
        costs: Any = 0,
        bonds: Bonds | None = None,
        index: Any = None,
    ) -> None:
        self._history = history
        if bonds is not None:
            target = target_of(target.horizon, target.maturities, bonds)
        self._target = target
        self._previous, self._index = previous, index
        self._costs = as_costs(costs)

    def __repr__(self) -> str:
        return f"Context({self.month}, horizon={self.horizon}, maturities={self.maturities})"

    @property
    def history(self) -> History:
        """The data known now."""
        return self._history

    @property
    def month(self) -> pd.Period:
        """The month of the decision."""
        return self._history.month

    @property
    def target(self) -> Target:
        """The horizon and the bonds of this portfolio."""
        return self._target

    @property
    def horizon(self) -> int:
        """The months until the position is paid."""
        return self._target.horizon

    @property
    def maturities(self) -> tuple[int, ...]:
        """The bonds' maturities at purchase, in the order of the density and the weights."""
        return self._target.maturities

    @property
    def bonds(self) -> Bonds:
        """Either "zero", or "par" for coupon bonds that are bought at par."""
        return self._target.bonds

    @property
    def durations(self) -> Array:
        """Each bond's duration in years at purchase, in the order of the weights."""
        if self.bonds == "zero":
            return frozen(np.array(self.maturities) / 12)
        return frozen(self._history.last(1).arrays.durations(self.maturities, bonds=self.bonds)[0])

    @property
    def costs(self) -> Costs:
        """What will be charged."""
        return self._costs

    @property
    def risk_free(self) -> float:
        """The log return of the risk-free bond over the horizon."""
        horizon = self._target.horizon
        return self._history.arrays.latest(horizon) * horizon / 12

    @property
    def previous(self) -> Array:
        """The weights that this sleeve chose `horizon` months ago, after drift. At first, zeros."""
        bonds = len(self.maturities)
        weights = frozen(np.zeros(bonds) if self._previous is None else self._previous).reshape(-1)
        if len(weights) != bonds:
            raise InputError(f"previous has {len(weights)} weights for {bonds} bond(s).")
        return weights

    @property
    def index(self) -> Array | None:
        """The index's weights in these bonds from the end of this month, or None if there is none.

        A portfolio of one bond sees only that bond's weight.
        """
        if self._index is None:
            return None
        if isinstance(self._index, Mapping | pd.Series):
            return read_weights(self._index, "the index").of(self.maturities).values[0]
        weights, bonds = frozen(self._index).reshape(-1), len(self.maturities)
        if len(weights) != bonds:
            raise InputError(f"index has {len(weights)} weights for {bonds} bond(s).")
        return weights

    def sample_covariance(self) -> Array:
        """The covariance of the bonds' finished excess returns in `history`."""
        return sample_moments(finished_returns(self._history, self._target))[1]
