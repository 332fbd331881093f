"""The verdict's table: which models beat the benchmark, after allowing for all that was tried."""

import numpy as np
import pandas as pd

from backtest.evaluation.accuracy import errors, r2_os, squared_error_gain
from backtest.evaluation.exposures import ledger_with_rolls
from backtest.evaluation.inference import mean_test
from backtest.evaluation.pairs import Pair, Row, forecast_pairs, portfolio_pairs
from backtest.evaluation.preferences import scorers_of
from backtest.evaluation.value import break_even_cost, is_solvent, monthly_gain, performance
from backtest.storage.tables import ResultTables
from datafeeds.arguments import Array

_COLUMNS = {
    "model": "str",
    "question": "str",
    "allocator": "str",
    "portfolio": "str",
    "horizon": "int64",
    "months": "int64",
    "gain": "float64",
    "p": "float64",
    "adjusted_p": "float64",
    "beats": "bool",
    "break_even_cost": "float64",
    "status": "str",
    "note": "str",
}
_DRAWS = 4000


def adjusted_p_values(p: Array, series: Array) -> Array:
    """Westfall and Young's (1993) step-down adjustment of one-sided p-values.

    `series` has a column for each test, with mean zero. Their correlation says how far the tests
    repeat each other: copies of one test cost nothing, and unrelated tests cost what Šidák says.
    """
    from scipy.special import ndtri

    order = np.argsort(p, kind="stable")
    ordered = series[:, order] / np.linalg.norm(series[:, order], axis=0)
    normal = np.random.default_rng(0).standard_normal((_DRAWS, len(series)), dtype=np.float32)
    draws = normal @ ordered.astype(np.float32)
    # For each test, the luckiest of itself and all the weaker ones.
    luckiest = np.maximum.accumulate(draws[:, ::-1], axis=1)[:, ::-1]
    simulated = (luckiest >= -ndtri(p[order])).mean(axis=0)
    # Simulation error must not take a p-value below its own, or above Holm's.
    holm = np.minimum(p[order] * np.arange(len(p), 0, -1), 1)
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(np.clip(simulated, p[order], holm))
    return adjusted


def comparisons(result: ResultTables, benchmark: str, level: float) -> pd.DataFrame:
    scorers, ledger = scorers_of(result), ledger_with_rolls(result)
    pairs = [*forecast_pairs(result, benchmark), *portfolio_pairs(result, benchmark, ledger)]
    rows: list[Row] = []
    tested: dict[int, tuple[Pair, Array]] = {}
    for pair in pairs:
        if pair.is_benchmark:
            continue
        row: Row
        gains = None
        if "maturity" in pair.key:
            row = {"question": "accuracy", "allocator": "", "portfolio": f"{pair.key['maturity']}m"}
            if errors(pair.theirs).any():
                gains = squared_error_gain(pair)
                row["gain"] = r2_os(pair)
        else:
            row = {"question": "money"}
            if pair.months:
                scorer = scorers[pair.key["allocator"]]
                row["gain"] = performance(pair, scorer).get("cer_gain", np.nan)
                if is_solvent(pair) and np.isfinite(row["gain"]):
                    gains = pair.attempt(monthly_gain, pair, scorer)
                    row["break_even_cost"] = pair.attempt(break_even_cost, pair, scorer)
        if gains is not None and (found := pair.attempt(mean_test, gains, pair.horizon)):
            row["p"] = found.p
            tested[len(rows)] = pair, gains
        note = "; ".join(dict.fromkeys(pair.notes)) or ("" if "p" in row else "nothing to compare")
        about = {"months": pair.months, "status": pair.status, "note": note, "beats": False}
        rows.append({**pair.key, **row, **about})
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    if tested:
        months = np.unique(np.concatenate([pair.ours["origin"] for pair, _ in tested.values()]))
        series = np.zeros((len(months), len(tested)))
        for column, (pair, gains) in enumerate(tested.values()):
            series[np.searchsorted(months, pair.ours["origin"]), column] = gains - gains.mean()
        index = list(tested)
        table.loc[index, "adjusted_p"] = adjusted_p_values(table["p"].to_numpy()[index], series)
    return table.assign(beats=(table["adjusted_p"] <= level) & (table["gain"] > 0))
