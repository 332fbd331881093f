"""The predictors of excess returns: the built-in ones, and a user's own.

Each gives one signal or several. `design` lays them side by side, where a month's row is paired
with the return bought in it.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds.arguments import Array, as_choice, as_number
from datafeeds.curves import CurveArrays
from datafeeds.errors import InputError, ShortHistoryError
from datafeeds.history import History
from models.core.target import Target
from models.inference.least_squares import with_constant
from models.inference.regress_each import regress_each
from models.regressions.curve_predictors import (
    Forwards,
    ReturnMomentum,
    YieldChanges,
    YieldComponents,
)
from models.regressions.macro_factors import ludvigson_ng_factors
from models.regressions.macro_panel import MacroPanel
from models.regressions.signals import (
    ONLY,
    BuiltInPredictor,
    Signals,
    built_in_signals,
    is_separable,
    users_signals,
)
from models.regressions.trend_cycle import TrendCycle

Predictor: TypeAlias = str | Callable[[History, Target], Any]

_YEARS = (12, 24, 36, 48, 60)
FORWARDS = {"CP": (_YEARS, 1), "CP12": (_YEARS, 12), "CP3": ((12, 36, 60), 12)}
"""The ends and the tenor of the forward rates that each of these factors combines."""


def fama_bliss(history: History, target: Target) -> Array:
    """Each bond's forward rate less the h-month rate, over h months (Fulop et al., eq. 7)."""
    return forward_spreads(history.arrays, target)


def forward_spreads(arrays: CurveArrays, target: Target) -> Array:
    horizon = target.horizon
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
    return _return_factor(macro_signals(history, target, options), history, target.horizon)


def macro_signals(history: History, target: Target, options: LudvigsonNg) -> Array:
    """The five macro factors that LN combines, in the history's months."""
    panel = history.whole_macro_panel if options.presample else history.macro_panel
    values, outliers = panel.to_numpy(dtype=float), options.outliers or np.inf
    factors = ludvigson_ng_factors(values, outliers, options.balanced, target.horizon)
    return factors[-len(history) :]


BUILT_IN: dict[str, Callable[[History, Target], Array]] = {
    "FB": fama_bliss,
    **{name: partial(cochrane_piazzesi, ends=e, tenor=t) for name, (e, t) in FORWARDS.items()},
    "LN": partial(ludvigson_ng, options=LudvigsonNg()),
}
# A class's name stands for its defaults, which is short to write in a study file.
_CLASSES: dict[str, Callable[[], BuiltInPredictor]] = {
    kind.__name__: kind
    for kind in (Forwards, MacroPanel, ReturnMomentum, TrendCycle, YieldChanges, YieldComponents)
}


def as_predictors(predictors: Predictor | Iterable[Predictor]) -> tuple[Predictor, ...]:
    """One or several predictors, each with a name of its own."""
    several = isinstance(predictors, list | tuple)
    listed: tuple[Any, ...] = tuple(predictors) if several else (predictors,)  # type: ignore[arg-type]
    listed = tuple(_CLASSES[p]() if isinstance(p, str) and p in _CLASSES else p for p in listed)
    advice = f"Use {', '.join(map(repr, [*BUILT_IN, *_CLASSES]))}, or a function (history, target)"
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
    return listed


def names_of(predictors: Iterable[Predictor]) -> list[str]:
    """A label for each predictor. Functions that share a name, as lambdas do, are numbered."""
    names = [_name(predictor) for predictor in predictors]
    return [
        f"{name}{names[:place].count(name) + 1}" if names.count(name) > 1 else name
        for place, name in enumerate(names)
    ]


class Design(NamedTuple):
    """The regressors of one month, each of which is one signal of one predictor."""

    x: Array
    """Bonds by months by regressors, a constant first."""
    names: list[str]
    """Of the regressors after the constant."""
    sources: list[int]
    """For each name, the place in the list of the predictor that gave it."""


