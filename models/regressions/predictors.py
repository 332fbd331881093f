"""The predictors of excess returns: the built-in ones, and a user's own.

Each gives an array of the history's months by the target's bonds, or one column for all bonds.
A row holds what was known in that month, and is paired with the return bought in it.
"""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds.arguments import Array, as_choice, as_number
from datafeeds.errors import InputError, ShortHistoryError
from datafeeds.history import History
from models.core.plausibility import LookAheadWarning
from models.core.target import Target
from models.inference.least_squares import least_squares, with_constant
from models.regressions.macro_factors import ludvigson_ng_factors

Predictor: TypeAlias = str | Callable[[History, Target], Any]

_YEARS = (12, 24, 36, 48, 60)


def fama_bliss(history: History, target: Target) -> Array:
    """Each bond's forward rate less the h-month rate, over h months (Fulop et al., eq. 7)."""
    arrays, horizon = history.arrays, target.horizon
    return (arrays.forwards(target.maturities, horizon) - arrays.yields(horizon)) * (horizon / 12)


def cochrane_piazzesi(history: History, target: Target, ends: tuple[int, ...], tenor: int) -> Array:
    """The combination of forward rates that best predicts the average return (eq. 8-9)."""
    history.last(1).covering(ends)
    return _return_factor(history.arrays.forwards(ends, tenor), history, target.horizon)


@dataclass(frozen=True, kw_only=True)
class LudvigsonNg:
    """The predictor "LN" with options: macro factors combined to predict the average return.

    Values more than `outliers` interquartile ranges from their series' median count as gaps; None
    keeps them. `balanced` drops each series that has a missing month, instead of estimating the
    components around it. `presample` also estimates them on macro data from before the market's
    first month. The plain principal components of Fulop, Li and Wan (2017, eq. 10-11) are
    `LudvigsonNg(outliers=None, balanced=True, presample=True)`.
    """

    outliers: float | None = 10.0
    balanced: bool = False
    presample: bool = False

    def __post_init__(self) -> None:
        # A study file cannot say None, but it can say inf.
        if self.outliers not in (None, np.inf):
            as_number(self.outliers, "outliers", least=1)
        as_choice(self.balanced, "balanced", (True, False))
        as_choice(self.presample, "presample", (True, False))

    def __call__(self, history: History, target: Target) -> pd.Series:
        """The factor by month, as estimated from `history`."""
        return pd.Series(ludvigson_ng(history, target, self)[:, 0], history.months, name="LN")


def ludvigson_ng(history: History, target: Target, options: LudvigsonNg) -> Array:
    """The combination of macro factors that best predicts the average return (eq. 10-11)."""
    panel = history.whole_macro_panel if options.presample else history.macro_panel
    values, outliers = panel.to_numpy(dtype=float), options.outliers or np.inf
    factors = ludvigson_ng_factors(values, outliers, options.balanced, target.horizon)
    return _return_factor(factors[-len(history) :], history, target.horizon)


BUILT_IN: dict[str, Callable[[History, Target], Array]] = {
    "FB": fama_bliss,
    "CP": partial(cochrane_piazzesi, ends=_YEARS, tenor=1),
    "CP12": partial(cochrane_piazzesi, ends=_YEARS, tenor=12),
    "CP3": partial(cochrane_piazzesi, ends=(12, 36, 60), tenor=12),
    "LN": partial(ludvigson_ng, options=LudvigsonNg()),
}


def as_predictors(predictors: Predictor | Iterable[Predictor]) -> tuple[Predictor, ...]:
    """One or several predictors, each with a name of its own."""
    several = isinstance(predictors, list | tuple)
    listed = tuple(predictors) if several else (predictors,)  # type: ignore[arg-type]
    advice = f"Use {', '.join(map(repr, BUILT_IN))}, or a function (history, target)"
    if not listed:
        raise InputError(f"A regression needs a predictor. {advice}; for none, use EH().")
    for predictor in listed:
        if isinstance(predictor, type):
            raise InputError(f"{predictor.__name__} is a class. Write {predictor.__name__}().")
        if not callable(predictor) and not (isinstance(predictor, str) and predictor in BUILT_IN):
            shown = repr(predictor) if isinstance(predictor, str) else type(predictor).__name__
            raise InputError(f"{shown} is not a predictor. {advice}, and a list for several.")
        if sum(other is predictor or other == predictor for other in listed) > 1:
            raise InputError(f"The predictor {_name(predictor)} is listed twice. Give it once.")
    return listed  # type: ignore[return-value]


