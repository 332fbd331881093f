"""The base of the allocators that solve for weights within their constraints."""

from typing import Any

from models import Density
from strategies.allocator import Allocator
from strategies.arguments import Bounds
from strategies.context import Context
from strategies.limits import Limit, WeightBounds
from strategies.mandate import Mandate


class Mandated(Allocator):
    """Keeps its `Mandate` from month to month, since building one takes longer than a solve."""

    bounds: Bounds | None = None
    cost_aware = False
    _keeps_constraints = True
    _kept: tuple[Any, Mandate] | None = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # A user's own `allocate` may return other weights than the solver's.
        if "allocate" in vars(cls) and not cls.__module__.startswith("strategies."):
            cls._keeps_constraints = False

    def _mandate(self, density: Density, context: Context) -> Mandate:
        costs = context.costs if self.cost_aware else None
        key = context.target, costs, self.bounds, self.constraints
        if self._kept is None or self._kept[0] != key or self._kept[1].varies:
            mandate = self.__mandate__(context, density, costs)
            mandate.check()
            self._kept = key, mandate
        return self._kept[1]

    def __limits__(self) -> list[Limit]:
        bounds = [] if self.bounds is None else [WeightBounds(WeightBounds.read(self.bounds))]
        return [*bounds, *super().__limits__()]
