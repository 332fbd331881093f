"""What an in-sample regression is run on: its regressors, its returns and its equations."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from datafeeds.arguments import Array
from datafeeds.errors import InputError
from datafeeds.history import History
from models.core.target import Target
from models.inference.hac import Kernel
from models.inference.least_squares import orthonormalise, with_constant
from models.regressions.classic_predictors import FORWARDS
from models.regressions.first_stage import FirstStage
from models.regressions.other_curve import OnCurve
from models.regressions.predictors import Predictor, names_of

Average: TypeAlias = Literal[False, True, "duration"]


class ModelFactor:
    """A fitted model's factor as a predictor. No simulated curve can make it again."""

    def __init__(self, factor: pd.Series) -> None:
        self._factor, self.__name__ = factor, str(factor.name)

    def __call__(self, history: History, target: Target) -> pd.Series:
        return self._factor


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
    def of_model_factors(self) -> bool:
        return any(isinstance(each, ModelFactor) for each in self.predictors)

    @cached_property
    def collinear(self) -> list[int]:
        """The regressors that, in some equation, follow exactly from the others."""
        regressors = np.broadcast_arrays(*(self.regressor(each) for each in self.x.T))
        found = set()
        for x in np.stack(regressors, axis=-1)[: -self.target.horizon].swapaxes(0, 1):
            x = with_constant(x[np.isfinite(x.sum(axis=1))])
            if (rank := _rank(x)) < x.shape[1]:
                columns = range(len(self.names))
                found |= {k for k in columns if _rank(np.delete(x, 1 + k, axis=1)) == rank}
        return sorted(found)

    def places_of(self, names: Any, constant: bool = False) -> list[int]:
        """Where one name, or each of several, stands among the regressors, after any `constant`.

        A predictor's name stands for all its signals.
        """
        known = ["constant"] * constant + self.names
        meanings = {
            label: [constant + k for k, source in enumerate(self.sources) if source == place]
            for place, label in enumerate(names_of(self.predictors))
        } | {name: [k] for k, name in enumerate(known)}
        listed = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
        unknown = [name for name in listed if not isinstance(name, str) or name not in meanings]
        places = [] if unknown else [place for name in listed for place in meanings[name]]
        if not places or len(set(places)) < len(places):
            problem = f"{unknown[0]!r:.60} cannot be tested" if unknown else f"names is {listed}"
            raise InputError(f"{problem}. Name one or more of {', '.join(known)}, each once.")
        return places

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


def _rank(x: Array) -> int:
    return int(orthonormalise(x)[1].any(axis=0).sum())
