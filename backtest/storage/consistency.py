"""Check that a result's tables have each row once, and that all rows are from one market."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from backtest.storage.groups import Groups
from datafeeds import InputError

_WHOSE = ("model", "allocator", "portfolio", "origin", "horizon")
_BOND = ("origin", "horizon", "maturity")

KEYS = {
    "forecasts": ("model", *_BOND),
    "positions": (*_WHOSE, "maturity"),
    "ledger": _WHOSE,
    "learning": ("model", *_BOND, "quantity"),
    # A run names the portfolio that failed in the cause.
    "failures": (*_WHOSE, "cause"),
    "warnings": ("model", "message", "first", "last", "count", "check"),
    "yields": ("month", "maturity"),
}
"""The columns that tell a table's rows apart."""

# The figures that the market alone decides, and what each depends on.
_MARKET_FIGURES = {
    "forecasts": (_BOND, ["realised", "yield_now", "yield_realised"]),
    "ledger": (("origin", "horizon"), ["risk_free"]),
    "yields": (("month", "maturity"), ["value"]),
}
# Above the rounding of single precision, and far below the last digit of any quote.
_TOLERANCE = 1e-7


class ConflictingRowsError(InputError):
    """Rows that cannot stand in one result."""


def check_rows(tables: Mapping[str, pd.DataFrame]) -> None:
    """Refuse rows from two markets, and then repeated rows, of which that is one cause."""
    for name, (keys, figures) in _MARKET_FIGURES.items():
        _check_one_market(tables[name], name, keys, figures)
    for name, keys in KEYS.items():
        _check_distinct(tables[name], name, keys)


def _check_one_market(
    table: pd.DataFrame, name: str, keys: Sequence[str], figures: list[str]
) -> None:
    # A missing figure agrees with any, since one run may end before another.
    if len(table) < 2:
        return
    groups = Groups(table, keys)
    for figure in figures:
        if (apart := groups.span(table[figure].to_numpy()) > _TOLERANCE).any():
            values = table[figure][groups.codes == apart.argmax()]
            rows = sorted((values.idxmin(), values.idxmax()))
            whose = [f" for {table.at[row, 'model']!r}" if "model" in table else "" for row in rows]
            first, second = (
                f"{values[row]:.8g}{who} in row {row}" for row, who in zip(rows, whose, strict=True)
            )
            raise ConflictingRowsError(
                f"The table '{name}' has rows from two markets: at {_key(table, rows[0], keys)}, "
                f"{figure} is {first} and {second}. Models can be compared only on the same "
                "returns. Make a Result for each market, or run all the models on one."
            )


def _check_distinct(table: pd.DataFrame, name: str, keys: Sequence[str]) -> None:
    if len(table) < 2 or len(groups := Groups(table, keys)) == len(table):
        return
    repeats = groups.first[groups.codes] != np.arange(len(table))
    second = int(repeats.argmax())
    first = int(groups.first[groups.codes[second]])
    rename = ", or give different models different names" if "model" in keys else ""
    raise ConflictingRowsError(
        f"The table '{name}' has duplicated rows, {repeats.sum():,} in all: rows {first} and "
        f"{second} are both for {_key(table, second, keys)}. Keep one of each, with "
        f"{name}.drop_duplicates({list(keys)}){rename}."
    )


def _key(table: pd.DataFrame, row: int, keys: Sequence[str]) -> str:
    values = {key: table.at[row, key] for key in keys}
    return ", ".join(
        f"{key} {value!r:.80}" if isinstance(value, str) else f"{key} {value}"
        for key, value in values.items()
    )
