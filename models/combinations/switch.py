"""One model in calm months and another in uncertain ones (Sarno, Schneider and Wagner, 2016)."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from datafeeds.arguments import Array, as_count, as_month, as_number
from datafeeds.errors import InputError, ShortHistoryError
from datafeeds.history import History
from models.combinations.base import Combination
from models.combinations.record import Record, Rows, kept
from models.core.model import Model, Window
from models.core.runtime import as_models
from models.core.target import Target
from models.eh import EH

Signal: TypeAlias = str | Callable[[History, Target], ArrayLike] | None

# The earlier values of the signal that a threshold needs.
_LEAST = 12


class UncertaintySwitch(Combination):
    """EH in calm months and a model in uncertain ones, judged by the signal's own past.

    `members` is that model, or a list of the calm model and the uncertain one. A month is
    uncertain when the signal is above the `quantile` of its earlier values. By default the signal
    is the volatility of the last `lookback` monthly changes in yields. It can be the name of a
    macro series, or a function `(history, target)` that returns a series by month.
    """

    def __init__(
        self,
        members: Model | Iterable[Model],
        *,
        signal: Signal = None,
        quantile: float = 0.75,
        lookback: int = 12,
        name: str | None = None,
        window: Window = None,
    ) -> None:
        given = as_models(members, "members")
        if len(given) > 2:
            raise InputError(
                f"A switch takes one model, or two as [calm, uncertain], not {len(given)}. "
                "To use several in uncertain months, combine them first, as with EqualWeight."
            )
        super().__init__((EH(), *given)[-2:], name=name, window=window)
        if not (signal is None or isinstance(signal, str) or callable(signal)):
            raise InputError(
                "signal must be the name of a macro series or a function (history, target), not "
                f"{type(signal).__name__}. Add a series of your own with market.with_macro, so "
                "that it is seen only once published."
            )
        self.signal = signal
        self.quantile = as_number(quantile, "quantile", least=0, most=1)
        self.lookback = as_count(lookback, "lookback", least=2)

    def weights(self, record: Record, target: Target) -> Array:
        values = self._signal(record, target)
        earlier = values[:-1][np.isfinite(values[:-1])]
        if len(earlier) < _LEAST:
            has = len(record.history)
            late = self.lookback if self.signal is None else has - 1 - len(earlier)
            raise ShortHistoryError(max(late + _LEAST, has) + 1, has, "data for its signal")
        if not np.isfinite(values[-1]):
            raise InputError("the signal has no value this month. Give one for every month.")
        threshold = np.quantile(earlier, self.quantile)
        self.record("signal", values[-1])
        self.record("threshold", threshold)
        return np.array([0.0, 1.0] if values[-1] > threshold else [1.0, 0.0])

    def _signal(self, record: Record, target: Target) -> Array:
        """Its values as known now, ending with this month's."""
        history = record.history
        if self.signal is None:
            return _volatility(record, self.lookback)
        if isinstance(self.signal, str):
            return history.macro_series(self.signal).to_numpy(float)
        given = self.signal(history, target)
        months = getattr(given, "index", None)
        if isinstance(months, pd.PeriodIndex | pd.DatetimeIndex) and len(months):
            last = as_month(months.max())
            if last > history.month:
                raise InputError(
                    f"the signal runs to {last}, which is still to come. Compute it from "
                    "history, and add data of your own with market.with_macro."
                )
        values = np.asarray(given, dtype=float)
        if values.ndim != 1:
            raise InputError(
                f"the signal has shape {values.shape}. Return one series, with a value for each "
                "month so far: the threshold comes from the earlier ones."
            )
        return values


def _volatility(record: Record, months: int) -> Array:
    """The standard deviation of monthly changes, averaged over the quoted maturities."""
    history, values = record.history, kept(record, Rows, ())
    if (new := len(history) - months - values.count) > 0:
        changes = np.diff(history.last(new + months).quotes().to_numpy(), axis=0)
        sd = sliding_window_view(changes, months, axis=0).std(axis=-1, ddof=1)
        with np.errstate(invalid="ignore"):
            for value in np.nansum(sd, axis=1) / np.isfinite(sd).sum(axis=1):
                values.append(value)
    return values.view()
