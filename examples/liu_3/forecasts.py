"""Tables 3.3, 3.7 and 3.A.1, from five-year windows, and the findings that rest on them."""

from pathlib import Path

import numpy as np
import pandas as pd

from backtest import Result
from examples import common
from examples.liu_3 import design, published

SHOWN = [3, 12, 24, 60, 120, 240]
COMPARATORS = ["1*", "2", "3", "4", "4*"]
ENDPOINTS = ["DL", "DL*", "DLM", "DLM*"]


def rmse(result: Result) -> pd.DataFrame:
    """Basis points, by horizon and model. Horizon 0 is the average fit within a window."""
    forecasts = result.forecasts.assign(left=lambda table: table["maturity"] - table["horizon"])
    forecasts["squared"] = (forecasts["yield_realised"] - forecasts["yield_mean"]) ** 2
    ahead = np.sqrt(forecasts.pivot_table("squared", ["horizon", "model"], "left"))
    fitted = result.learning.query("quantity == 'in_sample_rmse'").assign(horizon=0)
    table = 1e4 * pd.concat([fitted.pivot_table("value", ["horizon", "model"], "maturity"), ahead])
    order = pd.MultiIndex.from_product([[0, 1, 3, 6], [*design.MODELS, "RW"]])
    return table.reindex(order.set_names(["horizon", "model"])).dropna().rename(columns=int)


def show(result: Result, refit_every: int, file: Path) -> None:
    ours, theirs = rmse(result), published.rmse()
    origins = result.forecasts["origin"]
    print(f"\nFIVE-YEAR WINDOWS: decisions from {origins.min()} to {origins.max()}.")
    if refit_every > 1:
        print(f"Refitted every {refit_every} months. For the paper's schedule: --paper.")
    titles = {0: "In-sample: RMSE within a window, basis points (Tables 3.3 and 3.A.1)"} | {
        h: f"Out of sample: RMSE of {h}-month forecasts, basis points (Tables 3.7 and 3.A.1)"
        for h in (1, 3, 6)
    }
    for horizon, title in titles.items():
        common.show(title, common.beside(ours.loc[horizon, SHOWN], theirs.loc[horizon]), 1)
    common.show(
        "RMSE over the random walk's, mean over maturities, by horizon",
        common.beside(over_random_walk(ours), over_random_walk(theirs)),
    )
    table = findings(ours).to_frame("ours").assign(paper=findings(theirs))
    common.show("Findings, over maturities and horizons", table)
    stalled = result.warnings[result.warnings["message"].str.contains("did not converge")]
    if len(stalled):
        common.show(
            "Fits that did not converge", stalled.set_index("model").drop(columns="message")
        )
    file.parent.mkdir(parents=True, exist_ok=True)
    ours.to_csv(file)
    print(f"Every maturity: {file}")


def over_random_walk(table: pd.DataFrame) -> pd.DataFrame:
    """Each model's RMSE over the random walk's, as a mean over maturities, by horizon."""
    ahead = table.drop(0)
    ratios = ahead.div(ahead.xs("RW", level="model"), level="horizon").mean(axis=1)
    return ratios.unstack("horizon", sort=False).drop("RW")


def findings(table: pd.DataFrame) -> pd.Series:
    """Among the chapter's own models."""
    ahead = table.drop(0).stack().unstack("model").drop(columns="2e", errors="ignore")
    long = ahead[ahead.index.get_level_values(1) >= 120]
    gain = (ahead["1"] / ahead["2"]).groupby(level=1).mean()
    rivals = ahead.columns.intersection(COMPARATORS)

    def wins(won: pd.Series) -> str:
        return f"{won.sum()} of {len(won)}"

    found = {
        "1 beats 2": wins(ahead["1"] < ahead["2"]),
        "1's RMSE over 2's, at 3 months": f"{gain[3]:.2f}",
        "1's RMSE over 2's, at 20 years": f"{gain[240]:.2f}",
        "1 beats all its comparators at 10 and 20 years": wins(
            long["1"] < long[rivals].min(axis=1)
        ),
        "1 beats the random walk": wins(ahead["1"] < ahead["RW"]),
        "No model beats the random walk": wins(ahead.idxmin(axis=1) == "RW"),
    }
    if "DLM" in ahead:
        shared = ahead.loc[[1, 3]]
        found["1*'s RMSE over 1's"] = f"{(ahead['1*'] / ahead['1']).mean():.2f}"
        found["DLM is the best with endpoints"] = wins(shared[ENDPOINTS].idxmin(axis=1) == "DLM")
        found["1 beats DLM"] = wins(shared["1"] < shared["DLM"])
    return pd.Series(found)
