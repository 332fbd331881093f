"""The class that every forecasting model extends."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from datafeeds.arguments import as_count, as_number
from datafeeds.errors import InputError
from datafeeds.history import History
from models.core.calls import CallContext, current_call
from models.core.naming import Specification
from models.core.quantities import recorded
from models.core.target import Target
from models.densities import Density

Window: TypeAlias = int | Literal["expanding"] | None

M = TypeVar("M", bound="Model")
T = TypeVar("T")


class Model(Specification, ABC):
    """A forecaster of bond excess returns. A subclass needs only `predict`.

    In a backtest each horizon has a private copy, whose `predict` is called once a month, in
    order, so a model may keep state on `self`. `window` is a number of months, "expanding", or
    None for the backtest's own.
    """

    window: Window = None
    sequential = False
    """True for a learner that cannot forget. It refuses a rolling window."""
    separable = False
    """True if a bond's own forecast never depends on the other bonds in the target."""
    _idle: CallContext | None = None
    """Holds the random streams outside a backtest, so that draws go on from call to call."""

    def __init__(self, *, name: str | None = None, window: Window = None) -> None:
        if name is not None:
            self.name = as_name(name)
        if window is not None:
            self.window = as_window(window)
            self._months_seen(None)

    @abstractmethod
    def predict(self, history: History, target: Target) -> Density:
        """The joint density of the excess returns in `target`, given `history`."""

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers that depend only on the seed, this model's name, the horizon and month."""
        return self._stream(None)

    def rng_for(self, maturity: int) -> np.random.Generator:
        """A stream for one bond, so that its forecast does not depend on which others are run."""
        return self._stream(int(maturity))

    def record(
        self,
        quantity: str,
        value: ArrayLike,
        *,
        maturity: int | Sequence[int] | None = None,
        lower: ArrayLike = np.nan,
        upper: ArrayLike = np.nan,
        level: float | None = None,
    ) -> None:
        """Keep this month's `value`, with an optional interval, in `result.learning`.

        Give one number, or one for each of several maturities. `level` is the probability between
        `lower` and `upper`, such as 0.9.
        """
        call = current_call(self)
        if call is None or call.recorded is None:
            return
        if level is not None and not (type(level) is float and 0 < level <= 1):
            level = as_number(level, "level", above=0, most=1)
        for bond, row in _by_bond(quantity, maturity, value, lower, upper):
            call.recorded.append(recorded((call.horizon, bond, str(quantity), *row), level))

    def evidence_data(self) -> dict[str, Any]:
        """The settings that choose which data this model's `log_evidence` of the curve is about.

        `BMA` compares the evidence of members only if they agree on these. Unless a subclass says
        otherwise, they are its attributes `maturities`, `factors` and `refit_every`, if it has any.
        """
        return {key: getattr(self, key, None) for key in ("maturities", "factors", "refit_every")}

    # Hooks for our own families. Only `models.core.runtime` calls them from outside a model.

    def _default_name(self) -> str:
        return type(self).__name__

    def _members(self) -> Sequence["Model"]:
        """The models whose forecasts this one needs each month."""
        return ()

    def _fitted_maturities(self, history: History) -> Sequence[int] | None:
        """The yields from which the model extends a whole curve, if it does."""
        return None

    def _caveats(self) -> Sequence[str]:
        """What a reader of any result with this model in it must be told."""
        return ()

    def _months_seen(self, inherited: Window) -> int | None:
        """The length of the rolling window, or None for an expanding one."""
        window = as_window(inherited if self.window is None else self.window)
        if not isinstance(window, int):
            return None
        if self.sequential:
            raise InputError(
                f"{type(self).__name__} learns sequentially and cannot forget, so it cannot use a "
                f"rolling window of {window} months. Give it window='expanding'."
            )
        return window

    def _stream(self, maturity: int | None) -> np.random.Generator:
        if (call := current_call(self)) is None:
            call = self._idle or vars(self).setdefault("_idle", CallContext((0, self.name)))
        return call.stream(maturity)


def _by_bond(
    quantity: str, maturity: Any, *figures: Any
) -> list[tuple[int | None, Sequence[float]]]:
    """Each of the maturities, with its own number from each of the figures."""
    single = maturity is None or type(maturity) is int or np.isscalar(maturity)
    bonds = [
        None if n is None else as_count(n, "maturity") for n in ([maturity] if single else maturity)
    ]
    if single and type(figures[0]) is type(figures[1]) is type(figures[2]) is float:
        return [(bonds[0], figures)]
    numbers = np.empty((3, len(bonds)))
    try:
        numbers[0], numbers[1], numbers[2] = figures
    except (TypeError, ValueError):
        raise InputError(
            f"record({quantity!r}, ...) takes one number, or one for each of maturity=[...]. "
            "Record other values under names of their own."
        ) from None
    return list(zip(bonds, numbers.T.tolist(), strict=True))


def once_a_month(method: Callable[[M, History], T]) -> Callable[[M, History], T]:
    """Mark a method `(self, history)` whose work is the same for every horizon.

    In a backtest it runs once a month, on a copy of the model of its own, and every horizon
    receives what it returns. State that it keeps on `self` is therefore seen only by methods
    marked in this way: return what `predict` needs, and leave it unchanged there.
    """

    @functools.wraps(method)
    def shared(self: M, history: History) -> T:
        call = current_call(self)
        return call.shared(method, history) if call and call.shared else method(self, history)

    return shared


def as_window(window: Any) -> Window:
    """A number of months, "expanding" or None."""
    if window is None:
        return None
    if isinstance(window, str) and window == "expanding":
        return "expanding"
    try:
        return as_count(window, "window")
    except InputError:
        raise InputError(
            f"window must be a number of months or 'expanding', not {window!r}."
        ) from None


def as_name(name: Any) -> str:
    """Text that can label a row."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"A name must be some text, not {name!r}.")
    return name
