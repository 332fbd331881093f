"""A user's own limit on a weighted sum of the weights."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from datafeeds import InputError
from datafeeds.arguments import Array, as_number
from models import Target
from strategies.arguments import as_range, by_maturity, short_repr
from strategies.context import Context
from strategies.limits import Limit
from strategies.solvers.region import Region


@dataclass(frozen=True, repr=False)
class LinearConstraint:
    """The limit lower ≤ Σ c(n) w(n) ≤ upper, for `Constraints(extra=[...])`.

    The sum is over the bonds of one portfolio, and leaves out the risk-free bond.

    Args:
        coefficients: c by maturity at purchase, where a bond that is left out has 0. Or a function
            of the `Context`, called at each decision, that returns such a table or one number for
            each of `context.maturities`.
        lower: The least that the sum may be. None leaves this side open.
        upper: The most that it may be.

    Example: `LinearConstraint({84: 1, 120: 1}, upper=0.3)` keeps at most 30% in the long bonds.
    """

    coefficients: Mapping[int, float] | Callable[[Context], Any]
    lower: float | None = None
    upper: float | None = None

    __repr__ = short_repr

    def __post_init__(self) -> None:
        if isinstance(self.coefficients, Mapping | pd.Series):
            vars(self)["coefficients"] = by_maturity(self.coefficients, "coefficients", as_number)
        elif not callable(self.coefficients):
            raise InputError(
                "coefficients must map maturities to numbers, as {24: 1, 120: -1} does, or be a "
                f"function of the context, not {self.coefficients!r:.80}."
            )
        if np.isinf(as_range((self.lower, self.upper), "(lower, upper)")).all():
            raise InputError(f"{self!r} limits nothing. Give lower=, upper= or both.")


class Linear(Limit):
    """lower ≤ c'w ≤ upper, for the `LinearConstraint` that is its value."""

    keyword = "extra"

    def __str__(self) -> str:
        return repr(self.value)

    @property
    def varies(self) -> bool:
        return callable(self.value.coefficients)

    def check(self, target: Target) -> None:
        if not self.varies:
            self._check_table(self.value.coefficients, target)

    def region(self, target: Target, context: Context | None) -> Region:
        given = self.value.coefficients
        row = self._returned(given(context), target) if self.varies else _row(given, target)
        return Region.linear(row, *as_range((self.value.lower, self.value.upper), str(self)))

    def _returned(self, value: Any, target: Target) -> Array:
        """The coefficients that the user's function has returned, in the order of the bonds."""
        bonds = len(target.maturities)
        labelled = isinstance(value, pd.Series) and list(value.index) != list(range(len(value)))
        if labelled or isinstance(value, Mapping):
            table = by_maturity(value, f"the coefficients of {self}", as_number)
            # A portfolio of one bond may be one of several that the table is meant for.
            if bonds > 1:
                self._check_table(table, target)
            return _row(table, target)
        try:
            row = np.array(value, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            row = np.empty(0)
        if row.shape != (bonds,) or not np.isfinite(row).all():
            raise InputError(
                f"The function of {self} returned {value!r:.80} for {bonds} bond(s). Return one "
                "finite number for each of context.maturities, or a table by maturity."
            )
        return row

    def _check_table(self, table: Any, target: Target) -> None:
        """A table may cover some of the bonds, or more than all. One that does both has a slip."""
        unknown = [n for n in table if n not in target.maturities]
        absent = [n for n in target.maturities if n not in table]
        if unknown and absent:
            raise InputError(
                f"{self} has a coefficient for {unknown[0]} months, which is not traded, and none "
                f"for the {absent[0]}-month bond, which is. Use maturities at purchase, in months, "
                "and 0 for a bond that does not count."
            )


def _row(table: Any, target: Target) -> Array:
    return np.array([table.get(maturity, 0.0) for maturity in target.maturities], dtype=float)


def as_extra(value: Any) -> tuple[LinearConstraint, ...]:
    """The `extra` of `Constraints`, from one linear constraint, several or None."""
    listed = () if value is None else value if isinstance(value, list | tuple) else [value]
    for each in listed:
        if not isinstance(each, LinearConstraint):
            raise InputError(
                "extra must list limits such as strategies.LinearConstraint({120: 1}, upper=0.3), "
                f'not {each!r:.80}. In a study file, give each class = "LinearConstraint".'
            )
    return tuple(listed)
