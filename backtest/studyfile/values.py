"""The values that a study file writes as text: "10Y", "5 bp" and "none"."""

import inspect
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from datafeeds import InputError
from datafeeds.maturities import read_maturity, whole_months

# The argument's name says what its text means, so a model may still be named "10Y" or "none".
_MATURITIES = {"maturities", "remaining", "horizons", "bonds"}
_MONTHS = {"maturity", "horizon", "extrapolate", "bills", "months", "lag", "tenor"}
_MONTHS |= {"window", "warmup", "lookback", "min_periods", "refit_every"}
_COSTS = {"costs", "trading", "borrowing_spread"}
_RANGES = {"bounds", "net_leverage", "duration", "dv01", "active_duration", "active_bounds"}
_FREE_TEXT = {"name", "path", "select", "sheet", "date_column", "missing"}

_PACKAGES = ("datafeeds", "models", "strategies", "backtest")
_POWERS = {"%": -2, "bp": -4}


def read_arguments(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` as `function` takes it. Text that means nothing here is left for it to judge."""
    parameters = inspect.signature(function).parameters
    maker = function.__init__ if isinstance(function, type) else function  # type: ignore[misc]
    built_in = str(getattr(maker, "__module__", "")).partition(".")[0] in _PACKAGES
    read = dict(given)
    for key, value in given.items():
        parameter = parameters.get(key)
        if key in _FREE_TEXT or (not built_in and _takes_text(parameter)):
            continue
        if is_none(value) and key not in _COSTS and _takes_none(key, parameter):
            read[key] = None
        elif key == "coefficients" and built_in and isinstance(value, dict):
            read[key] = _by_months(value, key)
        elif key == "tune" and built_in and isinstance(value, dict):
            read[key] = {name: _candidates(listed) for name, listed in value.items()}
        elif key == "columns":
            read[key] = read_columns(value) if built_in and isinstance(value, str) else value
        else:
            read[key] = _read(key, value)
    return read


def is_none(value: Any) -> bool:
    return isinstance(value, str) and value.strip().casefold() == "none"


def read_months(value: Any) -> Any:
    """Reads "10Y", "18 months" and "1Y6M", as the labels of a file's columns are read."""
    if not isinstance(value, str):
        return value
    # A label may hold anything beside its maturity, but "2-10Y" and "-1Y" must not pass for one.
    number = r"[^\d-]*(\d+([.,/]\d+)?\D*)?"
    alone = re.fullmatch(rf"{number}|\s*\d+ ?y[a-z ]*\d+ ?m\D*", value.lower())
    found = read_maturity(value) if alone else None
    if found is None or found.kind in ("forward", "other"):
        return value
    if found.unit is None and not value.strip().isdecimal():
        return value
    return whole_months(found.number, found.unit or "months") or value


def read_columns(text: str) -> list[str] | dict[str, str]:
    """Reads "3M,1Y,10Y" and "short=3M,long=30Y"."""
    items = [item.strip() for item in text.split(",")]
    if "=" not in text:
        return items
    return {label: maturity for label, _, maturity in (item.rpartition("=") for item in items)}


def _read(key: str, value: Any) -> Any:
    if key in _COSTS | _RANGES and isinstance(value, dict):
        return {months: _read(key, entry) for months, entry in _by_months(value, key).items()}
    if key in _COSTS:
        return 0 if is_none(value) else _rate(value)
    if key == "bound" and isinstance(value, dict):
        return {month: _rate(rate) for month, rate in value.items()}
    if key in ("volatility", "floor", "bound", "tracking_error"):
        return _rate(value)
    if key in _RANGES and isinstance(value, list):
        ends = [None if is_none(end) else end for end in value]
        return [_read(key, end) for end in ends]
    if key in ("duration", "active_duration"):
        return _years(value)
    if key == "active_bounds":
        return _rate(value)
    if key in _MATURITIES and isinstance(value, str):
        return _maturities(value)
    if key in _MATURITIES | _MONTHS:
        return list(map(read_months, value)) if isinstance(value, list) else read_months(value)
    return value


def _candidates(listed: Any) -> Any:
    return [None if is_none(v) else v for v in listed] if isinstance(listed, list) else listed


def _maturities(text: str) -> Any:
    """Reads "2Y,5Y" and "24,60". "1,5Y" could be one bond or two, so it stays text."""
    items = text.split(",")
    months = [read_months(item) for item in items]
    mixed = len({item.strip().isdecimal() for item in items}) > 1
    if mixed or any(isinstance(each, str) for each in months):
        return text
    return months if len(months) > 1 else months[0]


def _by_months(table: dict[str, Any], name: str) -> dict[Any, Any]:
    words: dict[Any, str] = {}
    for word in table:
        if (other := words.setdefault(read_months(word), word)) != word:
            raise InputError(f"In {name}, {other!r} and {word!r} are one maturity. Keep one.")
    # A plain number stays as written, since an allocator's default name shows it.
    return {word if word.isdecimal() else months: table[word] for months, word in words.items()}


def _years(value: Any) -> Any:
    """A bare number is years already, so only text with a unit is read."""
    if not isinstance(value, str) or value.strip().isdecimal():
        return value
    if value.startswith("-") and not isinstance(size := _years(value[1:]), str):
        return -size
    months = 0 if re.fullmatch(r"0 ?[ym][a-z]*", value.lower()) else read_months(value)
    return value if isinstance(months, str) else months / 12


def _rate(value: Any) -> Any:
    """Reads "5 bp" and "0.05%"."""
    found = isinstance(value, str) and re.fullmatch(
        r"\s*(-?\d*[.,]?\d+)\s*(%|bp)s?\s*", value.lower()
    )
    return float(Decimal(found[1].replace(",", ".")).scaleb(_POWERS[found[2]])) if found else value


def _takes_text(parameter: inspect.Parameter | None) -> bool:
    return parameter is not None and (
        isinstance(parameter.default, str)
        or bool(re.search(r"\bstr\b|Literal", str(parameter.annotation)))
    )


def _takes_none(key: str, parameter: inspect.Parameter | None) -> bool:
    if key in _MATURITIES | _RANGES | {"window", "constraints"}:
        return True
    return parameter is not None and (
        parameter.default is None or bool(re.search("None|Optional", str(parameter.annotation)))
    )
