"""The physical dynamics of observed factors: the class to extend, and the built-in cases."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from datafeeds import History, InputError
from datafeeds.arguments import Array
from models.affine.predictor_states import PredictorStates
from models.core.naming import Specification, describe
from models.inference.least_squares import least_squares, with_constant
from models.regressions.predictors import Predictor, as_predictors, names_of


@dataclass(frozen=True, eq=False)
class FactorHistory:
    """The factors of a model up to the month of a fit, as its `Dynamics` receives them."""

    values: Array
    """Months by factors, oldest first, in decimals per year."""
    names: tuple[str, ...]
    history: History
    """All else that was known in those months."""
    loadings: Callable[[Sequence[int]], tuple[Array, Array]]
    """`loadings([3, 120])` gives A and B of the model's yields at those maturities, A + B x."""
    rng: np.random.Generator
    """The model's own random numbers."""
    record: Callable[..., None]
    """The model's own `record`."""

    @property
    def months(self) -> pd.PeriodIndex:
        """Those of the rows of `values`."""
        return self.history.months


class Dynamics(Specification, ABC):
    """How the factors of `JSZ` or `ACM` move under the physical measure. Give `estimate`.

    The model prices bonds as it would without it, and takes its forecasts and term premia from it.
    """

    @abstractmethod
    def estimate(self, factors: FactorHistory) -> tuple[ArrayLike, ArrayLike]:
        """The drift and feedback of next month's `factors` = drift + feedback @ this month's.

        It is called on a fresh copy at every refit. `super().estimate(factors)` is least squares.
        """
        values = factors.values
        coefficients = least_squares(with_constant(values[:-1]), values[1:]).coefficients
        return coefficients[0], coefficients[1:].T


class Unrestricted(Dynamics):
    """Every factor predicts every other.

    It and its subclasses are patterns of zeros, which JSZ can estimate together with its prices.
    """

    name = "unrestricted"

    @property
    def macro_names(self) -> tuple[str, ...]:
        """The macro variables that follow the factors among the states."""
        return ()

    def allowed(self, factors: int) -> NDArray[np.bool_]:
        """Which coefficients of so many `factors` may differ from zero.

        The columns are a constant, the factors, and any macro variables that predict them.
        """
        return np.ones((factors, 1 + factors), dtype=bool)

    def macro(self, history: History) -> Array:
        """The macro variables of the latest months of `history` that have them all."""
        return np.empty((len(history), 0))

    def estimate(self, factors: FactorHistory) -> tuple[ArrayLike, ArrayLike]:
        """Least squares, for each of `factors` on those that are allowed to predict it."""
        before, after = with_constant(factors.values[:-1]), factors.values[1:]
        allowed = self.allowed(len(factors.names) - len(self.macro_names))
        system = np.zeros((after.shape[1], before.shape[1]))
        for row, outcome in enumerate(after.T):
            used = np.flatnonzero(allowed[min(row, len(allowed) - 1)])
            system[row, used] = least_squares(before[:, used], outcome[:, None]).coefficients[:, 0]
        return system[:, 0], system[:, 1:]


class Triangular(Unrestricted):
    """A factor predicts only itself and later ones (Sarno, Schneider and Wagner, eq. A.15)."""

    name = "triangular"

    def allowed(self, factors: int) -> NDArray[np.bool_]:
        return np.tri(factors, factors + 1, k=1, dtype=bool)


@dataclass(frozen=True, repr=False)
class _Macro(Unrestricted):
    series: Sequence[str] = ()
    growth_rates: Sequence[str] = ()
    predictors: Predictor | Sequence[Predictor] = ()
    _states: ClassVar[PredictorStates | None] = None
    """Set on the copy that `reading` makes for one fit."""

    def __post_init__(self) -> None:
        for field in ("series", "growth_rates"):
            names = getattr(self, field)
            names = (names,) if isinstance(names, str) else names
            if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
                raise InputError(
                    f"{field} must be a list of macro series' names, not {describe(names):.80}. "
                    "Give a function or a built-in predictor as predictors=."
                )
            object.__setattr__(self, field, tuple(names))
        none = isinstance(self.predictors, list | tuple) and not self.predictors
        object.__setattr__(self, "predictors", () if none else as_predictors(self.predictors))
        if not (self.series or self.growth_rates or self.predictors):
            object.__setattr__(self, "series", ("CFNAIMA3",))
            object.__setattr__(self, "growth_rates", ("CPILFESL",))
        if len(set(self.macro_names)) < len(self.macro_names):
            raise InputError(f"{self!r} names a series twice. Give each once.")

    @property
    def macro_names(self) -> tuple[str, ...]:
        # Until they have been read, predictors count for one signal each.
        signals = self._states.names if self._states else names_of(predictors_of(self))
        return (*self.series, *(f"{name} growth" for name in self.growth_rates), *signals)

    def macro(self, history: History) -> Array:
        levels = [history.macro_series(name) for name in self.series]
        rates = [history.macro_series(name, growth=12) for name in self.growth_rates]
        signals = []
        if predictors := predictors_of(self):
            signals = [(self._states or PredictorStates(predictors, history)).values(history)]
        values = np.column_stack(levels + rates + signals)
        return values[np.isnan(values).any(axis=1).nonzero()[0].max(initial=-1) + 1 :]

    def __repr__(self) -> str:
        given = {"series": self.series, "growth_rates": self.growth_rates}
        listed = ", ".join(f"{key}={list(names)}" for key, names in given.items() if names)
        if self.predictors:
            listed += ", " * bool(listed) + f"predictors={describe(self.predictors)}"
        return f"{type(self).__name__}({listed})"


