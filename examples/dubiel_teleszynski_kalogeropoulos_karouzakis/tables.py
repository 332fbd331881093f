"""The paper's measures from a result, with their significance marks, and how they are printed."""

import numpy as np
import pandas as pd
from scipy import stats

from backtest import Result
from backtest.evaluation import stars
from examples import common
from examples.dubiel_teleszynski_kalogeropoulos_karouzakis import published

UNTESTED = "?"
MARKS = (
    "Stars: a one-sided test against EH rejects at 10, 5 and 1%. "
    f"{UNTESTED}: no test, for too few months or a ruined portfolio."
)


def r2(result: Result, independent: bool = False) -> pd.DataFrame:
    """The "value" and the "stars" of R², by model and horizon. The test is Diebold-Mariano's.

    With `independent` it ignores that returns overlap, which overstates their significance.
    """
    table = result.accuracy("EH").query("model != 'EH'")
    half = table["diebold_mariano_p"] / 2
    p = np.where(table["diebold_mariano"] > 0, half, 1 - half)
    if independent:
        keys = pd.MultiIndex.from_frame(table[["model", "horizon", "maturity"]])
        gains = squared_error_gains(result)
        p = stats.norm.sf((gains.mean() / gains.sem())[keys])
    return _wide(table.assign(value=table["r2_os"], p=p), ["model", "horizon"])


def squared_error_gains(result: Result) -> pd.DataFrame:
    """EH's squared error less each model's: months by model, horizon and bond."""
    forecasts = result.forecasts.eval("loss = (realised - mean) ** 2")
    losses = forecasts.pivot(
        index="origin", columns=["model", "horizon", "maturity"], values="loss"
    )
    others = losses.columns.unique("model").drop("EH")
    return pd.concat({name: losses["EH"] - losses[name] for name in others}, axis=1)


def cer_gains(result: Result) -> pd.DataFrame:
    """The same in basis points a year, by weight range, risk aversion, model and horizon."""
    table = result.economic_value("EH").query("model != 'EH'")
    investor = table["allocator"].astype(str).str.split(" ", n=1, expand=True)
    table = table.assign(
        risk_aversion=investor[0].astype(int),
        weights=investor[1],
        maturity=table["portfolio"].astype(str).str.rstrip("m").astype(int),
        value=1e4 * table["cer_gain"],
        p=table["cer_gain_p"],
    )
    return _wide(table, ["weights", "risk_aversion", "model", "horizon"])


def marked(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    """Each value with its stars."""
    cells = table["value"].map(f"{{:z.{digits}f}}".format) + table["stars"].map("{:<3}".format)
    return cells.mask(table["value"].isna())


def show_persistence(result: Result) -> None:
    learning = result.learning
    last = learning[learning["origin"] == learning["origin"].max()].set_index(["quantity", "model"])
    for measure in ("risk_neutral", "physical"):
        ours = last.loc[f"{measure}_persistence", ["value", "lower", "upper"]]
        title = f"Largest {measure.replace('_', '-')} eigenvalue, with a 95% interval (Table 8.1)"
        common.show(title, common.beside(ours, published.PERSISTENCE[measure]), 4)
    evidence = last.loc["log_evidence", "value"]
    weights = last.xs("BMA", level="model").groupby("quantity", observed=True)["value"].first()
    table = {
        "log Bayes factor against M0": evidence - evidence["M0"],
        "weight in BMA": weights.rename(lambda label: label.removeprefix("weight: ")),
    }
    common.show("Evidence for each restriction (not in the paper)", pd.DataFrame(table))


def show_r2(ours: pd.DataFrame, independent: pd.DataFrame) -> None:
    theirs, title = marked(published.R2, 2), "Out-of-sample R² against EH (Tables 8.2 and 8.3)"
    common.show(title, common.beside(marked(ours, 2), theirs), note=MARKS)
    title = "The same, tested as if returns did not overlap"
    common.show(title, common.beside(marked(independent, 2), theirs))


def show_gains(gains: pd.DataFrame) -> None:
    for (weights, gamma), ours in gains.groupby(level=["weights", "risk_aversion"]):
        table = marked(ours.droplevel(["weights", "risk_aversion"]), 0)
        if weights in published.CER:
            theirs = published.CER[weights].xs(gamma, level="risk_aversion")
            table = common.beside(table, marked(theirs, 0))
        common.show(f"CER gain over EH, bp a year: risk aversion {gamma}, weights {weights}", table)


def show_significant(
    accuracy: pd.DataFrame, independent: pd.DataFrame, gains: pd.DataFrame
) -> None:
    pairs = {"R²": (accuracy, published.R2), "R², as if independent": (independent, published.R2)}
    for weights, theirs in published.CER.items():
        ours = gains.loc[(weights, 3)]
        pairs[f"CER, weights {weights}"] = ours, theirs.xs(3, level="risk_aversion")
    counts = {}
    for measure, (ours, theirs) in pairs.items():
        cells = {"ours": ours.stack(), "paper": theirs.stack().dropna()}
        both = pd.concat(cells, axis=1, join="inner").xs("stars", axis=1, level=1)
        significant = both.map(len).ge(2).assign(untested=both["ours"] == UNTESTED, cells=True)
        counts[measure] = significant.groupby("horizon").sum().T
    common.show(
        "Models and bonds that beat EH at 5%, by horizon",
        pd.concat(counts),
        note="Risk aversion is 3. Cells that are illegible in our copy of the paper are left out.",
    )


def _wide(table: pd.DataFrame, index: list[str]) -> pd.DataFrame:
    table = table.assign(
        stars=table["p"].map(stars).mask(table["p"].isna() & (table["value"] != 0), UNTESTED)
    )
    parts = ("value", "stars")
    wide = {part: table.pivot(index=index, columns="maturity", values=part) for part in parts}
    return pd.concat(wide, axis=1)
