"""Why the rank differs from hers, and what her models' expectations look like beside surveys."""

import numpy as np
import pandas as pd

import datafeeds
import models
from datafeeds import Market
from examples.common import show
from examples.liu_1 import design


def show_rank_penalties(market: Market, years: range) -> None:
    """The rank of each December's window, under two counts of its parameters."""
    each = 0.5 * np.log(design.WINDOW - 1)
    # A 3 by 5 matrix of rank r has r (8 - r) free entries.
    counts = {"BIC": [r * (8 - r) for r in design.RANKS], "one parameter a rank": design.RANKS}
    rows = {}
    for label, shortest in (("from 1 month", 1), ("from 6 months", 6), ("from 12 months", 12)):
        fitted = [n for n in design.YIELDS if n >= shortest]
        rivals = [design.jsz("unspanned", r, f"rank {r}", maturities=fitted) for r in design.RANKS]
        heights = np.array(
            [[m.fit(market.at(f"{year}-12")).log_likelihood for m in rivals] for year in years]
        )
        rows[label] = {
            "median gain of rank 2": np.median(heights[:, 1] - heights[:, 0]),
            "BIC needs": each * (counts["BIC"][1] - counts["BIC"][0]),
        }
        for name, count in counts.items():
            chosen = (heights - each * np.array(count)).argmax(axis=1) + 1
            rows[label][f"rank 2 by {name}"] = int(sum(chosen == 2))
    show(
        f"Rank 2's log-likelihood over rank 1's, and how many of {len(years)} windows choose it",
        pd.DataFrame.from_dict(rows, orient="index").rename_axis("yields"),
        1,
    )


def show_surveys(market: Market) -> None:
    """Section 1.7 says that reduced rank makes expected short rates move as surveys' do."""
    history, ten_years = market.at(design.LAST_DECISION), 120
    answers = market.with_surveys(datafeeds.read_surveys(variables=["BILL10"]))
    answers = answers.at(design.LAST_DECISION).surveys
    survey = answers.set_index(answers["released"].dt.to_period("M"))["value"]
    rivals = [design.jsz("unspanned", r, f"rank {r}", window=None) for r in design.RANKS]
    rivals.append(design.jsz(models.UnitRoot("unspanned"), 3, "unit root", window=None))
    paths, roots = {}, {}
    for model in rivals:
        fit = model.fit(history)
        expected = fit.fitted_yields(ten_years) - fit.term_premia(ten_years)
        paths[model.name] = 100 * expected.loc[survey.index, ten_years]
        roots[model.name] = fit.persistence["physical"]
    table = pd.DataFrame(paths).assign(survey=survey)
    columns = {
        "largest root": pd.Series(roots),
        "standard deviation": table.std(),
        "RMSE to the survey": np.sqrt((table.sub(survey, axis=0) ** 2).mean()),
    }
    show(
        f"In-sample: the short rate expected over ten years, percent, in {len(survey)} surveys",
        pd.DataFrame(columns, index=table.columns),
        3,
    )


def show_explosive_root(market: Market) -> None:
    """The window that ends in 2009-01, after her last decision, by plain least squares."""
    history = market.at("2009-01").last(design.WINDOW)
    states = design.jsz("unspanned", 3, "full rank").fit(history).factors
    held = states.copy()
    held.iloc[-5:, 3] = held.iloc[-6, 3]
    cases = {
        "all five states": states,
        "without inflation": states.iloc[:, :4],
        "without growth": states.drop(columns=states.columns[3]),
        "growth held at its level of 2008-08": held,
    }
    roots = {}
    for name, case in cases.items():
        values = case.to_numpy()
        before = np.column_stack([np.ones(len(values) - 1), values[:-1]])
        roots[name] = abs(np.linalg.eigvals(np.linalg.lstsq(before, values[1:])[0][1:])).max()
    show("The largest root of a VAR on the ten years to 2009-01", pd.Series(roots), 3)
