"""The limits that a portfolio manager works under."""

import warnings
from dataclasses import dataclass, fields
from numbers import Real
from typing import TYPE_CHECKING, Any

from datafeeds import InputError
from datafeeds.arguments import as_choice, as_number
from models.core.naming import describe
from strategies.arguments import (
    NOT_ENFORCED,
    Bounds,
    Range,
    added_settings,
    as_range,
    by_maturity,
    short_repr,
    stated,
)

if TYPE_CHECKING:
    from strategies.allocator import Allocator
    from strategies.rules import Constrained


@dataclass(frozen=True, kw_only=True, repr=False)
class Constraints:
    """Limits on the weights w of one portfolio. In a range, None leaves that side open."""

    bounds: Bounds | None = None
    """The range of each weight, or a table of ranges by maturity at purchase."""
    long_only: bool = False
    """No short sales."""
    net_leverage: float | Range | None = None
    """The most that |Σw| may be, or a range for Σw. At 1 nothing is borrowed."""
    gross_leverage: float | None = None
    """The most that Σ|w| may be."""
    budget: float | None = None
    """What Σw must equal. At 1 the portfolio is fully invested."""
    duration: Range | None = None
    """The range of the portfolio's duration in years, counting the risk-free bond."""
    turnover: float | None = None
    """The most that Σ|w - previous| may be at one decision. Rolling a bond does not count."""

    __repr__ = short_repr

    def __post_init__(self) -> None:
        as_choice(self.long_only, "long_only", (False, True))
        readers = {
            "bounds": lambda value, name: by_maturity(value, name, as_range),
            "net_leverage": lambda value, name: (
                _as_cap(value, name) if isinstance(value, Real) else as_range(value, name)
            ),
            "gross_leverage": _as_cap,
            "budget": as_number,
            "duration": as_range,
            "turnover": _as_cap,
        }
        for name, read in readers.items():
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = read(value, name)

    def wrap(self, allocator: "Allocator", *, name: str | None = None) -> "Constrained":
        """An allocator that holds the allowed weights nearest to those of `allocator`."""
        from strategies.rules import Constrained

        return Constrained(allocator, self, name=name)


def limits_of(constraints: Constraints) -> dict[str, Any]:
    """The limits in force, by name, whether they were given or are a subclass's defaults."""
    if type(constraints) is not Constraints:
        _check_added(constraints)
    values = {field.name: getattr(constraints, field.name) for field in fields(Constraints)}
    return {name: v for name, v in values.items() if v is not None and v is not False}


def _check_added(constraints: Constraints) -> None:
    """Refuse a limit that no solver knows. Text or a mere default may be no limit, so they warn."""
    for name, value in added_settings(constraints, Constraints).items():
        message = (
            f"{type(constraints).__name__} has {name}={describe(value)}, which no allocator can "
            f"enforce. State it through {', '.join(field.name for field in fields(Constraints))}, "
            "or keep it in an allocator of your own. If it is no limit, or your own code sees to "
            f"it, declare it with {NOT_ENFORCED}."
        )
        if name in stated(constraints) and not isinstance(value, str):
            raise InputError(message)
        warnings.warn(message, stacklevel=1)


def as_constraints(value: Any, portfolio: str) -> Constraints:
    if not isinstance(value, Constraints):
        raise InputError(f"constraints must be like Constraints(long_only=True), not {value!r}.")
    if value.budget is not None and portfolio == "each":
        raise InputError(
            "A budget fixes the weight of a one-bond portfolio, whatever the forecast. "
            "Give the allocator portfolio='joint'."
        )
    return value


def _as_cap(value: Any, name: str) -> float:
    return as_number(value, name, least=0)
