"""What a predictor gives: signals by name, whether from a built-in class or a user's function."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from datafeeds.arguments import Array
from datafeeds.errors import DataWarning, InputError
from datafeeds.history import History
from models.core.naming import Specification
from models.core.plausibility import LookAheadWarning
from models.core.target import Target

Signals: TypeAlias = dict[str, Array]
"""Each is the history's months by the target's bonds, or has one column for all bonds."""

ONLY = ""
"""The key of a signal that has no name of its own, since its predictor gives no other."""


class BuiltInPredictor(Specification, ABC):
    """A predictor with options. It works on arrays, and is callable like a user's function.

    Each is a frozen dataclass, whose `name` shows the options that differ from their defaults.
    """

    @abstractmethod
    def _signals(self, history: History, target: Target) -> Signals:
        """One column each, since they are the same for every bond."""

    def _signals_on(self, curve: History, history: History, target: Target) -> Signals:
        """The same from another `curve`, over its months. `history` has the macro data."""
        return self._signals(curve, target)

    @property
    def _separable(self) -> bool:
        """Whether a bond's signals never depend on the other bonds in the target."""
        return True

    @property
    def _rotates(self) -> bool:
        """Whether the signals are principal components, of which only the span is stable."""
        return getattr(self, "components", None) is not None

    def __call__(self, history: History, target: Target) -> pd.Series | dict[str, pd.Series]:
        """The signal by month, or a mapping of names to several, as estimated from `history`."""
        series = {
            key: pd.Series(values[:, 0], history.months, name=key or self.name)
            for key, values in self._signals(history, target).items()
        }
        return series.get(ONLY, series)

    def _keep(self, **checked: Any) -> None:
        for key, value in checked.items():
            object.__setattr__(self, key, value)


def built_in_signals(
    predictor: BuiltInPredictor, history: History, target: Target, curve: History | None = None
) -> Signals:
    """What it gives this month, from the history's own curve or another."""
    if curve is None:
        return predictor._signals(history, target)
    return predictor._signals_on(curve, history, target)


def is_separable(predictor: BuiltInPredictor) -> bool:
    return predictor._separable


def gives_components(predictor: object) -> bool:
    return isinstance(predictor, BuiltInPredictor) and predictor._rotates


def by_name(names: Sequence[str], values: Array) -> Signals:
    """A signal for each column of an array of months."""
    return {name: values[:, column, None] for column, name in enumerate(names)}


def users_signals(given: Any, name: str, history: History, target: Target) -> Signals:
    """What the function `name` returned, checked and on the history's months."""
    if not isinstance(given, Mapping):
        return {ONLY: aligned(given, name, history, target.maturities)}
    keys = [str(key) for key in given]
    if not keys or not all(key.strip() for key in keys) or len(set(keys)) < len(keys):
        raise InputError(
            f"the predictor {name} returned a mapping with the names {keys}. Return at least one "
            "signal, and give each a name of its own."
        )
    return {
        key: aligned(values, f"{name} ({key})", history, target.maturities)
        for key, values in zip(keys, given.values(), strict=True)
    }


def aligned(values: Any, name: str, history: History, bonds: Sequence[int] = ()) -> Array:
    """A user's series or frame, on the history's months."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        raise InputError(
            f"the predictor {name} must return a pandas Series by month, or a DataFrame of months "
            f"by maturities, not {type(values).__name__}. Index it by history.months. For "
            "several signals, return a mapping of names to those."
        )
    if isinstance(values.index, pd.DatetimeIndex):
        values = values.set_axis(values.index.tz_localize(None).to_period("M"))
    if values.index.dtype != "period[M]" or not values.index.is_unique:
        raise InputError(
            f"the predictor {name} must have one row a month, indexed like history.months."
        )
    if isinstance(values, pd.DataFrame):
        if bonds and set(bonds) <= set(values.columns):
            if values.shape[1] > len(bonds):
                warnings.warn(
                    f"The predictor {name} returns a frame with more maturities than are forecast, "
                    "and each bond gets its own column alone. To give every bond all the columns, "
                    "return dict(frame). Otherwise return frame[list(target.maturities)].",
                    DataWarning,
                    stacklevel=2,
                )
            values = values[list(bonds)]
        elif values.shape[1] != 1:
            raise InputError(
                f"the predictor {name} has columns {list(values.columns)}, but needs one for each "
                f"of the maturities {list(bonds)}. For several signals, return a "
                "mapping of names to series, such as dict(frame)."
            )
    if values[values.index > history.month].notna().to_numpy().any():
        warnings.warn(
            f"The predictor {name} returns rows dated after the decision month, so it has later "
            "data within reach, and its earlier rows may hold some too. Compute it from history "
            "alone, add data of your own with market.with_macro, and end it at history.month.",
            LookAheadWarning,
            stacklevel=2,
        )
    try:
        return values.reindex(history.months).to_numpy(dtype=float).reshape(len(history), -1)
    except (TypeError, ValueError):
        raise InputError(f"the predictor {name} must hold numbers only.") from None
