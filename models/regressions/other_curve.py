"""Any predictor, computed from another market's curve."""

from dataclasses import dataclass

import numpy as np

from datafeeds.errors import InputError, ShortHistoryError
from datafeeds.history import History
from models.core.target import Target
from models.regressions.macro_panel import MacroPanel
from models.regressions.predictors import (
    Predictor,
    as_predictors,
    is_built_in,
    names_of,
    signals_of,
)
from models.regressions.signals import BuiltInPredictor, Signals, built_in_signals, gives_components


@dataclass(frozen=True, repr=False)
class OnCurve(BuiltInPredictor):
    """A predictor that reads another market's curve, such as Germany's slope for UK bonds.

    A factor such as "CP" is fitted to that market's own returns. `TrendCycle` takes its prices
    from the macro data of the market that is traded. Signals are named `UK PC1` and so on.

    Args:
        curve: The name given to `Market.with_curve`.
        predictor: Any that needs only yields, or a function `(history, target)`, which is given
            the other curve's history.

    Example:
        >>> import datafeeds, models
        >>> market = datafeeds.sample()
        >>> market = market.with_curve("abroad", market.between("1960-01"))
        >>> model = models.Regression(["FB", models.OnCurve("abroad", "CP")])
        >>> list(model.fit(market, models.Target(12, 60)).coefficients.index)
        ['constant', 'FB', 'abroad CP']
    """

    curve: str
    predictor: Predictor

    def __post_init__(self) -> None:
        if not isinstance(self.curve, str):
            raise InputError(
                f"curve must be a name, not a {type(self.curve).__name__}. Add the other market "
                "with market.with_curve('UK', other), and write OnCurve('UK', predictor)."
            )
        if isinstance(self.predictor, list | tuple):
            raise InputError("OnCurve takes one predictor, not a list. Wrap each.")
        (predictor,) = as_predictors(self.predictor)
        if isinstance(predictor, MacroPanel | OnCurve) or names_of([predictor]) == ["LN"]:
            raise InputError(
                f"{names_of([predictor])[0]} needs more than yields, and another curve has only "
                "those. List it by itself, outside OnCurve."
            )
        self._keep(predictor=predictor)

    @property
    def _separable(self) -> bool:
        return is_built_in(self.predictor)

    @property
    def _rotates(self) -> bool:
        return gives_components(self.predictor)

    def _signals(self, history: History, target: Target) -> Signals:
        curve = history.curve(self.curve)
        late = len(history) - len(curve)
        try:
            if isinstance(self.predictor, BuiltInPredictor):
                found = built_in_signals(self.predictor, history, target, curve)
            else:
                found = signals_of(self.predictor, curve, target)
        except ShortHistoryError as error:
            raise ShortHistoryError(
                error.needs, error.has, f"{self.curve}'s {error.what}"
            ) from None
        except InputError as error:
            raise InputError(f"on the curve {self.curve!r}: {error}") from error
        return {
            key and f"{self.curve} {key}": np.pad(own, [(late, 0), (0, 0)], constant_values=np.nan)
            for key, own in found.items()
        }

    def _default_name(self) -> str:
        return f"{self.curve} {names_of([self.predictor])[0]}"
