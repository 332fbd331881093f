"""The runtime: all that the engine, a combination or a test asks of a model."""

import copy
import inspect
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from datafeeds.arguments import as_count
from datafeeds.errors import InputError, ShortHistoryError
from datafeeds.history import History
from models.core.calls import CallContext, Forecast, calling, current_call
from models.core.distinct_names import distinct_names
from models.core.libraries import is_users_file
from models.core.model import Model, Window, as_name
from models.core.naming import DefaultName
from models.core.plausibility import warn_outside_fit
from models.core.quantities import Recorded
from models.core.target import Target
from models.densities import Density

T = TypeVar("T")
M = TypeVar("M", bound=Model)


class RunError(InputError):
    """A model or an allocator failed. The message names it, the month and the cause."""


class NoForecastError(InputError):
    """A model's forecasts have run out. That is no failure where none of them could settle."""


def missing_forecast(
    said: str, month: pd.Period, origins: Collection[int], horizon: int, gap: str
) -> InputError:
    """The error for a `month` that is not among the `origins` of stored forecasts.

    `said` opens the message, and `gap` is the fix for a month between two that are there.
    """
    first, last = (pd.Period(ordinal=end(origins), freq="M") for end in (min, max))
    if month < first:
        return InputError(f"{said} Start, with any warmup, at {first} or later.")
    if month > last:
        return NoForecastError(
            f"{said} Its last was made in {last}, so end at {last + horizon} or earlier."
        )
    return InputError(f"{said} {gap}, or start after it.")


class Runner:
    """A model's copy for each horizon, and one more for what it does `once_a_month`."""

    def __init__(self, model: Model, horizons: Iterable[int], window: Window, seed: int) -> None:
        self.name = model.name
        self.window = model._months_seen(window)
        self._seed = seed
        self._copies = {horizon: model._copy() for horizon in (None, *horizons)}
        self._combines = bool(model._members())
        if self._combines:
            for twin in self._copies.values():
                vars(twin)["window"] = self.window
        self._month: pd.Period | None = None
        self._shared: dict[str, Any] = {}
        self._recorded: list[Recorded] = []

    @property
    def copies(self) -> list[Model]:
        """The private copies, with whatever they have learned."""
        return list(self._copies.values())

    def forecast(
        self, history: History, target: Target, members: Sequence[Forecast] | None = None
    ) -> Forecast:
        """This month's forecast. A combination's history is not cut: its members' are."""
        if history.month is not self._month and history.month != self._month:
            self._month, self._shared, self._recorded = history.month, {}, []
        if self.window is not None and not self._combines:
            history = history.last(self.window)
        model, recorded = self._copies[target.horizon], []  # type: ignore[var-annotated]
        density = self._call(model, target.horizon, recorded, members, "predict", history, target)
        if not isinstance(density, Density):
            raise InputError(
                f"predict returned {type(density).__name__}, not a density. "
                "Return one such as models.Normal(mean, cov)."
            )
        if len(density) != len(target.maturities):
            raise InputError(
                f"predict returned a density of {len(density)} bond(s) for a target of "
                f"{len(target.maturities)}. Forecast each of target.maturities, in that order."
            )
        warn_outside_fit(model._fitted_maturities(history), target)
        return Forecast(density, (*self._recorded, *recorded))

    def explain(self, error: Exception, month: pd.Period, warmup: int = 0) -> str:
        """The cause of a failure, with the fix where the history was too short."""
        if not isinstance(error, ShortHistoryError):
            return explain(error)
        if self.window is not None and self.window < error.needs:
            return f"{error} Use a window of at least {error.needs} months."
        return f"{error} Start at {month + (error.needs - error.has + warmup)} or later."

    def _call(
        self,
        model: Model,
        horizon: int | None,
        recorded: list[Recorded],
        members: Sequence[Forecast] | None,
        method: str | Callable[..., Any],
        history: History,
        *more: Any,
    ) -> Any:
        key = (self._seed, self.name, horizon, history.month.ordinal)
        context = CallContext(key, horizon, recorded, members, self._once)
        if outer := current_call(model):
            context.streams = outer.streams
        with calling(model, context):
            if isinstance(method, str):
                return getattr(model, method)(history, *more)
            return method(model, history, *more)

    def _once(self, method: Callable[[Any, History], T], history: History) -> T:
        name = method.__qualname__
        if name not in self._shared:
            try:
                value = self._call(self._copies[None], None, self._recorded, None, method, history)
            except Exception as error:
                value = _Raised(error)
            self._shared[name] = value
        if isinstance(self._shared[name], _Raised):
            raise self._shared[name].error
        return self._shared[name]


