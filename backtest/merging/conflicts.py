"""Why some results cannot be merged: other markets, or two things under one name."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from backtest.evaluation.active import index_weights
from backtest.evaluation.benchmarks import INDEX, has_index
from backtest.storage.archive import Archive
from backtest.storage.consistency import KEYS
from backtest.storage.markets import Macro, MarketData
from backtest.storage.schema import BOND
from backtest.storage.tables import ResultTables, bonds_of, model_names
from datafeeds import InputError

VARIES = "differs from run to run"
_FORECAST = ["mean", "sd", "lower", "upper"]


def check_mergeable(results: Sequence[ResultTables], archives: Sequence[Archive]) -> None:
    for (one, own), (other, theirs) in combinations(zip(results, archives, strict=True), 2):
        _check_bonds(one, other)
        _check_markets(one, own.macro, other, theirs.macro)
        _check_indices(one, other)
        _check_models(one, other)
        _check_allocators(one, other)


def _check_bonds(one: ResultTables, other: ResultTables) -> None:
    if bonds_of(one) != bonds_of(other):
        raise InputError(
            "One of these results is of zeros and another of par bonds, whose returns differ at "
            "the same maturity. Run them with the same bonds=, or use a grid over bonds."
        )


def _check_markets(
    one: ResultTables, own: Macro | None, other: ResultTables, theirs: Macro | None
) -> None:
    known = own is not None and theirs is not None
    first = MarketData.of_table(one.yields, own if known and own else ())
    second = MarketData.of_table(other.yields, theirs if known and theirs else ())
    # Either may have macro tables that the other lacks.
    difference = second.difference(first) and first.difference(second)
    markets = [result.settings.get("market", {}) for result in (one, other)]
    spans, hashes = (
        {tuple(map(m.get, keys)) for m in markets} for keys in (("first", "last"), ("hash",))
    )
    if not known and len(spans) == 1 and len(hashes) == 2 and all(markets):
        difference = difference or "the hashes of their data differ"
    if difference:
        raise InputError(
            f"These results are from different markets: {difference}. Models can be compared only "
            "on the same data. Run them all on one market, or use a grid over markets."
        )


def _check_indices(one: ResultTables, other: ResultTables) -> None:
    """A result has one index. A run without any keeps its rows, which have no active return."""
    if has_index(one) and has_index(other):
        # A bond that only one of them trades has no weight in the other's index.
        both = [index_weights(r).set_index(BOND)["weight"].unstack() for r in (one, other)]
        left, right = both[0].align(both[1], join="inner", axis=0)
        gaps = left.fillna(0).sub(right.fillna(0), fill_value=0).abs().max(axis=1)
        if (gaps > 1e-9).any():
            raise InputError(
                f"These results have different indices, first at {(gaps > 1e-9).idxmax()[0]}. Run "
                "both results' replays with one index, or use a grid over indices."
            )
    elif (has_index(one) or has_index(other)) and INDEX in model_names(one) + model_names(other):
        raise InputError(
            f"One result has an index, and the other a model named {INDEX!r}. Run "
            f"result.replay({INDEX!r}).replace(name=...) in its place."
        )


def _check_models(one: ResultTables, other: ResultTables) -> None:
    """Two runs of one model agree where they overlap, and elsewhere their settings must."""
    for name in [name for name in model_names(one) if name in model_names(other)]:
        rows = [r.forecasts[r.forecasts["model"] == name] for r in (one, other)]
        difference, whole = _compared(rows, KEYS["forecasts"], _FORECAST)
        described = [_described(result, name) for result in (one, other)]
        if not difference and not whole and None not in described and len(set(described)) > 1:
            difference = "they are {} and {}".format(*described)
        if difference:
            raise InputError(
                f"Two different models are named {name!r}: {difference}. Give one another name "
                f"and run it again, or run result.replay({name!r}).replace(name=...)."
            )


def _check_allocators(one: ResultTables, other: ResultTables) -> None:
    """An allocator's name must stand for one investor, since models are compared under it."""
    for name in [name for name in one.preferences if name in other.preferences]:
        both = one, other
        rows = [r.positions[r.positions["allocator"] == name] for r in both]
        facts = {
            "they are": [r.settings.get("allocators", {}).get(name) for r in both],
            "their costs are": [r.settings.get("costs") for r in both],
        }
        joint = [
            own[own["portfolio"] == "joint"].groupby("horizon")["maturity"].unique() for own in rows
        ]
        for horizon in joint[0].index.intersection(joint[1].index):
            facts[f"at horizon {horizon} they hold"] = [
                sorted(own[horizon].tolist()) for own in joint
            ]
        differences = [
            f"{what} {first} and {second}"
            for what, (first, second) in facts.items()
            if first != second and all(own not in (None, VARIES) for own in (first, second))
        ]
        # A later start trades from cash, and so differs for a while.
        if rows[0]["origin"].min() == rows[1]["origin"].min():
            differences += filter(None, _compared(rows, KEYS["positions"], ["weight"])[:1])
        if differences:
            raise InputError(
                f"Two different investors are named {name!r}: {differences[0]}. Give one another "
                "name, or run both results' replays with one investor."
            )


def _compared(
    pair: Sequence[pd.DataFrame], keys: Sequence[str], figures: list[str]
) -> tuple[str | None, bool]:
    """Where the rows that both have first differ, and whether both have all the same rows."""
    if set(pair[0]["horizon"].unique()).isdisjoint(pair[1]["horizon"].unique()):
        return None, False
    left, right = (rows.set_index(list(keys))[figures] for rows in pair)
    left, right = left.align(right, join="inner")
    apart = ~np.isclose(left, right, rtol=1e-7, atol=1e-10, equal_nan=True)
    if not apart.any():
        return None, 0 < len(left) == len(pair[0]) == len(pair[1])
    row, column = np.argwhere(apart)[0]
    where = ", ".join(f"{key} {value}" for key, value in zip(keys, left.index[row], strict=True))
    values = f"{left.iloc[row, column]:.8g} in one and {right.iloc[row, column]:.8g} in the other"
    return f"at {where}, the {figures[column]} is {values}", False


def _described(result: ResultTables, name: str) -> str | None:
    description, window = result.settings.get("models", {}).get(name), result.settings.get("window")
    if description and window not in (None, "expanding") and "window=" not in description:
        return None if window == VARIES else f"{description} on {window} months"
    return description
