"""The call in progress on a model, which its `rng`, `record` and `once_a_month` look up.

Nothing is written into the model, so a copy or a pickle of it carries no call along.
"""

import hashlib
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from datafeeds.history import History
from models.core.quantities import PackedRecords, Recorded, recorded
from models.densities import Density


class Forecast(NamedTuple):
    """All that a model produced for one month and horizon."""

    density: Density
    recorded: Sequence[Recorded]

    def __reduce__(self) -> tuple[Any, ...]:
        records = self.recorded
        if not isinstance(records, PackedRecords) and records:
            records = PackedRecords(records)
        return type(self), (self.density, records), getattr(self, "__dict__", None) or None


@dataclass
class CallContext:
    """What a model is given for one call, besides the arguments."""

    key: tuple[object, ...]
    """Seeds the random streams: the backtest's seed, the model's name, the horizon, the month."""
    horizon: int | None = None
    recorded: list[Recorded] | None = None
    members: Sequence[Forecast] | None = None
    shared: Callable[[Callable[[Any, History], Any], History], Any] | None = None
    streams: dict[int | None, np.random.Generator] = field(default_factory=dict)

    def stream(self, maturity: int | None) -> np.random.Generator:
        if maturity not in self.streams:
            digest = hashlib.sha256(repr((*self.key, maturity)).encode()).digest()
            self.streams[maturity] = np.random.default_rng(int.from_bytes(digest[:16]))
        return self.streams[maturity]


# By the model's id, and not by thread, since a model may start threads of its own.
_calls: dict[int, CallContext] = {}


def current_call(model: object) -> CallContext | None:
    """None outside a backtest or a seeded fit."""
    return _calls.get(id(model))


def record_intervals(
    model: object,
    maturity: int,
    quantities: Iterable[str],
    figures: Iterable[Sequence[float]],
    level: float,
) -> None:
    """`Model.record` for one bond's values and intervals, without checks that would take longer."""
    call = _calls.get(id(model))
    if call is None or call.recorded is None:
        return
    for quantity, (value, lower, upper) in zip(quantities, figures, strict=True):
        fields = call.horizon, maturity, quantity, float(value), float(lower), float(upper)
        call.recorded.append(recorded(fields, None if math.isnan(lower) else level))


class calling:
    """Give `model` this context for the length of a `with` block."""

    __slots__ = ("_context", "_key", "_outer")

    def __init__(self, model: object, context: CallContext | None) -> None:
        self._key, self._context = id(model), context

    def __enter__(self) -> None:
        self._outer = _calls.pop(self._key, None)
        if self._context is not None:
            _calls[self._key] = self._context

    def __exit__(self, *_: object) -> None:
        _calls.pop(self._key, None)
        if self._outer is not None:
            _calls[self._key] = self._outer
