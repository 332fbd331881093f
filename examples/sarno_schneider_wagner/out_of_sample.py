"""The paper's measures of real-time forecasts, from the evaluation of a backtest."""

import numpy as np
import pandas as pd

from backtest import Result
from examples.sarno_schneider_wagner import design
from examples.sarno_schneider_wagner.design import Design

KEYS = ["regime", "horizon", "remaining"]


def measures(study: Design, result: Result) -> pd.DataFrame:
    """A row for each extended model, benchmark, regime, horizon and maturity at sale."""
    tables = []
    for family in study.families:
        model = f"{family} extended"
        for label, benchmark in (("EH", "EH"), ("standard", f"{family} standard")):
            pair = _only(result, model, benchmark)
            parts = [compare(pair, model, benchmark)]
            if study.curve == "US":
                parts.append(compare(pair, model, benchmark, "crisis"))
            if study.curve == "US" and family == "latent":
                for name, series in design.uncertainty().items():
                    table = compare(pair, model, benchmark, series)
                    parts.append(table.assign(regime=table["regime"] + f" {name} uncertainty"))
            tables.append(pd.concat(parts).assign(model=model, benchmark=label))
    return pd.concat(tables).assign(curve=study.curve, sample="out of sample")


def compare(
    result: Result,
    model: str,
    benchmark: str,
    by: str | pd.Series | None = None,
    tests: bool = True,
) -> pd.DataFrame:
    """R², hits over the benchmark's, and each investor's Θ in basis points a year."""
    if by is None and tests:
        table = result.diagnostics(benchmark).assign(regime="all")
        sure = (table["r2_os_lower"] > 0) | (table["r2_os_upper"] < 0)
        table["r2_mark"] = np.where(sure, "*", "")
        table["hits_mark"] = np.where(table["relative_hit_ratio_p"] < 0.1, "*", "")
    else:
        table = result.accuracy(benchmark, by=by)
        table["regime"] = table.get("regime", "all")
    table["remaining"] = table["maturity"] - table["horizon"]
    ours, theirs = (table[table["model"] == name].set_index(KEYS) for name in (model, benchmark))
    ours = ours.assign(r2=ours["r2_os"], hits=ours["hit_ratio"] / theirs["hit_ratio"])

    value = investments(result, benchmark, by).query("model == @model")
    thetas = 1e4 * value.pivot(index=KEYS, columns="allocator", values="theta")
    return ours.filter(["r2", "r2_mark", "hits", "hits_mark"]).join(thetas).reset_index()


def chains(result: Result) -> pd.DataFrame:
    """How well the chains mixed at each refit."""
    values = result.learning.set_index(["quantity", "model"])["value"].sort_index()
    r_hat = values["largest_r_hat"].groupby("model")
    draws = values["least_effective_draws"].groupby("model")
    columns = {
        "refits": r_hat.size(),
        "largest R-hat, median": r_hat.median(),
        "worst": r_hat.max(),
        "refits above 1.1": r_hat.agg(lambda each: (each > 1.1).sum()),
        "fewest effective draws, median": draws.median(),
        "least": draws.min(),
    }
    return pd.DataFrame(columns)


def investments(result: Result, benchmark: str, by: str | pd.Series | None = None) -> pd.DataFrame:
    """`economic_value`, by maturity at sale."""
    table = result.economic_value(benchmark, by=by, risk_aversion=design.RISK_AVERSION)
    remaining = table["portfolio"].str.rstrip("m").astype(int) - table["horizon"]
    return table.assign(remaining=remaining, regime=table.get("regime", "all"))


def _only(result: Result, *names: str) -> Result:
    """Evaluating two models by regime is much quicker than evaluating all."""
    tables = {name: getattr(result, name) for name in ("forecasts", "positions", "ledger")}
    kept = {name: table[table["model"].isin(names)] for name, table in tables.items()}
    return Result(**kept, preferences=result.preferences, settings=result.settings)
