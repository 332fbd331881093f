"""Portfolios against the index: active return, tracking error and the information ratio.

A study with an index adds columns to two tables, so the index is saved, cut and merged with them.

* `forecasts.index_weight` is the index's weight in that bond, for that decision month and horizon.
  The rest of the index is in the risk-free bond.
* `ledger.index_wealth`, `index_cost` and `index_turnover` are the `wealth`, `cost` and `turnover`
  of holding the index for the same months. It starts from cash when the portfolios do, and pays the
  same rates to rebalance, so a portfolio that holds it has no active return. Every portfolio, even
  one of a single bond, stands beside the whole index.

`settings["index"]` has fixed weights by bond, or a few words for weights that change. And
`settings["limits"]` has each constrained allocator's limits by their keywords in `Constraints`,
such as `{"active_duration": [-1.5, 1.5]}`, with None for an open side.
"""

import numpy as np
import pandas as pd

from backtest.evaluation.benchmarks import INDEX, has_index
from backtest.evaluation.inference import difference, mean_test
from backtest.evaluation.pairs import Pair, Row, portfolio_pairs, tabulate
from backtest.evaluation.regimes import By, as_regimes
from backtest.evaluation.value import HIGHEST_COST, annualised
from backtest.storage.schema import BOND, INVESTMENT, PORTFOLIO
from backtest.storage.tables import ResultTables
from datafeeds import InputError
from datafeeds.arguments import Array

FIGURES = ("active_return", "tracking_error", "information_ratio")
COLUMNS = (*FIGURES, "active_return_t", "active_return_p")


def index_weights(result: ResultTables) -> pd.DataFrame:
    """`origin horizon maturity weight`, for every decision month."""
    require_index(result)
    rows = result.forecasts[[*BOND, "index_weight"]].dropna().drop_duplicates(BOND)
    return rows.rename(columns={"index_weight": "weight"}).sort_values(BOND, ignore_index=True)


def active_returns(result: ResultTables) -> pd.DataFrame:
    """`model allocator portfolio horizon origin wealth index_wealth active_return`.

    There is a row for each settled decision. `active_return` is the gap between the two gross
    returns over the horizon, after costs, and is not annualised.
    """
    require_index(result)
    rows = result.ledger.reindex(columns=[*INVESTMENT, "wealth", "index_wealth"])
    return rows.assign(active_return=rows["wealth"] - rows["index_wealth"])


def durations(result: ResultTables) -> pd.DataFrame:
    """`model allocator portfolio horizon origin duration index_duration`, in years.

    There is a row for each decision, settled or not. Both count the risk-free bond, which lasts
    the horizon, as `Constraints(duration=)` does. Without an index, `index_duration` is NaN.
    """
    bonds = result.forecasts.reindex(columns=[*BOND, "duration", "index_weight"])
    bonds = bonds.sort_values("index_weight", kind="stable").drop_duplicates(BOND)
    bonds["added"] = beyond_cash(bonds)
    bonds["index_duration"] = bonds["index_weight"] * bonds["added"]
    index = bonds.groupby(BOND[:2])["index_duration"].sum(min_count=1).reset_index()
    held = result.positions[[*INVESTMENT, "maturity", "weight"]].merge(bonds, on=BOND)
    held["duration"] = held["weight"] * held["added"]
    table = held.groupby(INVESTMENT, sort=False)["duration"].sum().reset_index()
    table = table.merge(index, on=BOND[:2], how="left")
    for name in ("duration", "index_duration"):
        table[name] += table["horizon"] / 12
    return table


def beyond_cash(forecasts: pd.DataFrame) -> pd.Series:
    """Each bond's duration less the risk-free bond's. An old result's zeros have none recorded."""
    return forecasts["duration"].fillna(forecasts["maturity"] / 12) - forecasts["horizon"] / 12


def active_performance(result: ResultTables, by: By = None) -> pd.DataFrame:
    """The work of `Result.active_performance`."""
    require_index(result)
    pairs = portfolio_pairs(result, INDEX)
    table = tabulate(pairs, _tested, PORTFOLIO, COLUMNS, as_regimes(by, result))
    table.insert(len(table.columns) - 3, "months", table.pop("months"))
    return table.drop(columns="benchmark")


def performance(pair: Pair) -> Row:
    """The three figures, a year, for a pair whose benchmark is the index."""
    row = dict(zip(FIGURES, annualised(active_series(pair), pair.horizon), strict=False))
    if "information_ratio" not in row:
        pair.notes.append("no information ratio: no tracking error")
    return row


def active_series(pair: Pair) -> Array:
    return difference(pair.ours["wealth"], pair.theirs["wealth"])


def break_even_cost(pair: Pair) -> float:
    """The further cost per unit traded, paid by the index too, that leaves no active return."""
    gain, traded = (
        active_series(pair).mean(),
        np.mean(pair.ours["turnover"] - pair.theirs["turnover"]),
    )
    if gain <= 0:
        return 0.0
    return float(gain / traded) if gain <= HIGHEST_COST * traded else np.inf


def require_index(result: ResultTables) -> None:
    if not has_index(result):
        raise InputError(
            "This result has no index. Run the study with one, as in "
            "Backtest(..., index={24: 0.4, 60: 0.35, 120: 0.25})."
        )


def _tested(pair: Pair) -> Row:
    row, gaps = performance(pair), active_series(pair)
    found = pair.attempt(mean_test, gaps, pair.horizon) if gaps.any() else None
    return row | ({"active_return_t": found.statistic, "active_return_p": found.p} if found else {})
