"""Pickles of a run's state, which leave out the market and the user's code."""

import io
import pickle
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from types import FunctionType
from typing import Any, TypeAlias

import cloudpickle

from backtest.engine.plan import Plan
from datafeeds.market import contents

Definitions: TypeAlias = Mapping[str, object]
"""Classes and functions, under keys that are the same in every run of the same study.

Those of a script, a notebook or a study file would otherwise be pickled whole, with their globals,
and a resumed run would go on with the code of the earlier one.
"""


def definitions_in(*objects: object) -> Definitions:
    """The classes and functions that a pickle of these objects would mention."""
    found: dict[int, Any] = {}

    class Finder(cloudpickle.Pickler):
        def persistent_id(self, value: object) -> None:
            if isinstance(value, type | FunctionType):
                found.setdefault(id(value), value)

    for value in objects:
        # What cannot be pickled is reported when a snapshot or a worker needs it.
        with suppress(Exception):
            Finder(io.BytesIO()).dump(value)
    namesakes: Counter[str] = Counter()
    definitions: dict[str, object] = {}
    for value in found.values():
        name = value.__qualname__
        namesakes[name] += 1
        definitions[f"{name} {namesakes[name]}"] = value
    return definitions


def freeze(state: object, plan: Plan, definitions: Definitions) -> bytes:
    """A history in the state is rejoined to the market of the run that thaws it."""
    keys = {id(value): key for key, value in _left_out(plan, definitions).items()}

    class Freezer(cloudpickle.Pickler):
        def persistent_id(self, value: object) -> str | None:
            return keys.get(id(value))

    buffer = io.BytesIO()
    Freezer(buffer).dump(state)
    return buffer.getvalue()


def thaw(snapshot: bytes, plan: Plan, definitions: Definitions) -> Any:
    parts = _left_out(plan, definitions)

    class Thawer(pickle.Unpickler):
        def persistent_load(self, key: str) -> object:
            return parts[key]

    return Thawer(io.BytesIO(snapshot)).load()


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


def _left_out(plan: Plan, definitions: Definitions) -> dict[str, object]:
    return {
        "yields": contents(plan.market).panel,
        "macro": contents(plan.market).macro,
        **definitions,
    }
