"""The class that every allocator extends."""

import math
import warnings
from abc import ABC, abstractmethod
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from datafeeds import InputError
from datafeeds.arguments import Array, as_choice
from models import Density, Target
from models.core.investors import Preference
from models.core.model import as_name
from models.core.naming import Specification
from models.core.target import target_of
from strategies.account import Account, as_weights
from strategies.context import Context
from strategies.costs import Costs, as_costs
from strategies.limits import Limit, LimitSet
from strategies.mandate import Mandate
from strategies.preferences import PowerPreference

Portfolio: TypeAlias = Literal["each", "joint"]


class Allocator(Specification, ABC):
    """Turns a forecast into weights. A subclass needs only `allocate`.

    In a backtest each model, horizon and portfolio has a private copy, which is called once a
    month, in order, so an allocator may keep state on `self`.
    """

    portfolio: Portfolio = "each"
    """One portfolio per bond, each given a one-bond density, or one "joint" across all bonds."""
    preference: Preference = PowerPreference(5)
    """Scores realised wealth."""
    constraints: LimitSet | None = None
    """The `Constraints` that the weights promise to keep. A backtest stops at any that do not."""
    _keeps_constraints = False

    def __init__(
        self,
        *,
        portfolio: Portfolio | None = None,
        preference: Preference | None = None,
        name: str | None = None,
    ) -> None:
        if portfolio is not None:
            self.portfolio = as_choice(portfolio, "portfolio", ("each", "joint"))
        if preference is not None:
            self.preference = _as_preference(preference)
        if name is not None:
            self.name = as_name(name)

    @abstractmethod
    def allocate(self, density: Density, context: Context) -> ArrayLike:
        """One weight per bond, as a share of wealth. The rest is in the risk-free bond."""

    def check(self, target: Target) -> None:
        """Refuse, before a run, settings that cannot work for these bonds."""
        as_choice(self.portfolio, "portfolio", ("each", "joint"))
        _as_preference(self.preference)
        if (
            (relative := self.__relative__())
            and self.portfolio != "joint"
            and target.maturities[1:]
        ):
            raise InputError(
                f"{relative[0]} is relative to the index, which a portfolio of one bond cannot "
                "follow. Give the allocator portfolio='joint'."
            )
        if declared := self.__limits__():
            for limit in declared:
                limit.check(target)
            joint = self.portfolio == "joint"
            for bonds in [target.maturities] if joint else target.maturities:
                Mandate(declared, target_of(target.horizon, bonds, target.bonds)).check()

    def violations(
        self, weights: ArrayLike, context: Context, density: Density | None = None
    ) -> list[str]:
        """The bounds and constraints of this allocator that `weights` break, by name.

        A limit on tracking error needs the `density`, unless the allocator uses the sample's
        covariance. Without it that limit is left out, with a warning.
        """
        mandate = self.__mandate__(context, density)
        if mandate.region.tracking < math.inf and mandate.region.cov is None:
            warnings.warn("tracking_error was not checked: pass the density too.", stacklevel=2)
        return mandate.violations(as_weights(weights, context.maturities), context.previous)

    def open_account(self, target: Target, costs: Any = 0) -> Account:
        """An account for one portfolio of the bonds in `target`, run by a private copy."""
        verify = not self._keeps_constraints and bool(self.__limits__())
        return Account(self._copy(), target, as_costs(costs), verify)

    def __limits__(self) -> list[Limit]:
        # A subclass may use the name `constraints` for something of its own.
        return self.constraints.__limits__() if isinstance(self.constraints, LimitSet) else []

    def __relative__(self) -> list[str]:
        """The settings that need an index."""
        return [str(limit) for limit in self.__limits__() if limit.relative]

    def __covariance__(self, density: Density | None, context: Context) -> Array | None:
        """The covariance by which this allocator measures risk, and so tracking error."""
        return None if density is None else density.cov

    def __mandate__(
        self, context: Context, density: Density | None, costs: Costs | None = None
    ) -> Mandate:
        """Its limits at one decision."""
        limits = self.__limits__()
        tracks = any(limit.keyword == "tracking_error" for limit in limits)
        cov = self.__covariance__(density, context) if tracks else None
        return Mandate(limits, context.target, context, costs, cov)


def _as_preference(value: Any) -> Preference:
    methods = ("utility", "certainty_equivalent")
    if isinstance(value, type) or not all(callable(getattr(value, m, None)) for m in methods):
        raise InputError(
            "preference must be an object with utility(wealth) and certainty_equivalent(wealths), "
            f"such as PowerPreference(3), not {value!r}."
        )
    return value
