"""Figure 3.5 B and section 3.7.1: the model's long-run expectations beside surveys'.

She joins the Livingston and Blue Chip surveys from 1979. The Survey of Professional Forecasters
stands in: it asks for ten years' mean inflation from 1991, and for the mean bill rate from 1992.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import datafeeds
from datafeeds import Market
from examples import common

TITLES = {"CPI10": "Long-run inflation", "BILL10": "Short rate expected over ten years"}


def expectations(fits: dict, market: Market) -> dict[str, pd.DataFrame]:
    """For each question, the models' series and the survey's by month of release, in percent."""
    surveyed = market.with_surveys(datafeeds.read_surveys(variables=list(TITLES)))
    answers = surveyed.at(market.months[-1]).surveys
    answers = answers.set_index(answers["released"].dt.to_period("M"))
    series = {
        "CPI10": {"model 1": fits["1"].long_run_components()["inflation"]},
        "BILL10": {
            f"model {n}": (fits[n].fitted_yields(120) - fits[n].term_premia(120))[120] for n in "12"
        },
    }
    return {
        name: (100 * pd.DataFrame(ours)).assign(
            survey=answers.loc[answers["variable"] == name, "value"]
        )
        for name, ours in series.items()
    }


def show_gaps(tables: dict[str, pd.DataFrame]) -> None:
    rows = {}
    for name, table in tables.items():
        both = table.dropna()
        for column, values in both.items():
            rows[TITLES[name], column] = {
                "surveys": len(both),
                "first": values.iloc[0],
                "last": values.iloc[-1],
                "correlation": values.corr(both["survey"]),
                "RMSE": np.sqrt(np.mean((values - both["survey"]) ** 2)),
            }
    title = "In-sample: expectations beside the survey's, percent (Figure 3.5 B)"
    common.show(title, pd.DataFrame.from_dict(rows, orient="index"))


def chart(tables: dict[str, pd.DataFrame]) -> Figure:
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    figure.suptitle(
        "In-sample: expectations beside the Survey of Professional Forecasters, percent"
    )
    for axes, (name, table) in zip(figure.subplots(1, 2), tables.items(), strict=True):
        for label, line in table.loc["1979-12":].items():
            axes.plot(line.dropna().to_timestamp(), "k." if label == "survey" else "-", label=label)
        axes.set_title(TITLES[name])
        axes.legend(frameon=False)
        axes.grid(alpha=0.3)
    return figure
