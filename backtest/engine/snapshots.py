"""Pickles of a run's state, which leave out the market and the user's code."""

import io
import pickle
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from operator import itemgetter
from types import FunctionType
from typing import Any, TypeAlias

import cloudpickle

from backtest.engine.forecasting import Track, of_zeros
from backtest.engine.plan import Plan
from backtest.storage.archive import StoredForecasts
from backtest.storage.markets import MarketData
from datafeeds.market import contents
from datafeeds.surveys.dataset import Surveys
from models.core.calls import Forecast

Definitions: TypeAlias = Mapping[str, object]
"""Classes and functions, under keys that are the same in every run of the same study.

Those of a script, a notebook or a study file would otherwise be pickled whole, with their globals,
and a resumed run would go on with the code of the earlier one. A replay's stored forecasts are
among them too, as are a model's own surveys, since every state would hold them all.
"""
_Data: TypeAlias = StoredForecasts | MarketData | Surveys


def definitions_in(*objects: object) -> Definitions:
    """The classes and functions that a pickle of these objects would mention."""
    found: dict[int, Any] = {}

    class Finder(cloudpickle.Pickler):
        def persistent_id(self, value: object) -> int | None:
            if isinstance(value, type | FunctionType | _Data):
                found.setdefault(id(value), value)
            return 0 if isinstance(value, _Data) else None

    for value in objects:
        # What cannot be pickled is reported when a snapshot or a worker needs it.
        with suppress(Exception):
            Finder(io.BytesIO()).dump(value)
    namesakes: Counter[str] = Counter()
    definitions: dict[str, object] = {}
    for value in found.values():
        name = getattr(value, "__qualname__", type(value).__name__)
        namesakes[name] += 1
        definitions[f"{name} {namesakes[name]}"] = value
    return definitions


class _LeftOut:
    """Stands in a pickle for something that the run which thaws it has of its own."""


class Freezer:
    """Pickles without the market, the user's code and the densities in `tracks`.

    What is thawed is joined to those of the run that thaws it.
    """

    def __init__(self, plan: Plan, definitions: Definitions, tracks: Sequence[Track]) -> None:
        self._plan, self._tracks = plan, tracks
        market = contents(plan.market)
        self._parts: dict[Any, object] = {"yields": market.panel, "macro": market.macro}
        self._parts |= {"feeds": market.feeds}
        self._parts |= {f"curve {name!r}": own for name, own in market.feeds.curves.panels.items()}
        self._parts |= definitions
        given = [
            ((*key, n), of_zeros(entry).density)
            for n, track in enumerate(tracks)
            for key, entry in track.items()
            if isinstance(entry, Forecast)
        ]
        self._parts |= sorted(given, key=itemgetter(0))
        # A density that was given twice goes by its first month, which is the last to be revised.
        self._keys = {id(value): key for key, value in reversed(self._parts.items())}

    def without_definitions(self) -> "Freezer":
        return Freezer(self._plan, {}, self._tracks)

    def freeze(self, value: object) -> bytes:
        keys = self._keys

        class Pickler(cloudpickle.Pickler):
            # Unlike `persistent_id`, this is not called for every number and tuple.
            def reducer_override(self, value: object) -> Any:
                if (key := keys.get(id(value))) is not None:
                    return _LeftOut, (key,)
                if isinstance(value, (type, FunctionType)):
                    return super().reducer_override(value)
                return NotImplemented

        buffer = io.BytesIO()
        Pickler(buffer).dump(value)
        return buffer.getvalue()

    def thaw(self, snapshot: bytes) -> Any:
        parts = self._parts

        def part(key: Any) -> object:
            # A checkpoint may reach past this run's tracks, and is then cut.
            return parts.get(key) if isinstance(key, tuple) else parts[key]

        class Unpickler(pickle.Unpickler):
            def find_class(self, module: str, name: str) -> Any:
                ours = (module, name) == (__name__, _LeftOut.__name__)
                return part if ours else super().find_class(module, name)

        return Unpickler(io.BytesIO(snapshot)).load()


@contextmanager
def by_value(modules: Iterable[str]) -> Iterator[None]:
    """Pickle these modules' classes whole, for workers that cannot import them."""
    before = cloudpickle.list_registry_pickle_by_value()
    added = [sys.modules[name] for name in set(modules) - before if name in sys.modules]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
