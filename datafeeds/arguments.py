"""Checks of the arguments that recur in every layer: months, counts, numbers and choices."""

import math
import sys
from collections.abc import Collection, Iterable
from datetime import date
from numbers import Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds.errors import InputError

Array: TypeAlias = NDArray[np.float64]
MonthLike: TypeAlias = str | date | pd.Period
Maturities: TypeAlias = int | Iterable[int]

T = TypeVar("T")


def as_month(value: MonthLike, name: str = "month", *, last: bool = False) -> pd.Period:
    """The month of a date. A year or a quarter means its first month, or with `last` its last."""
    try:
        period = pd.Period(str(value) if isinstance(value, int | np.integer) else value)
    except (ValueError, TypeError, OverflowError):
        try:
            period = pd.Period(value, "M")
        except (ValueError, TypeError, OverflowError):
            period = pd.NaT
    if period is pd.NaT:
        raise InputError(f"{name}={value!r} is not a month. Write it like '1990-12'.")
    return period.asfreq("M", how="end" if last else "start")


def as_count(value: Any, name: str, *, least: int = 1, most: int = sys.maxsize) -> int:
    """A whole number from `least` to `most`."""
    if type(value) is int and least <= value <= most:
        return value
    whole = _is_number(value) and abs(value) < math.inf and value == int(value)
    if not whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise InputError(f"{name} must be at most {most:,}, not {value!r}. Choose a smaller one.")
    return int(value)


def as_number(
    value: Any,
    name: str,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
) -> float:
    """A finite number within the given limits."""
    if not _is_number(value) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if above is not None and value <= above:
        raise InputError(f"{name} must be above {above:g}, not {value!r}.")
    if least is not None and value < least:
        raise InputError(f"{name} must be at least {least:g}, not {value!r}.")
    if most is not None and value > most:
        raise InputError(f"{name} must be at most {most:g}, not {value!r}.")
    return float(value)


def as_months(values: Maturities, name: str = "maturities") -> tuple[int, ...]:
    """One or several maturities or horizons, as a tuple of whole months."""
    if type(values) is not tuple and (isinstance(values, str) or not isinstance(values, Iterable)):
        values = [values]
    months = tuple(values)
    if set(map(type, months)) == {int} and min(months) > 0:
        return months
    try:
        months = tuple([as_count(value, name) for value in months])
    except InputError:
        raise InputError(
            f"{name} must be whole months from 1 up, such as [12, 60], not {values!r}."
        ) from None
    if not months:
        raise InputError(f"{name} is empty. Give at least one, in months.")
    return months


def as_choice(value: T, name: str, choices: Collection[Any]) -> T:
    """One of a few allowed values."""
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        listed = ", ".join(repr(choice) for choice in choices)
        raise InputError(f"{name} must be one of {listed}, not {value!r}.")
    return value


def frozen(values: Any) -> Array:
    """A read-only copy, as floats."""
    array = np.array(values, dtype=float)
    array.setflags(write=False)
    return array


def _is_number(value: Any) -> bool:
    # The abstract class is slow to ask.
    return isinstance(value, (float, int, Real)) and not isinstance(value, bool)
