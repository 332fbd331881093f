"""The tables of an outlook and of its journal's record. docs/monthly-cycle.md defines them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.storage.schema import MONTH

PORTFOLIO = ["model", "allocator", "portfolio", "horizon"]

_WHOSE = {"model": "str", "allocator": "str", "portfolio": "str", "horizon": "int64"}


def _of(kind: str, names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), kind)


TYPES: dict[str, dict[str, str]] = {
    "trades": _WHOSE | {"maturity": "int64"} | _of("float", "held weight trade cost index_weight"),
    "portfolios": _WHOSE
    | _of("float", "cash turnover cost held_duration duration index_duration")
    | _of("float", "duration_lower duration_upper"),
    "limits": _WHOSE | _of("str", "state limit"),
    "changes": {"quantity": "str", **_WHOSE, "maturity": "Int64", "since": MONTH, "source": "str"}
    | _of("float", "before now change"),
    "entries": {"name": "str", "month": MONTH, "written": "str", "days_after": "int64"}
    | {"timing": "str"}
    | _of("bool", "from_holdings stand_in data_revised")
    | _of("str", "data_hash study_changes"),
    "differences": {"month": MONTH, "model": "str"}
    | _of("float", "mean sd weight")
    | {"cause": "str"},
    "accuracy": _of("str", "entries model")
    | {"horizon": "int64", "months": "int64", "benchmark": "str"}
    | _of("float", "rmse r2_os coverage"),
    "returns": {"entries": "str", **_WHOSE, "months": "int64"}
    | _of("float", "excess_return cost active_return"),
}


def as_outlook_table(rows: Sequence[Mapping[str, Any]], name: str) -> pd.DataFrame:
    types = TYPES[name]
    columns = {c: _column([row[c] for row in rows], kind) for c, kind in types.items()}
    return pd.DataFrame(columns, copy=False)


def _column(values: list[Any], kind: str) -> Any:
    return np.array(values, kind) if kind in ("float", "int64", "bool") else pd.array(values, kind)
