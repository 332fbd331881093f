"""The limits that a portfolio manager works under."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

from datafeeds import InputError
from models.core.naming import describe
from strategies.allocator import Allocator
from strategies.arguments import NOT_ENFORCED, Bounds, Range, added_settings, short_repr, stated
from strategies.limits import KINDS, Limit, LimitSet, LongOnly
from strategies.linear import Linear, LinearConstraint, as_extra
from strategies.relative import ActiveBounds, ActiveDuration, TrackingError
from strategies.rules import Constrained

_KINDS = (*KINDS, ActiveDuration, ActiveBounds, TrackingError)


@dataclass(frozen=True, kw_only=True, repr=False)
class Constraints(LimitSet):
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
    dv01: float | Range | None = None
    """The most, or the range, that wealth may lose in basis points if all yields are a basis point
    higher at the sale. It is the duration in years without the risk-free bond's: 0 is neutral."""
    active_duration: float | Range | None = None
    """The most years by which duration may differ from the index's, or a range for the gap."""
    active_bounds: float | Bounds | Mapping[int, float] | None = None
    """The most by which each weight may differ from the index's, a range, or a table of either."""
    tracking_error: float | None = None
    """The most that the forecast volatility of the active return may be, a year: 0.01 is 1%."""
    extra: Sequence[LinearConstraint] = ()
    """Limits of your own on weighted sums of w."""

    __repr__ = short_repr

    def __post_init__(self) -> None:
        for kind in _kinds(self):
            value = getattr(self, kind.keyword)
            if value is not None or kind is LongOnly:
                vars(self)[kind.keyword] = kind.read(value)
        vars(self)["extra"] = as_extra(self.extra)

    def wrap(self, allocator: Allocator, *, name: str | None = None) -> Constrained:
        """An allocator that holds the allowed weights nearest to those of `allocator`."""
        return Constrained(allocator, self, name=name)

    def __limits__(self) -> list[Limit]:
        """The limits in force, whether they were given or are a subclass's defaults."""
        if type(self) is not Constraints:
            _check_added(self)
        values = {kind: getattr(self, kind.keyword) for kind in _kinds(self)}
        limits = [kind(v) for kind, v in values.items() if v is not None and v is not False]
        return [*limits, *map(Linear, self.extra)]


def _kinds(constraints: Constraints) -> list[type[Limit]]:
    """All but those whose keyword a subclass has declared to be its own business."""
    own = {field.name for field in fields(constraints) if not field.metadata.get("enforced", True)}
    return [kind for kind in _KINDS if kind.keyword not in own]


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
