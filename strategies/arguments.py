"""Readers of the arguments that constraints and costs share: ranges and tables by maturity."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from datafeeds import InputError
from datafeeds.arguments import as_count, as_number
from models.core.naming import describe

Range: TypeAlias = tuple[float | None, float | None]
Bounds: TypeAlias = Range | Mapping[int, Range]

T = TypeVar("T")

NOT_ENFORCED = 'dataclasses.field(metadata={"enforced": False})'


def as_range(value: Any, name: str) -> tuple[float, float]:
    """(lowest, highest), where None or an infinity leaves that side open."""
    try:
        low, high = value
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a pair (lowest, highest), with None for an open side, not {value!r}."
        ) from None
    low = -math.inf if low is None or low == -math.inf else as_number(low, f"Each end of {name}")
    high = math.inf if high is None or high == math.inf else as_number(high, f"Each end of {name}")
    if low > high:
        raise InputError(f"{name}={describe(value)} allows nothing. Give the lower end first.")
    return low, high


def as_band(value: Any, name: str) -> tuple[float, float]:
    """A range, or one number for as much to either side of zero."""
    if isinstance(value, Real):
        size = as_number(value, name, least=0)
        return 0.0 - size, size
    return as_range(value, name)


def by_maturity(value: Any, name: str, read: Callable[[Any, str], T]) -> T | dict[int, T]:
    """One value, or a table of them in order of maturity. A study file's keys are text."""
    if not isinstance(value, Mapping | pd.Series):
        return read(value, name)
    table = {}
    for key, entry in value.items():
        key = int(key) if isinstance(key, str) and key.isdecimal() else key
        maturity = as_count(key, f"Each maturity in the table of {name}")
        if maturity in table:
            raise InputError(f"The table of {name} gives {maturity} months twice. Keep one.")
        table[maturity] = read(entry, f"{name} at {maturity} months")
    if not table:
        raise InputError(f"The table of {name} is empty. Give an entry for each maturity.")
    return dict(sorted(table.items()))


def stated(instance: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from their defaults."""
    values = ((field, getattr(instance, field.name)) for field in dataclasses.fields(instance))
    return {field.name: value for field, value in values if not _is_default(field, value)}


def added_settings(instance: Any, base: type) -> dict[str, Any]:
    """What a subclass of the dataclass `base` has set, and `base` would not act on.

    A field with `metadata={"enforced": False}` is the subclass's own business.
    """
    kind, fields = type(instance), {field.name: field for field in dataclasses.fields(instance)}
    known = {field.name for field in dataclasses.fields(base)}
    for name in known:
        if _is_default(fields[name], getattr(instance, name)) and _is_shadowed(kind, fields[name]):
            raise InputError(
                f"{kind.__name__} sets {name} on the class, where it has no effect. Give it a type "
                f"annotation, under @dataclass(frozen=True), or pass {name}= as an argument."
            )
    # Without the decorator, what was meant as a field is only an annotation or an attribute.
    annotated = [name for owner in kind.__mro__ for name in inspect.get_annotations(owner)]
    declared = kind.__dataclass_fields__
    loose = [name for name in (*annotated, *vars(instance)) if name not in declared]
    names = [name for name, field in fields.items() if field.metadata.get("enforced", True)]
    values = {name: getattr(instance, name, None) for name in (*names, *loose)}
    return {
        name: value
        for name, value in values.items()
        if name not in known and name[0] != "_" and value is not None and value is not False
    }


def short_repr(instance: Any) -> str:
    """A dataclass as the shortest call that makes it."""
    listed = ", ".join(f"{name}={describe(value)}" for name, value in stated(instance).items())
    return f"{type(instance).__name__}({listed})"


def _is_default(field: dataclasses.Field[Any], value: Any) -> bool:
    factory = field.default_factory
    default = field.default if factory is dataclasses.MISSING else factory()
    # An array compares element by element.
    same = value is default or value == default
    return isinstance(same, bool | np.bool_) and bool(same)


def _is_shadowed(kind: type, field: dataclasses.Field[Any]) -> bool:
    """Whether the class gives the field a value that its `__init__` does not know of."""
    value = getattr(kind, field.name, field.default)
    plain = field.default is not dataclasses.MISSING and not inspect.isdatadescriptor(value)
    return plain and not _is_default(field, value)
