"""The chapter's tables, ours beside hers."""

import numpy as np
import pandas as pd

from backtest import Result
from backtest.evaluation import stars
from datafeeds import Market
from examples.common import beside, show
from examples.liu_1 import design, published, unit_roots

FORECASTS = list(published.VALUE.columns)
STARS = "Stars: a two-sided Diebold-Mariano test rejects equal loss at 10, 5 and 1%."


def show_persistence(market: Market) -> None:
    history = market.at(design.LAST_DECISION)
    variants = [("spanned", 3), *(("unspanned", rank) for rank in design.RANKS)]
    ours = {
        name: design.jsz(*variant, name, window=None).fit(history).persistence
        for name, variant in zip(published.PERSISTENCE.index, variants, strict=True)
    }
    title = f"Largest eigenvalues, fitted to {design.LAST_DECISION} (Table 1.2)"
    show(title, beside(pd.DataFrame(ours).T, published.PERSISTENCE), 4)


def criteria(result: Result) -> pd.DataFrame:
    """AIC and BIC of each rank less those of full rank, by month."""
    recorded = result.learning.query("model == 'unspanned' and quantity.str.contains('rank ')")
    likelihoods = recorded.pivot(index="origin", columns="quantity", values="value")
    likelihoods = likelihoods.set_axis(design.RANKS, axis=1)
    lost = 2 * likelihoods.rsub(likelihoods[3], axis=0)
    restrictions = np.array([(3 - rank) * (5 - rank) for rank in design.RANKS])
    penalties = {"AIC": 2, "BIC": np.log(design.WINDOW - 1)}
    return pd.concat({name: lost - each * restrictions for name, each in penalties.items()}, axis=1)


def show_ranks(scores: pd.DataFrame) -> None:
    shares = {
        name: scores[name].idxmin(axis=1).value_counts(normalize=True) for name in ("AIC", "BIC")
    }
    show(
        "Share of months in which each rank is chosen (Figure 1.3)",
        pd.DataFrame(shares).reindex(design.RANKS).fillna(0).rename_axis("rank"),
        note="In the paper, both criteria prefer reduced rank in most months, and mostly rank 2.",
    )


def errors(result: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Like `published.ERRORS` without the weights, and the p-value of each figure."""
    table, full = (_by_bond(result.accuracy(name)) for name in ("spanned", "full rank"))
    rmse = 1e4 * table.pivot(columns="model", values="yield_rmse")
    changes = 100 * (rmse[FORECASTS].div(rmse["spanned"], axis=0) - 1)
    changes["spanned"], changes["rank_ratio"] = (
        rmse["spanned"],
        rmse["unspanned"] / rmse["full rank"],
    )
    p = table.pivot(columns="model", values="diebold_mariano_p")[FORECASTS]
    return changes, p.assign(rank_ratio=full.query("model == 'unspanned'")["diebold_mariano_p"])


def show_errors(result: Result, constant: pd.DataFrame) -> None:
    (ours, p), theirs, hindsight = errors(result), published.ERRORS, _by_bond(constant)
    sides = (ours, p.map(stars)), (theirs, published.ERROR_STARS)
    show(
        "RMSE of the chosen rank over that of full rank (Table 1.3)",
        beside(*(_marked(*side, 2)["rank_ratio"].unstack("horizon") for side in sides)),
        note=STARS,
    )
    show(
        "The spanned model's yield RMSE in bp, and the percent that others add (Table 1.4)",
        beside(*(_marked(*side, 1)[FORECASTS] for side in sides)),
        note="Her free and bounded weights use the whole period, and ours only the past.",
    )
    gains = hindsight[["r2_os", "bounded_r2_os"]].set_axis(["free", "bounded"], axis=1)
    weights = hindsight[["weight", "se", "p_zero", "p_half"]].join(100 * (np.sqrt(1 - gains) - 1))
    paper = theirs[["weight", "free", "bounded"]].reindex(weights.index)
    show(
        "The unspanned model's weight in hindsight, and the percent it adds to RMSE (Table 1.5)",
        pd.concat({"ours": weights, "paper": paper}, axis=1),
    )


def show_unit_roots(result: Result) -> None:
    found = {
        f"against {name}": _by_bond(unit_roots.dickey_fuller(result, "unspanned", name))["p"]
        for name in ("full rank", "spanned")
    }
    unit_roots.show_tests(found, "the unspanned model's gain in squared error (her footnote 23)")


def show_doubts(result: Result) -> None:
    doubts = result.warnings[result.warnings["check"] == "yield move"]
    if len(doubts):
        spans = doubts.groupby("model").agg({"first": "min", "last": "max", "count": "sum"})
        show("Months with a forecast out of all proportion, summed over horizons", spans)


def show_utility_weights(constant: pd.DataFrame) -> None:
    ours = constant.set_index("horizon")[["weight", "se", "p_zero", "p_half"]]
    show(
        "Its weight in hindsight for an unconstrained mean-variance investor (Table 1.5)",
        ours.assign(paper=published.UTILITY_WEIGHTS),
    )


def show_value(result: Result, risk_aversion: int) -> None:
    table = result.economic_value("spanned")
    table["stars"] = (2 * np.minimum(table["cer_gain_p"], 1 - table["cer_gain_p"])).map(stars)
    table[["investor", "leverage"]] = table["allocator"].astype(str).str.split(expand=True)
    for measure, column, investor, title in (
        ("cer", "cer", "mean-variance", "Mean-variance CER (Tables 1.6 and 1.7)"),
        ("cer", "cer", "power", "Power-utility CER (Table 1.8)"),
        ("mppm", "mppm_gain", "mean-variance", "Mean-variance MPPM (Table 1.9)"),
    ):
        own = table[table["investor"] == investor].set_index(["leverage", "horizon", "model"])
        key, levels = (measure, investor, risk_aversion), ["measure", "investor", "risk_aversion"]
        theirs, marks = (t.xs(key, level=levels) for t in (published.VALUE, published.VALUE_STARS))
        ours, tests = 100 * own[column].unstack()[FORECASTS], own["stars"].unstack()
        rows = theirs.index[theirs.index.isin(ours.index)]
        tests = tests if measure == "cer" else tests.map(lambda _: "")
        show(
            f"{title} less the spanned model's, percent a year, risk aversion {risk_aversion}",
            beside(_marked(_gains(ours.loc[rows]), tests, 2), _marked(_gains(theirs), marks, 2)),
        )
    print("Leverage is in percent, with no short sales. A free investor has no constraints.")
    print(STARS)


def _marked(figures: pd.DataFrame, marks: pd.DataFrame, digits: int) -> pd.DataFrame:
    padded = marks.reindex_like(figures).fillna("").map("{:3}".format)
    return figures.map(lambda x: "-" if np.isnan(x) else f"{x:.{digits}f}") + padded


def _gains(table: pd.DataFrame) -> pd.DataFrame:
    return table.sub(table["spanned"], axis=0).drop(columns="spanned")


def _by_bond(table: pd.DataFrame) -> pd.DataFrame:
    remaining = (table["maturity"] - table["horizon"]).astype(int)
    return table.assign(remaining=remaining).set_index(["horizon", "remaining"])
