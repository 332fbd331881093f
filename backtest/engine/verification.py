"""Verify a checkpoint of a user's code by computing again a month that it holds.

The witness is its last month, which sees the most data, and in which combinations have a record
and allocators a position. It is computed from the saved state, so it cannot show a change to what
was worked out earlier and kept. Whatever keeps such things also repeats its first month, afresh.
"""

import hashlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from backtest.engine.fingerprints import BOOKKEEPING, Identity
from backtest.engine.loop import ModelRun, Track, loop
from backtest.engine.plan import Plan
from backtest.engine.warnings import Listener
from backtest.events import Allocated, Event, Settled
from datafeeds import History
from models import Density, Model, Target
from models.core.calls import Forecast
from models.core.model import Window
from strategies import Allocator


class Witness(NamedTuple):
    """What a checkpoint's last month came to, and whose first month must be repeated too."""

    digest: str
    model_remembers: bool
    allocator_remembers: bool


def witness(
    run: ModelRun,
    row: int,
    events: Sequence[Event],
    before: Sequence[Mapping[str, Any]],
    model: Model,
    allocators: Sequence[Allocator],
) -> Witness:
    """Of the month just computed. `before` has the attributes that the run's copies had then."""
    pairs = list(zip(run.copies(), before, strict=True))

    def remembers(original: Model | Allocator) -> bool:
        own = [(t, old) for t, old in pairs if (type(t), t.name) == (type(original), original.name)]
        return not Identity(original).built_in and any(_remembers(original, *pair) for pair in own)

    return Witness(digest(run, row, events), remembers(model), any(map(remembers, allocators)))


def digest(run: ModelRun, row: int, events: Iterable[Event] = ()) -> str:
    """A hash of a month's forecasts, with the decisions and settlements among its events."""
    figures = _decisions(events)
    for target in run.targets:
        forecast = run.track[row, target.horizon]
        if isinstance(forecast, Forecast):
            density = forecast.density
            with warnings.catch_warnings(action="ignore"):
                shape = density.mean, density.cov, density.quantile(0.05), density.quantile(0.95)
            figures += [[np.asarray(part).tolist() for part in shape], list(forecast.recorded)]
    return hashlib.sha256(repr(figures).encode()).hexdigest()


def same_first_forecast(
    run: ModelRun, model: Model, window: Window, plan: Plan, members: Sequence[Track]
) -> bool:
    """Whether a new copy of the model begins as the run's did."""
    fresh = ModelRun(model, window, run.targets, plan, reported=False)
    _one_month(fresh, members, plan, plan.first)
    return digest(fresh, plan.first) == digest(run, plan.first)


def same_first_decisions(run: ModelRun, opening: Sequence[Event], plan: Plan) -> bool:
    """Whether new copies of the allocators, given the run's densities, begin as its own did."""
    if not opening:
        return True
    stored = _Stored({t.horizon: run.track[plan.start, t.horizon] for t in run.targets})
    fresh = ModelRun(stored, None, run.targets, plan, reported=True)
    return _decisions(_one_month(fresh, (), plan, plan.start)) == _decisions(opening)


class _Stored(Model):
    """One month's forecasts, by horizon."""

    def __init__(self, forecasts: Mapping[int, Any]) -> None:
        self.forecasts = forecasts

    def predict(self, history: History, target: Target) -> Density:
        return self.forecasts[target.horizon].density


def _one_month(run: ModelRun, members: Sequence[Track], plan: Plan, row: int) -> list[Event]:
    # The checkpoint has this month's warnings already.
    listener = Listener()
    with listener.listening():
        return list(loop(plan, {run: members}, [row], listener))


def _decisions(events: Iterable[Event]) -> list[Any]:
    figures: list[Any] = []
    for event in events:
        if isinstance(event, Allocated):
            figures.append(event.weights.tolist())
        elif isinstance(event, Settled):
            figures.append([list(map(float, paid[2:])) for paid in event.investments])
    return figures


def _remembers(original: object, twin: object, before: Mapping[str, Any]) -> bool:
    """Whether a copy has kept anything but running totals, which the last month has moved too."""
    for name, value in vars(twin).items():
        if name in BOOKKEEPING:
            continue
        first = vars(original).get(name, getattr(type(original), name, None))
        if isinstance(first, Real) and isinstance(value, Real):
            if value != first and value == before.get(name, first):
                return True
        elif first is None or value is None:
            if value is not first:
                return True
        elif Identity(value).digest != Identity(first).digest:
            return True
    return False