def design(
    predictors: tuple[Predictor, ...], history: History, target: Target, *, ragged: bool = False
) -> Design:
    """The regressors. Only the last month is sure to be whole, and if `ragged` not even that.

    A signal bears its predictor's label, or its own name if it is one of several. Where two names
    would be the same, the label comes before the signal's.
    """
    history.last(1).covering((target.horizon, *target.maturities, *target.remaining))
    labels = names_of(predictors)
    found = [
        (place, key, values)
        for place, predictor in enumerate(predictors)
        for key, values in signals_of(predictor, history, target).items()
    ]
    uses = Counter(["constant", *(key or labels[place] for place, key, _ in found)])
    names = [
        f"{labels[place]}.{key}" if uses[key] > 1 else key or labels[place]
        for place, key, _ in found
    ]
    x = np.ones((len(target.maturities), len(history), 1 + len(found)))
    for column, (place, key, values) in enumerate(found, start=1):
        x[:, :, column] = values.T
        # One signal of several may be out for a while. A predictor with no other cannot be.
        if not (ragged and key) and not np.isfinite(x[:, -1, column]).all():
            raise InputError(
                f"the predictor {_name(predictors[place])} has no finite value "
                f"{f'of {key} ' if key else ''}for the decision month. "
                "Start later, or lag a series that is published late: "
                "series.reindex(history.months).shift(1)."
            )
    return Design(x, names, [place for place, _, _ in found])


def signals_of(predictor: Predictor, history: History, target: Target) -> Signals:
    """What one predictor gives this month."""
    if isinstance(predictor, str):
        return {ONLY: BUILT_IN[predictor](history, target)}
    if isinstance(predictor, LudvigsonNg):
        return {ONLY: ludvigson_ng(history, target, predictor)}
    if isinstance(predictor, BuiltInPredictor):
        return built_in_signals(predictor, history, target)
    return users_signals(predictor(history, target), _name(predictor), history, target)


def is_built_in(predictor: Predictor) -> bool:
    """Whether it is all ours. A function of the user's sees the whole target, and may mix bonds."""
    if isinstance(predictor, BuiltInPredictor):
        return is_separable(predictor)
    return isinstance(predictor, str | LudvigsonNg)


def label_of(predictors: tuple[Predictor, ...]) -> str:
    """For a model's default name. The paper's own predictors run together, as in its tables."""
    papers = all(isinstance(each, str | LudvigsonNg) for each in predictors)
    return ("" if papers else "+").join(names_of(predictors))


def usable_rows(x: Array, y: Array, least: int, months: int) -> NDArray[np.bool_]:
    """Which rows of a regression are whole. There must be `least`, in a history of `months`."""
    whole = np.isfinite(x[: len(y)].sum(axis=1) + y)
    require_rows(int(np.count_nonzero(whole)), least, months)
    return whole


def require_rows(count: int, least: int, months: int) -> None:
    """Stop unless a regression on a history of `months` has `least` whole rows."""
    if count < least:
        raise ShortHistoryError(months + least - count, months, "yields and predictors")


def factor_bonds(horizon: int) -> list[int]:
    """Those whose average return CP and LN are fitted to."""
    return [maturity for maturity in _YEARS[1:] if maturity > horizon] or [horizon + 12]


def average_return(arrays: CurveArrays, horizon: int) -> Array:
    """That of `factor_bonds`, as one column."""
    returns = arrays.excess_returns(horizon, factor_bonds(horizon))
    return (sum(returns.T) / returns.shape[1])[:, None]


def _return_factor(signals: Array, history: History, horizon: int) -> Array:
    """The fitted values of the 2- to 5-year bonds' average excess return on `signals`."""
    return with_constant(signals) @ factor_coefficients(signals, history, horizon).T


def factor_coefficients(signals: Array, history: History, horizon: int) -> Array:
    """Those of a factor's first stage, as one row with the constant first."""
    history.last(1).covering(factor_bonds(horizon))
    x = with_constant(signals)
    fit = regress_each(x[None], average_return(history.arrays, horizon))
    require_rows(fit.counts.item(), 2 * x.shape[1], len(history))
    return fit.coefficients


def _name(predictor: Predictor) -> str:
    if isinstance(predictor, str):
        return predictor
    if isinstance(predictor, LudvigsonNg):
        return "LN"
    if isinstance(predictor, BuiltInPredictor):
        return predictor.name
    named = getattr(predictor, "func", predictor)
    return getattr(named, "__name__", type(named).__name__).strip("<>")
