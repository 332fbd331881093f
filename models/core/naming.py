"""Names and descriptions that follow from the arguments an object was made with."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from models.core.settings import Configurable


class DefaultName:
    """Supplies `name` until the class or the instance sets one."""

    def __init__(self, make: Callable[[Any], str]) -> None:
        self._make = make

    def __get__(self, instance: object, owner: type) -> Any:
        return None if instance is None else self._make(instance)


class Specification(Configurable):
    """Takes its name and its description from its settings."""

    name: str = DefaultName(lambda self: self._default_name())  # type: ignore[assignment]

    def __repr__(self) -> str:
        return self._call(self._changed_arguments())

    def _default_name(self) -> str:
        """The class, and the arguments that differ from its defaults."""
        changed = self._changed_arguments()
        changed.pop("name", None)
        return self._call(changed) if changed else type(self).__name__

    def _call(self, arguments: Mapping[str, Any]) -> str:
        listed = ", ".join(f"{key}={describe(value)}" for key, value in arguments.items())
        return f"{type(self).__name__}({listed})"

    def _changed_arguments(self) -> dict[str, Any]:
        call = self._constructor_call()
        changed: dict[str, Any] = {}
        for key, value in call.arguments.items():
            parameter = call.signature.parameters[key]
            if parameter.kind is parameter.VAR_KEYWORD:
                changed.update(value)
            elif describe(value) != describe(parameter.default):
                changed[key] = value
        return changed


def describe(value: Any) -> str:
    """A short text for an argument, the same in every process."""
    if isinstance(value, np.generic | np.ndarray) and value.size <= 24:
        value = value.tolist()
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list | tuple):
        return f"({', '.join(map(describe, value))})"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{describe(k)}: {describe(v)}' for k, v in value.items())}}}"
    if hasattr(value, "shape"):
        return f"<{type(value).__name__} {'x'.join(map(str, value.shape))}>"
    if inspect.isroutine(value) or inspect.isclass(value):
        return str(value.__name__)
    # scikit-learn breaks a long repr into lines.
    return re.sub(r" (object )?at 0x[0-9a-fA-F]+|(?<=,)\n\s+(?= )", "", repr(value))
