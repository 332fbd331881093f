"""The [grid] table of a study file."""

from collections.abc import Callable
from typing import Any

from backtest.study import Backtest
from backtest.studyfile.keys import by_known_keys, parameters_of
from datafeeds import InputError


def varied_in(table: Any, read: Callable[[str, Any], Any]) -> dict[str, Any]:
    """The arguments of `Backtest.grid`. `read` makes an argument from what a study file says."""
    if not isinstance(table, dict):
        raise InputError("grid must be a table, such as [grid] and then window = [60, 120].")
    varied: dict[str, Any] = {}
    for name, entries in by_known_keys(table, parameters_of(Backtest), "[grid]").items():
        if not isinstance(entries, list | dict):
            raise InputError(
                f"In [grid], {name} needs a list of values, or a table of labels and values, not "
                f"{entries!r}. Give a value for every cell outside [grid]."
            )
        made = {}
        for label, entry in entries.items() if isinstance(entries, dict) else enumerate(entries, 1):
            try:
                made[label] = read(name, entry)
            except InputError as error:
                raise InputError(
                    f"In [grid], value {label} of {name}: {error}"
                ) from error.__cause__
        varied[name] = made if isinstance(entries, dict) else list(made.values())
    return varied