class UnspannedMacro(_Macro):
    """Macro variables predict the factors, but do not price bonds (Liu, 2017, section 1.3.1).

    With no arguments, they are the series "CFNAIMA3" and the growth rate of "CPILFESL".

    Args:
        series: The names of macro series that enter as they are.
        growth_rates: Those that enter as 12-month changes in their logarithm.
        predictors: Any that `Regression` takes, each of whose signals is a state. They are given
            the target `Target(12, 60)`, since a state is the same for every bond and horizon.

    Example:
        >>> import datafeeds, models
        >>> model = models.JSZ(dynamics=models.UnspannedMacro(predictors=models.YieldChanges()))
        >>> list(model.fit(datafeeds.sample()).factors.columns)
        ['PC1', 'PC2', 'PC3', 'dPC1', 'dPC2', 'dPC3']
    """

    name = "unspanned"

    def allowed(self, factors: int) -> NDArray[np.bool_]:
        return np.ones((factors, 1 + factors + len(self.macro_names)), dtype=bool)


class SpannedMacro(_Macro):
    """The factors predict the macro variables, which predict nothing (Liu, 2017, eq. 1.13-1.14).

    It takes the arguments of `UnspannedMacro`, and is the null hypothesis nested in it.
    """

    name = "spanned"


class Adjusted(Dynamics):
    """Least squares on the states of `dynamics`, changed in a way that `estimate` gives."""

    def __init__(self, dynamics: str | Dynamics = "unrestricted") -> None:
        self.dynamics = dynamics
        given = as_dynamics(dynamics)
        free = type(given) is Unrestricted or isinstance(given, UnspannedMacro)
        if not (free and is_pattern(given)):
            raise InputError(
                f"{type(self).__name__} changes the least-squares estimate in which every state "
                f'predicts every other, so it cannot take {given!r}. Give "unrestricted" or '
                "UnspannedMacro(...)."
            )
        self._pattern = pattern_of(given)

    @property
    def pattern(self) -> Unrestricted:
        """The states whose dynamics are adjusted."""
        return self._pattern

    def _labelled(self, *words: str) -> str:
        return "-".join(filter(None, [dynamics_label(self._pattern), *words]))


_BY_NAME: dict[str, Callable[[], Dynamics]] = {
    kind.name: kind for kind in (Unrestricted, Triangular, UnspannedMacro, SpannedMacro)
}


def as_dynamics(value: str | Dynamics) -> Dynamics:
    """Dynamics, or those that a name stands for."""
    if isinstance(value, Dynamics):
        return value
    if isinstance(value, type) and issubclass(value, Dynamics):
        raise InputError(f"dynamics is the class, not an instance. Write {value.__name__}().")
    if isinstance(value, str) and value in _BY_NAME:
        return _BY_NAME[value]()
    raise InputError(
        f"dynamics must be one of {', '.join(map(repr, _BY_NAME))}, or an instance of a subclass "
        f"of models.Dynamics, not {value!r:.80}. Write BiasCorrected() or "
        'UnspannedMacro(predictors=...), say, and in a study file { class = "BiasCorrected" }.'
    )


def pattern_of(dynamics: Dynamics) -> Unrestricted:
    """The states and zeros with which a model estimates its prices."""
    if isinstance(dynamics, Adjusted):
        return dynamics.pattern
    return dynamics if isinstance(dynamics, Unrestricted) else Unrestricted()


def predictors_of(pattern: Unrestricted) -> tuple[Predictor, ...]:
    """Those among its states. How many signals they give is known only from a history."""
    return pattern.predictors if isinstance(pattern, _Macro) else ()  # type: ignore[return-value]


def reading(dynamics: Dynamics, history: History) -> Dynamics:
    """A copy whose states are the signals that its predictors give for a fit on `history`."""
    pattern = copy.copy(pattern_of(dynamics))
    vars(pattern)["_states"] = PredictorStates(predictors_of(pattern), history)
    if not isinstance(dynamics, Adjusted):
        return pattern
    twin = copy.copy(dynamics)
    vars(twin)["_pattern"] = pattern
    return twin


def is_pattern(dynamics: Dynamics) -> bool:
    """Whether its zeros say all, as they do unless it has an `estimate` of its own."""
    return type(dynamics).estimate is Unrestricted.estimate


def dynamics_label(dynamics: Dynamics) -> str:
    """A word for a model's name, or none for the default."""
    inherited = not is_pattern(dynamics) and dynamics.name in _BY_NAME
    name = type(dynamics).__name__ if inherited else dynamics.name
    return "" if name == Unrestricted.name else name
