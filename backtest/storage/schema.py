"""The tables of a result: their columns and types."""

from functools import cache

import pandas as pd

from datafeeds import InputError

MONTH = "period[M]"
TARGET = ("horizon", "maturity")
PORTFOLIO = ("allocator", "portfolio", "horizon")
# Lists, since pandas takes a tuple for the name of one column.
BOND = ["origin", *TARGET]
INVESTMENT = ["model", *PORTFOLIO, "origin"]


def _floats(names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), "float64")


_WHEN = {"origin": MONTH, "horizon": "int64"}
_WHOSE = {"model": "str", "allocator": "str", "portfolio": "str"}

COLUMNS: dict[str, dict[str, str]] = {
    "forecasts": {
        "model": "str",
        **_WHEN,
        "maturity": "int64",
        **_floats("mean sd lower upper realised log_score crps pit"),
        **_floats("yield_now yield_mean yield_sd yield_lower yield_upper yield_realised"),
        **_floats("energy_score duration"),
    },
    "positions": {**_WHOSE, **_WHEN, "maturity": "int64", "weight": "float64"},
    "ledger": {
        **_WHOSE,
        **_WHEN,
        **_floats("risk_free cost turnover wealth utility"),
        "ruined": "bool",
    },
    "learning": {
        "model": "str",
        "origin": MONTH,
        "horizon": "Int64",
        "maturity": "Int64",
        "quantity": "str",
        **_floats("value lower upper level"),
    },
    "failures": {
        "model": "str",
        "allocator": "str",
        "portfolio": "str",
        "origin": MONTH,
        "horizon": "Int64",
        "cause": "str",
    },
    "warnings": {
        "model": "str",
        "message": "str",
        "first": MONTH,
        "last": MONTH,
        "count": "int64",
        "check": "str",
    },
    "yields": {"month": MONTH, "maturity": "int64", "value": "float64"},
}
# Columns that a table may lack, and what then fills them.
_OPTIONAL: dict[str, dict[str, object]] = {
    "forecasts": {
        "energy_score": float("nan"),
        "duration": lambda rows: rows["maturity"].astype(float) / 12,
    },
    "failures": {"portfolio": ""},
    "learning": {"level": float("nan")},
    "warnings": {"check": ""},
}


def as_table(frame: pd.DataFrame | None, name: str) -> pd.DataFrame:
    """`frame` with the columns and types of the table `name`. Further columns are kept."""
    types = COLUMNS[name]
    if frame is None or frame.columns.empty:
        return _empty(name).copy()
    optional, given = _OPTIONAL.get(name, {}), frame.columns.tolist()
    if missing := [column for column in types if column not in given and column not in optional]:
        raise InputError(f"The table '{name}' lacks the columns {', '.join(missing)}.")
    further = [column for column in given if column not in types]
    if frame.empty and not further:
        return _empty(name).copy()
    if given != [*types, *further]:
        absent = {column: fill for column, fill in optional.items() if column not in given}
        frame = frame.assign(**absent)[[*types, *further]]
    pairs = zip(types, frame.dtypes.tolist(), _empty(name).dtypes.tolist(), strict=False)
    if wrong := {column: kind for column, found, kind in pairs if found != kind}:
        frame = frame.astype(wrong)
    return frame.reset_index(drop=True)


@cache
def _empty(name: str) -> pd.DataFrame:
    return pd.DataFrame({column: pd.Series(dtype=kind) for column, kind in COLUMNS[name].items()})
