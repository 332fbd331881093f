"""Trading rules, and the wrapper that holds any rule to constraints."""

from abc import abstractmethod
from typing import Any

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array, as_number
from models import Density, Target
from models.core.investors import Preference
from strategies.account import as_weights
from strategies.allocator import Allocator, Portfolio
from strategies.context import Context
from strategies.limits import Limit, LimitSet, as_constraints
from strategies.mandated import Mandated


class _Rule(Allocator):
    """A position in each bond alone. A joint portfolio is the equally weighted book of them."""

    def __init__(
        self,
        *,
        portfolio: Portfolio = "each",
        preference: Preference | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(portfolio=portfolio, preference=preference, name=name)

    def allocate(self, density: Density, context: Context) -> Array:
        return self._positions(density.mean) / len(density)

    @abstractmethod
    def _positions(self, mean: Array) -> Array: ...


class BuyAndHold(_Rule):
    """Holds the bond whatever the forecast."""

    def _positions(self, mean: Array) -> Array:
        return np.ones(len(mean))


class SignRule(_Rule):
    """Long or short one unit, by the sign of the expected excess return.

    Carriero, Kapetanios and Marcellino (2010), eq. 46.
    """

    def _positions(self, mean: Array) -> Array:
        return np.sign(mean)


class SizeRule(_Rule):
    """Holds `scale` times the expected excess return: by default one unit for each percent.

    Carriero, Kapetanios and Marcellino (2010), eq. 47.
    """

    def __init__(
        self,
        scale: float = 100,
        *,
        portfolio: Portfolio = "each",
        preference: Preference | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(portfolio=portfolio, preference=preference, name=name)
        self.scale = as_number(scale, "scale", above=0)

    def _positions(self, mean: Array) -> Array:
        return self.scale * mean


class _AsWrapped:
    """A setting that follows the wrapped allocator's, until the wrapper is given its own."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: "Constrained | None", owner: type) -> Any:
        return getattr(Allocator if instance is None else instance.allocator, self._name)


class Constrained(Mandated):
    """The weights within `constraints` that are nearest to those of `allocator`.

    Distance is Euclidean. `constraints.wrap(allocator)` makes the same thing.
    """

    portfolio: Portfolio = _AsWrapped()  # type: ignore[assignment]
    preference: Preference = _AsWrapped()  # type: ignore[assignment]

    def __init__(
        self, allocator: Allocator, constraints: LimitSet, *, name: str | None = None
    ) -> None:
        if not isinstance(allocator, Allocator):
            raise InputError(
                f"Constraints wrap an allocator instance, such as SignRule(), not {allocator!r}."
            )
        super().__init__(name=name)
        self.allocator = allocator
        self.constraints = as_constraints(constraints, self.portfolio)

    def allocate(self, density: Density, context: Context) -> Array:
        wanted = as_weights(self.allocator.allocate(density, context), context.maturities)
        mandate = self._mandate(density, context)
        if mandate.is_interval:
            return wanted.clip(*mandate.region.interval)
        return mandate.program(context).nearest(wanted)

    def check(self, target: Target) -> None:
        self.allocator.check(target)
        super().check(target)

    def __limits__(self) -> list[Limit]:
        # Moving the weights must not break what the wrapped allocator promised.
        return [*self.allocator.__limits__(), *super().__limits__()]

    def __relative__(self) -> list[str]:
        return [*self.allocator.__relative__(), *super().__relative__()]

    def __covariance__(self, density: Density | None, context: Context) -> Array | None:
        return self.allocator.__covariance__(density, context)

    def _default_name(self) -> str:
        return f"{self.allocator.name} within {self.constraints!r}"
