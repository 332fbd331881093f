"""Names for models that differ but share a default name."""

import functools
import hashlib
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from models.core.naming import Specification, describe

_LONGEST = 80


def distinct_names(
    models: Sequence[Specification], given: Sequence[Mapping[str, Any]]
) -> list[str]:
    """Each model's name, followed by those of its `given` arguments in which the models differ.

    No name depends on the order of the models. If two of them are equal, all keep their names.
    """
    # An attribute is the argument as its constructor understood it: "FB" and ["FB"] are the same.
    contents = {
        key: [
            _content(getattr(m, key, own.get(key)), {})
            for m, own in zip(models, given, strict=True)
        ]
        for key in set().union(*given)
    }
    if len(set(zip(*contents.values(), strict=True))) < len(models):
        return [model.name for model in models]
    texts = {
        key: _texts([own.get(key) for own in given], content)
        for key, content in contents.items()
        if len(set(content)) > 1
    }
    names = []
    for place, (model, own) in enumerate(zip(models, given, strict=True)):
        listed = ", ".join(f"{key}={texts[key][place]}" for key in own if key in texts)
        names.append(f"{model.name}({listed})" if listed else model.name)
    return names


def _texts(values: list[Any], contents: list[str]) -> list[str]:
    """The shortest descriptions that tell the values apart. Those of two lambdas need a digest."""
    for show in (_by_name, describe):
        texts = list(map(show, values))
        apart = len(set(texts)) == len(set(zip(texts, contents, strict=True)))
        if apart and max(map(len, texts)) <= _LONGEST:
            return texts
    return [f"{_by_name(v):.40} #{digest[:6]}" for v, digest in zip(values, contents, strict=True)]


def _by_name(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_by_name, value))})"
    return value.name if isinstance(value, Specification) else describe(value)


def _content(value: Any, seen: dict[int, tuple[Any, str]]) -> str:
    """A digest of what a setting holds, the same in every process."""
    if id(value) not in seen:
        # Holding the value keeps its id from being reused, and the entry ends a cycle.
        seen[id(value)] = value, ""
        parts = _parts(value)
        text = describe(value) if parts is None else str([_content(part, seen) for part in parts])
        seen[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
    return seen[id(value)][1]


def _parts(value: Any) -> Sequence[Any] | None:
    """What a value is made of, or None if its description says it all."""
    if isinstance(value, np.ndarray):
        return np.atleast_1d(value).tolist()
    if isinstance(value, list | tuple | range):
        return value
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: describe(item[0]))
    if isinstance(value, set | frozenset):
        return sorted(value, key=describe)
    if hasattr(value, "to_csv"):
        return [value.to_csv()]
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if inspect.isfunction(value):
        closure = inspect.getclosurevars(value).nonlocals
        return value.__code__, value.__defaults__, value.__kwdefaults__, closure
    if inspect.iscode(value):
        return value.co_name, value.co_code, value.co_consts, value.co_names
    if hasattr(value, "__dict__") and not (inspect.isclass(value) or inspect.ismodule(value)):
        return describe(value), {k: v for k, v in vars(value).items() if not k.startswith("_")}
    return None
