"""The predictors of Fama and Bliss, Cochrane and Piazzesi, and Ludvigson and Ng."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from datafeeds.arguments import Array, as_choice, as_number
from datafeeds.curves import CurveArrays
from datafeeds.history import History
from models.core.target import Target
from models.inference.least_squares import with_constant
from models.inference.regress_each import regress_each
from models.regressions.macro_factors import ludvigson_ng_factors
from models.regressions.rows import require_rows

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
