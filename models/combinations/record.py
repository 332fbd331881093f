"""The track record from which a combination learns its weights."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from datafeeds.arguments import Array
from datafeeds.history import History
from models.core.calls import Forecast
from models.core.target import Target
from models.densities import Density
from models.densities.scores import log_scores

T = TypeVar("T")


class Record:
    """The members' settled forecasts for one target, oldest first. `len` counts them.

    Arrays are read-only, and run over months, then members, then bonds. A combination makes one
    from its members' `names` and the `target`, and hands it to `weights`.
    """

    names: tuple[str, ...]
    """The members' names."""
    history: History
    """All that is known now, whatever window the members have."""

    def __init__(self, names: Sequence[str], target: Target) -> None:
        self.names = tuple(names)
        self._target = target
        self._open: deque[tuple[pd.Period, tuple[Density, ...]]] = deque()
        self._latest: Sequence[Forecast] = ()
        self._state: dict[Any, Any] = {}
        self._origins: list[pd.Period] = []
        self._densities: list[tuple[Density, ...]] = []
        shape = len(names), len(target.maturities)
        self._mean, self._sd, self._log_score = Rows(shape), Rows(shape), Rows(shape)
        self._realised, self._risk_free = Rows(shape[1:]), Rows(())

    def __len__(self) -> int:
        return len(self._origins)

    @property
    def state(self) -> dict[Any, Any]:
        """A place for a combination's running totals. It is empty when the record begins."""
        return self._state

    @property
    def origins(self) -> pd.PeriodIndex:
        """The months in which the forecasts were made."""
        return pd.PeriodIndex(self._origins, freq="M", name="origin")

    @property
    def densities(self) -> tuple[tuple[Density, ...], ...]:
        """The forecasts themselves, by month and member."""
        return tuple(self._densities)

    @property
    def current(self) -> tuple[Density, ...]:
        """The members' forecasts of this month, which are about to be combined."""
        return self._open[-1][1]

    @property
    def realised(self) -> Array:
        """The excess returns that followed, by month and bond."""
        return self._realised.view()

    @property
    def risk_free(self) -> Array:
        """The log risk-free return over the horizon, by month."""
        return self._risk_free.view()

    @property
    def mean(self) -> Array:
        """The forecasts' means."""
        for densities in self._densities[self._mean.count :]:
            self._mean.append([density.mean for density in densities])
        return self._mean.view()

    @property
    def sd(self) -> Array:
        """The forecasts' standard deviations."""
        for densities in self._densities[self._sd.count :]:
            self._sd.append([density.sd for density in densities])
        return self._sd.view()

    @property
    def log_score(self) -> Array:
        """The log density of each bond's realised return. Higher is better."""
        for row in range(self._log_score.count, len(self)):
            self._log_score.append(log_scores(self._densities[row], self.realised[row]))
        return self._log_score.view()

    def recorded(self, quantity: str) -> Array:
        """What each member recorded as `quantity` this month, by member and bond, else NaN."""
        bonds = self._target.maturities
        values = np.full((len(self.names), len(bonds)), np.nan)
        for member, forecast in enumerate(self._latest):
            for entry in forecast.recorded:
                if entry.quantity == quantity and entry.maturity is None:
                    values[member] = entry.value
                elif entry.quantity == quantity and entry.maturity in bonds:
                    values[member, bonds.index(entry.maturity)] = entry.value
        return values


class RunningRecord(Record):
    """The record as its combination holds it, with the means to add a month."""

    yardsticks: tuple[Density, ...] = ()

    def is_of_curve(self, quantity: str) -> list[bool]:
        """For each member, whether it recorded `quantity` this month for no bond in particular."""
        return [
            any(entry.quantity == quantity and entry.maturity is None for entry in each.recorded)
            for each in self._latest
        ]

    def advance(self, history: History, forecasts: Sequence[Forecast]) -> None:
        """Settle what has fallen due, and take this month's forecasts.

        Any that follow the members' own are yardsticks, which get no weight and no record.
        """
        members = len(self.names)
        self.yardsticks = tuple([forecast.density for forecast in forecasts[members:]])
        forecasts = forecasts[:members]
        horizon, now = self._target.horizon, history.month.ordinal
        if self._open and self._open[-1][0].ordinal == now:
            self._open.pop()
        while self._open and (age := now - self._open[0][0].ordinal) >= horizon:
            origin, densities = self._open.popleft()
            since = history.last(age + 1).arrays
            self._origins.append(origin)
            self._densities.append(densities)
            self._realised.append(since.excess_returns(horizon, self._target.maturities)[0])
            self._risk_free.append(-since.log_prices(horizon)[0, 0])
        self._open.append((history.month, tuple([forecast.density for forecast in forecasts])))
        self.history, self._latest = history, forecasts


def kept(record: Record, kind: Callable[..., T], *arguments: Any) -> T:
    """The `kind(*arguments)` in the record's state, made at first use."""
    if kind not in record.state:
        record.state[kind] = kind(*arguments)
    return record.state[kind]


class Rows:
    """An array that grows a row at a time."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count = 0
        self._values = np.zeros((16, *shape))

    def append(self, row: Any) -> None:
        if self.count == len(self._values):
            self._values = np.concatenate([self._values, np.zeros_like(self._values)])
        self._values[self.count] = row
        self.count += 1

    def view(self) -> Array:
        rows = self._values[: self.count]
        rows.setflags(write=False)
        return rows
