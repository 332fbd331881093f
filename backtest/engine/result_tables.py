"""Join all runs' logs into a result's tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.index import index_columns
from backtest.engine.log import COLUMNS, ModelLog, Pages
from backtest.engine.par_yields import par_yields
from backtest.engine.plan import Plan
from backtest.storage import schema
from datafeeds.arguments import Array
from models import Target
from models.core.conversion import priced_today, yields_from_returns

TEXT = ("model", "allocator", "portfolio", "quantity")
_MONTH = pd.PeriodDtype("M")


def tables(plan: Plan, logs: Mapping[str, ModelLog]) -> dict[str, pd.DataFrame]:
    """The tables of the models in `logs`, in an order that does not depend on how they ran."""
    parts = [(model, log.pages(plan, model)) for model, log in logs.items()]
    bonds = sorted({n for target in plan.targets for n in target.maturities})
    listed = [*logs, *(allocator.name for allocator in plan.allocators), *(f"{n}m" for n in bonds)]
    others = sorted({word for _, part in parts for word in part.words})
    words = np.array(list(dict.fromkeys([*listed, *others])), dtype=object)
    codes = {word: code for code, word in enumerate(words)}
    frames, texts = {}, pd.array(words, dtype="str")
    for name, names in COLUMNS.items():
        columns: dict[str, Any] = _in_order(
            {c: _joined(parts, name, c, codes) for c in ("model", *names)}
        )
        if name == "forecasts":
            columns |= _yield_forecasts(plan, columns)
        columns |= index_columns(plan, name, columns)
        if name == "ledger":
            columns["ruined"] = columns["wealth"] <= 0
        order = dict.fromkeys([*schema.COLUMNS[name], *columns])
        typed = {column: _typed(column, columns.pop(column), texts, name) for column in order}
        frames[name] = pd.DataFrame(typed, copy=False)
    failures = sorted(
        {
            (codes[f.model], f.month, f.horizon, f.allocator, f.cause)
            for _, p in parts
            for f in p.failures
        }
    )
    frames["failures"] = pd.DataFrame(
        [(words[model], who, month, h, cause) for model, month, h, who, cause in failures],
        columns=["model", "allocator", "origin", "horizon", "cause"],
    )
    return frames


def _joined(
    parts: Sequence[tuple[str, Pages]], table: str, column: str, codes: Mapping[str, int]
) -> Array:
    """One column of every run's table, with each text as its code."""
    pieces = []
    for model, part in parts:
        numbers = part.numbers[table]
        if column == "model":
            pieces.append(np.full(len(numbers), float(codes[model])))
            continue
        piece = numbers[:, COLUMNS[table].index(column)]
        if column in TEXT:
            piece = np.array([codes[word] for word in part.words], dtype=float)[piece.astype(int)]
        pieces.append(piece)
    return np.concatenate(pieces)


def _in_order(columns: dict[str, Array]) -> dict[str, Array]:
    """Sorted, with one row for each key, since every horizon reports the work that they share."""
    order = ("model", "allocator", "horizon", "portfolio", "origin", "quantity", "maturity")
    keys = [name for name in order if name in columns]
    rows = np.lexsort([columns[name] for name in reversed(keys)])
    rows = rows[np.any([np.diff(columns[name][rows], append=np.nan) != 0 for name in keys], axis=0)]
    # Each column is let go as its copy is made, to keep the peak of memory low.
    return {name: columns.pop(name)[rows] for name in [*columns]}


def _typed(column: str, values: Array, texts: Any, table: str) -> Any:
    if column in TEXT:
        return texts.take(values.astype(int))
    if column == "origin":
        return pd.arrays.PeriodArray(values.astype(np.int64), dtype=_MONTH)
    if column in ("horizon", "maturity"):
        whole = values.astype(np.int64)
        return pd.arrays.IntegerArray(whole, whole == 0) if table == "learning" else whole
    return values


def _yield_forecasts(plan: Plan, forecasts: Mapping[str, Array]) -> dict[str, Array]:
    """Each return forecast, as the forecast of the bond's yield at its sale, and its duration."""
    # A high return is a low yield, so the interval's ends change places.
    sources = {"mean": "mean", "lower": "upper", "upper": "lower", "realised": "realised"}
    found = {name: np.empty(len(forecasts["mean"])) for name in ("now", "sd", *sources)}
    curves, durations = plan.curves(), np.empty(len(forecasts["mean"]))
    for target in plan.targets:
        for maturity in target.maturities:
            bond = Target(target.horizon, maturity)
            at = (forecasts["horizon"] == target.horizon) & (forecasts["maturity"] == maturity)
            rows = forecasts["origin"][at].astype(int) - plan.months[plan.first].ordinal
            durations[at] = curves.durations(maturity, bonds=target.bonds)[rows, 0]
            if target.bonds == "par":
                returns = {name: forecasts[name][at] for name in ("mean", "sd", "lower", "upper")}
                own = par_yields(plan.yields[plan.first :], target.horizon, maturity, rows, returns)
                for name, values in own.items():
                    found[name][at] = values
                continue
            today = curves.yields(priced_today(bond))[rows]
            ends = np.array([forecasts[source][at] for source in sources.values()])
            at_sale = yields_from_returns(ends[..., None], today, bond)[..., 0]
            for name, values in zip(sources, at_sale, strict=True):
                found[name][at] = values
            found["now"][at] = curves.yields(bond.remaining)[rows, 0]
            found["sd"][at] = forecasts["sd"][at] * 12 / bond.remaining[0]
    return {f"yield_{name}": values for name, values in found.items()} | {"duration": durations}
