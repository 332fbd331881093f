"""The league table: each model's figures, averaged over bonds."""

import numpy as np
import pandas as pd

from backtest.evaluation import active, value
from backtest.evaluation.accuracy import r2_os
from backtest.evaluation.benchmarks import has_index
from backtest.evaluation.pairs import forecast_pairs, portfolio_pairs, tabulate
from backtest.evaluation.preferences import scorers_of
from backtest.storage.schema import PORTFOLIO, TARGET
from backtest.storage.tables import ResultTables

_BY_SEVERITY = ("ok", "ruined", "failed")


def league(result: ResultTables, benchmark: str) -> pd.DataFrame:
    """Averages over bonds, ranked by the first allocator's gain, or by R² if there is none.

    With an index there are the active figures too, and for a joint portfolio their test's p-value.
    """
    scorers = scorers_of(result)
    forecasts = tabulate(
        forecast_pairs(result, benchmark), lambda pair: {"r2_os": r2_os(pair)}, TARGET, ["r2_os"]
    )
    money = tabulate(
        portfolio_pairs(result, benchmark),
        lambda pair: value.performance(pair, scorers[pair.key["allocator"]]),
        PORTFOLIO,
        ("cer_gain", "sharpe"),
    )
    table = _averages(forecasts, ["horizon", "model"], ["r2_os"]).merge(
        _averages(money, ["horizon", "model", "allocator"], ["cer_gain", "sharpe"]),
        on=["horizon", "model"],
        how="left",
        suffixes=("_forecasts", ""),
    )
    table["allocator"] = table["allocator"].fillna("")
    table["status"] = table["status"].fillna(table["status_forecasts"])
    first = table.drop_duplicates(["horizon", "model"])
    score = first["cer_gain" if len(money) else "r2_os"].where(first["status"] == "ok")
    ranks = first[["horizon", "model"]].assign(
        rank=score.groupby(first["horizon"]).rank(method="min", ascending=False).astype("Int64")
    )
    table = table.merge(ranks).sort_values(["horizon", "rank"], kind="stable", ignore_index=True)
    figures = ["cer_gain", "sharpe"]
    if has_index(result):
        figures += [*active.FIGURES, "active_return_p"]
        table = table.merge(_active_averages(result), how="left")
    return table[["horizon", "rank", "model", "r2_os", "allocator", *figures, "status"]]


def _active_averages(result: ResultTables) -> pd.DataFrame:
    rows, keys = active.active_performance(result), ["horizon", "model", "allocator"]
    rows = rows.astype({"horizon": int, "model": str, "allocator": str})
    rows["active_return_p"] = rows["active_return_p"].mask(rows.duplicated(keys, keep=False))
    return _averages(rows, keys, [*active.FIGURES, "active_return_p"]).drop(columns="status")


def _averages(table: pd.DataFrame, keys: list[str], columns: list[str]) -> pd.DataFrame:
    severity = table["status"].map(_BY_SEVERITY.index)
    types = {"horizon": int, "model": str, "severity": int}
    groups = table.assign(severity=severity).astype(types).groupby(keys, sort=False)
    averages = groups[columns].mean(skipna=False)
    worst = groups["severity"].max()
    return averages.assign(status=np.array(_BY_SEVERITY)[worst.to_numpy()]).reset_index()