class _Raised:
    """A shared step's error, which every horizon must meet without running the step again."""

    def __init__(self, error: Exception) -> None:
        self.error = error


def members_of(model: Model) -> Sequence[Model]:
    """The models whose forecasts this one needs each month."""
    return model._members()


def caveats_of(model: Model) -> Sequence[str]:
    """What a reader of any result with this model in it must be told."""
    return model._caveats()


def window_of(model: Model, inherited: Window) -> int | None:
    """The months that it sees under a backtest's or a combination's window. None is all."""
    return model._months_seen(inherited)


@contextmanager
def seeded(model: M, seed: int) -> Iterator[M]:
    """A shallow copy for one `fit`, whose random numbers depend on `seed` alone."""
    twin = copy.copy(model)
    with calling(twin, CallContext((as_count(seed, "seed", least=0),))):
        yield twin


def as_models(models: Any, argument: str) -> tuple[Model, ...]:
    """One or more models, each with a name of its own."""
    found = as_instances(models, Model, argument)
    if not found:
        raise InputError(f"{argument} is empty. Give at least one model, such as models.EH().")
    return found


def as_instances(values: Any, kind: type[T], argument: str) -> tuple[T, ...]:
    """Instances of `kind`, which have different names. Models that need one get it on a copy."""
    listed = isinstance(values, Iterable) and not isinstance(values, str | kind)
    found = tuple(values) if listed else (values,)
    for value in found:
        if isinstance(value, type) and issubclass(value, kind):
            raise InputError(
                f"{argument} holds the class {value.__name__}, not an instance. "
                f"Write {value.__name__}()."
            )
        if not isinstance(value, kind):
            package = kind.__module__.partition(".")[0]
            raise InputError(
                f"{argument} holds {value!r:.80}. Each must be an instance of a subclass of "
                f"{package}.{kind.__name__}."
            )
    found, names = _told_apart(found), set()
    for value in found:
        name = as_name(value.name)
        if name in names:
            raise InputError(
                f"Two of the {argument} are named {name!r}. Give one another name, with name='...' "
                "or by setting its name attribute."
            )
        names.add(name)
    return found


def _told_apart(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """The values, with renamed copies of the models that differ but share a default name."""
    groups: dict[str, list[Model]] = {}
    for value in values:
        if isinstance(value, Model) and type(inspect.getattr_static(value, "name")) is DefaultName:
            groups.setdefault(value.name, []).append(value)
    renamed = {}
    for group in (group for group in groups.values() if len(group) > 1):
        given = [model._changed_arguments() for model in group]
        for model, own in zip(group, given, strict=True):
            if model.window is not None:
                own["window"] = model.window
        for model, name in zip(group, distinct_names(group, given), strict=True):
            if name != model.name:
                renamed[id(model)] = twin = copy.copy(model)
                vars(twin)["name"] = name
    return tuple(renamed.get(id(value), value) for value in values)


def explain(error: Exception) -> str:
    """An error in one line, with the place in the user's own code that it came through."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    frames = [f for f in traceback.extract_tb(error.__traceback__) if is_users_file(f.filename)]
    # A dataclass's own __init__ is generated, and is in no file.
    frames = [f for f in frames if (f.filename, f.name) != ("<string>", "__init__")]
    if not frames or isinstance(error, RunError):
        return text
    return f"{text} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})"
