"""How much a model's gain depends on the choices that a grid varies.

A specification is one way to judge a model: a cell, a horizon and, for money, an allocator.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from backtest.evaluation.benchmarks import accuracy_benchmark, has_index
from backtest.evaluation.league import league
from backtest.storage.grids import Labels
from backtest.storage.tables import ResultTables

INVESTING = ("allocators", "costs", "index")
"""The arguments that cannot change a forecast."""


def stacked(cells: Sequence[Labels], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The cells' tables as one, after a column for each varied argument."""
    whole = pd.concat(tables, ignore_index=True)
    labels = pd.DataFrame(cells).iloc[np.repeat(range(len(cells)), list(map(len, tables)))]
    return pd.concat([labels.reset_index(drop=True), whole], axis=1)


def specifications(
    cells: Sequence[Labels], results: Sequence[ResultTables], benchmarks: Sequence[str]
) -> pd.DataFrame:
    """Each rival's R², CER gain and any active return by specification, averaged over bonds."""
    tables = []
    for result, benchmark in zip(results, benchmarks, strict=True):
        rows = league(result, benchmark)
        forecasts = rows[rows["model"] != accuracy_benchmark(result, benchmark)]
        forecasts = forecasts.drop_duplicates(["horizon", "model"])
        accuracy = forecasts.assign(question="accuracy", allocator="", gain=forecasts["r2_os"])
        accuracy["status"] = np.where(accuracy["gain"].notna(), "ok", "failed")
        invested = rows[rows["allocator"] != ""]
        money = invested.assign(question="money", gain=invested["cer_gain"])
        parts = [accuracy, money[money["model"] != benchmark]]
        if has_index(result):
            parts.append(invested.assign(question="active", gain=invested["active_return"]))
        own = pd.concat(parts, ignore_index=True)
        own["gain"] = own["gain"].where(own["status"] == "ok")
        # Where a cell's own list is what varies, its first allocator stands for another's first.
        places = {
            "allocator_place": own["allocator"].map(
                {x: n for n, x in enumerate(result.preferences)}
            ),
            "horizon_place": own["horizon"].rank(method="dense"),
        }
        columns = ["model", "question", "horizon", "allocator", "gain", "status"]
        tables.append(own[columns].assign(**{k: x.to_numpy() for k, x in places.items()}))
    table = stacked(cells, tables)
    forecasting = [name for name in cells[0] if name not in INVESTING]
    repeated = table.duplicated([*forecasting, "model", "question", "horizon"])
    return table[(table["question"] != "accuracy") | ~repeated].reset_index(drop=True)


def robustness(specified: pd.DataFrame) -> pd.DataFrame:
    """For each question and model: how often it is ahead, and its gains' range. Best first.

    A specification in which it failed or was ruined is `lost`, and counts as one not ahead.
    """
    rows = specified.assign(ahead=specified["gain"] > 0, lost=specified["status"] != "ok")
    table = rows.groupby(["question", "model"], sort=False).agg(
        specifications=("ahead", "size"),
        ahead=("ahead", "mean"),
        lost=("lost", "sum"),
        worst=("gain", "min"),
        median=("gain", "median"),
        best=("gain", "max"),
    )
    order = ["question", "ahead", "median"]
    return table.reset_index().sort_values(order, ascending=False, ignore_index=True)


def choices(specified: pd.DataFrame, varied: Sequence[str]) -> list[str]:
    """The columns that differ between these specifications, which are of one question."""
    money = (specified["question"] != "accuracy").any()
    names = [name for name in varied if money or name not in INVESTING]
    inner = [name for name in ("horizon", "allocator") if specified[f"{name}_place"].nunique() > 1]
    return [name for name in names if specified[name].nunique(dropna=False) > 1] + inner


def influence(specified: pd.DataFrame, varied: Sequence[str]) -> pd.DataFrame:
    """For each question and choice: how far a gain moves when that choice alone changes.

    `spread` is the median, over models and the other choices, of the highest gain less the lowest.
    `flips` is the share of those cases in which the gain changes sign.
    """
    rows = []
    for question, own in specified.dropna(subset="gain").groupby("question"):
        names = choices(own, varied)
        keys = {name: name if name in varied else f"{name}_place" for name in names}
        for name in names:
            others = ["model", *(keys[other] for other in names if other != name)]
            ends = own.groupby(others, dropna=False, sort=False)["gain"].agg(["min", "max", "size"])
            if len(ends := ends[ends["size"] > 1]):
                flips = (ends["min"] <= 0) & (ends["max"] > 0)
                rows.append((question, name, (ends["max"] - ends["min"]).median(), flips.mean()))
    table = pd.DataFrame(rows, columns=["question", "choice", "spread", "flips"])
    return table.sort_values(["question", "spread"], ascending=False, ignore_index=True)
