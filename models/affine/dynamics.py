"""The physical dynamics of observed factors: which variables help to predict which."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from datafeeds import History, InputError
from datafeeds.arguments import Array, as_choice


class Unrestricted:
    """Every factor predicts every other."""

    label = ""
    names: tuple[str, ...] = ()
    """The macro variables."""
    predictors = 0
    """How many of them predict the factors."""

    def allowed(self, factors: int) -> NDArray[np.bool_]:
        """Which coefficients on (1, factors, predictors) may differ from zero."""
        return np.ones((factors, 1 + factors + self.predictors), dtype=bool)

    def macro(self, history: History) -> Array:
        """The macro variables of the latest months of `history` that have them all."""
        return np.empty((len(history), 0))


class Triangular(Unrestricted):
    """A factor predicts only itself and later ones (Sarno, Schneider and Wagner, eq. A.15)."""

    label = "triangular"

    def allowed(self, factors: int) -> NDArray[np.bool_]:
        return np.tri(factors, factors + 1, k=1, dtype=bool)


@dataclass(frozen=True, repr=False)
class _Macro:
    series: Sequence[str] = ()
    growth_rates: Sequence[str] = ()

    def __post_init__(self) -> None:
        for field in ("series", "growth_rates"):
            names = getattr(self, field)
            names = (names,) if isinstance(names, str) else names
            if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
                raise InputError(f"{field} must be a list of macro series' names, not {names!r}.")
            object.__setattr__(self, field, tuple(names))
        if not (self.series or self.growth_rates):
            object.__setattr__(self, "series", ("CFNAIMA3",))
            object.__setattr__(self, "growth_rates", ("CPILFESL",))
        if any(len(set(names)) < len(names) for names in (self.series, self.growth_rates)):
            raise InputError(f"{self!r} names a series twice. Give each once.")

    def __repr__(self) -> str:
        given = {"series": self.series, "growth_rates": self.growth_rates}
        listed = ", ".join(f"{key}={list(names)}" for key, names in given.items() if names)
        return f"{type(self).__name__}({listed})"


class UnspannedMacro(_Macro):
    """Macro variables predict the factors, but do not price bonds (Liu, 2017, section 1.3.1).

    `series` enter as they are, and `growth_rates` as 12-month changes in their logarithm. With
    neither, they are the series "CFNAIMA3" and the growth rate of "CPILFESL".
    """


class SpannedMacro(_Macro):
    """The factors predict the macro variables, which predict nothing (Liu, 2017, eq. 1.13-1.14).

    It takes the arguments of `UnspannedMacro`, and is the null hypothesis nested in it.
    """


class WithMacro(Unrestricted):
    """The dynamics that `UnspannedMacro` or `SpannedMacro` asks for."""

    def __init__(self, choice: _Macro) -> None:
        unspanned = isinstance(choice, UnspannedMacro)
        self._choice = choice
        self.label = "unspanned" if unspanned else "spanned"
        self.names = (*choice.series, *(f"{name} growth" for name in choice.growth_rates))
        self.predictors = len(self.names) if unspanned else 0

    def macro(self, history: History) -> Array:
        levels = [history.macro_series(name) for name in self._choice.series]
        rates = [history.macro_series(name, growth=12) for name in self._choice.growth_rates]
        values = np.column_stack(levels + rates)
        return values[np.isnan(values).any(axis=1).nonzero()[0].max(initial=-1) + 1 :]


PhysicalDynamics: TypeAlias = str | UnspannedMacro | SpannedMacro

_BY_NAME: dict[str, Unrestricted] = {
    "unrestricted": Unrestricted(),
    "triangular": Triangular(),
    "unspanned": WithMacro(UnspannedMacro()),
    "spanned": WithMacro(SpannedMacro()),
}


def as_dynamics(value: PhysicalDynamics) -> Unrestricted:
    if isinstance(value, _Macro):
        return WithMacro(value)
    return _BY_NAME[as_choice(value, "dynamics", _BY_NAME)]
