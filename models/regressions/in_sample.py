"""What an in-sample regression is run on: its regressors, its returns and its factors' signals."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from datafeeds.arguments import Array
from datafeeds.errors import InputError
from datafeeds.history import History
from models.core.target import Target
from models.inference.hac import Kernel
from models.regressions.classic_predictors import FORWARDS, LudvigsonNg, macro_signals
from models.regressions.other_curve import OnCurve
from models.regressions.predictors import Predictor

Average: TypeAlias = Literal[False, True, "duration"]

_MACRO_FACTORS = ["F1", "F1^3", "F3", "F4", "F8"]


class FirstStage(NamedTuple):
    """The signals that CP or LN combines by a regression on the average return."""

    names: list[str]
    signals: Array
    """Months by signals."""
    forwards: tuple[tuple[int, ...], int] | None = None
    """Their ends and tenor, if they are forward rates."""


def first_stage_of(predictor: Predictor, history: History, target: Target) -> FirstStage | None:
    """None, unless `predictor` is a built-in factor that is fitted to returns."""
    predictor = LudvigsonNg() if predictor == "LN" else predictor
    if isinstance(predictor, LudvigsonNg):
        return FirstStage(_MACRO_FACTORS, macro_signals(history, target, predictor))
    if isinstance(predictor, str) and predictor in FORWARDS:
        ends, tenor = FORWARDS[predictor]
        signals = history.arrays.forwards(ends, tenor)
        return FirstStage([f"f{end}" for end in ends], signals, (ends, tenor))
    return None


@dataclass(frozen=True, eq=False)
class InSample:
    """A regression as it was asked for. It has an equation for each bond, or one for their mean."""

    predictors: tuple[Predictor, ...]
    history: History
    target: Target
    average: Average
    lags: int
    kernel: Kernel
    x: Array
    """Bonds by months by regressors, with no constant."""
    names: list[str]
    sources: list[int]
    """For each regressor, the place of its predictor."""
    first_stages: dict[int, FirstStage]
    """By the place of the regressor."""

    @property
    def equations(self) -> pd.Index:
        return pd.Index(["average"] if self.average else self.target.maturities, name="maturity")

    @property
    def fitted_abroad(self) -> list[int]:
        """The regressors that are fitted to another market's returns, which move with ours."""
        given = [self.predictors[place] for place in self.sources]
        inner = [each.predictor if isinstance(each, OnCurve) else None for each in given]
        return [k for k, each in enumerate(inner) if isinstance(each, str) and each in FORWARDS]

    @property
    def explained(self) -> str:
        """What is on the left-hand side, in words."""
        returns, bonds = f"{self.target.horizon}-month excess return", self.target.maturities
        if not self.average:
            return f"{returns}s"
        scaled = " per year of maturity" * (self.average == "duration")
        return f"Average {returns}{scaled} of {len(bonds)} bonds ({min(bonds)}m to {max(bonds)}m)"

    def returns(self, by_bond: Array) -> Array:
        """Each equation's, from an array whose last axis is the bonds."""
        return by_bond @ self._weights[:, None] if self.average else by_bond

    def regressor(self, by_bond: Array) -> Array:
        """Likewise. One that is the same for every bond comes out as a single column."""
        if np.array_equal(by_bond[..., 1:], by_bond[..., :-1], equal_nan=True):
            return by_bond[..., :1]
        return self.returns(by_bond) / self._weights.sum() if self.average else by_bond

    @property
    def _weights(self) -> Array:
        years = np.array(self.target.maturities) / 12
        return (1 / years if self.average == "duration" else np.ones_like(years)) / len(years)

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        # A fit can be pickled even if a predictor is a lambda.
        return vars(self) | {"predictors": cloudpickle.dumps(self.predictors)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        import cloudpickle

        vars(self).update(state, predictors=cloudpickle.loads(state["predictors"]))


def places_of(names: Any, known: list[str]) -> list[int]:
    """Where one name, or each of several, stands among the regressors that are `known`."""
    listed = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    unknown = [name for name in listed if not isinstance(name, str) or name not in known]
    if unknown or not listed or len(set(listed)) < len(listed):
        problem = f"{unknown[0]!r:.60} cannot be tested" if unknown else f"names is {listed}"
        raise InputError(f"{problem}. Name one or more of {', '.join(known)}, each once.")
    return [known.index(name) for name in listed]