def names_of(predictors: Iterable[Predictor]) -> list[str]:
    """A label for each. Functions that share a name, as lambdas do, are numbered."""
    names = [_name(predictor) for predictor in predictors]
    return [
        f"{name}{names[:place].count(name) + 1}" if names.count(name) > 1 else name
        for place, name in enumerate(names)
    ]


def design(predictors: tuple[Predictor, ...], history: History, target: Target) -> Array:
    """Bonds by months by regressors, a constant first. Only the last month is sure to be whole."""
    history.last(1).covering((target.horizon, *target.maturities, *target.remaining))
    x = np.ones((len(target.maturities), len(history), 1 + len(predictors)))
    for column, predictor in enumerate(predictors, start=1):
        if isinstance(predictor, str):
            x[:, :, column] = BUILT_IN[predictor](history, target).T
        elif isinstance(predictor, LudvigsonNg):
            x[:, :, column] = ludvigson_ng(history, target, predictor).T
        else:
            x[:, :, column] = _aligned(predictor, history, target).T
        if not np.isfinite(x[:, -1, column]).all():
            raise InputError(
                f"the predictor {_name(predictor)} has no finite value for the decision month. "
                "Start later, or lag a series that is published late: "
                "series.reindex(history.months).shift(1)."
            )
    return x


def usable_rows(x: Array, y: Array, least: int, months: int) -> NDArray[np.bool_]:
    """Which rows of a regression are whole. There must be `least`, in a history of `months`."""
    whole = np.isfinite(x[: len(y)].sum(axis=1) + y)
    missing = least - np.count_nonzero(whole)
    if missing > 0:
        raise ShortHistoryError(months + int(missing), months, "yields and predictors")
    return whole


def _return_factor(signals: Array, history: History, horizon: int) -> Array:
    """The fitted values of the 2- to 5-year bonds' average excess return on `signals`."""
    bonds = [maturity for maturity in _YEARS[1:] if maturity > horizon] or [horizon + 12]
    history.last(1).covering(bonds)
    x, y = with_constant(signals), history.arrays.excess_returns(horizon, bonds).mean(axis=1)
    rows = usable_rows(x, y, 2 * x.shape[1], len(history))
    return x @ least_squares(x[: len(y)][rows], y[rows]).coefficients[:, None]


def _name(predictor: Predictor) -> str:
    if isinstance(predictor, str):
        return predictor
    if isinstance(predictor, LudvigsonNg):
        return "LN"
    named = getattr(predictor, "func", predictor)
    return getattr(named, "__name__", type(named).__name__).strip("<>")


def _aligned(
    predictor: Callable[[History, Target], Any], history: History, target: Target
) -> Array:
    """A user's series or frame, on the history's months."""
    values, name = predictor(history, target), _name(predictor)
    if not isinstance(values, pd.Series | pd.DataFrame):
        raise InputError(
            f"the predictor {name} must return a pandas Series by month, or a DataFrame of months "
            f"by maturities, not {type(values).__name__}. Index it by history.months."
        )
    if isinstance(values.index, pd.DatetimeIndex):
        values = values.set_axis(values.index.tz_localize(None).to_period("M"))
    if values.index.dtype != "period[M]" or not values.index.is_unique:
        raise InputError(
            f"the predictor {name} must have one row a month, indexed like history.months."
        )
    if isinstance(values, pd.DataFrame):
        if set(target.maturities) <= set(values.columns):
            values = values[list(target.maturities)]
        elif values.shape[1] != 1:
            raise InputError(
                f"the predictor {name} has columns {list(values.columns)}, but needs one for each "
                f"of the maturities {list(target.maturities)}. Give each signal a function."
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
