"""The paper's Figures 1 and 3, and the out-of-sample part of its Figure 2."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure


def average_returns(table: pd.DataFrame) -> Figure:
    """Each column of `in_sample.average_returns`, with a line for each horizon."""
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (title, column) in zip(panels, table.items(), strict=True):
        for horizon, line in column.unstack().iterrows():
            axes.plot(line.index.astype(str), line, marker=".", label=horizon)
        axes.set(title=title, xlabel="Months left at sale")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Average excess return, % a year")
    panels[0].legend(title="Horizon in months", frameon=False)
    return figure


def foresight_shares(investments: pd.DataFrame) -> Figure:
    """What the mean-variance investor earned, over what she would have with every sign right."""
    table = investments.query("allocator == 'mean-variance'")
    horizons = table.groupby("horizon")
    figure = Figure(figsize=(13, 3.8), layout="constrained")
    panels = figure.subplots(1, len(horizons), sharey=True)
    for axes, (horizon, rows) in zip(panels, horizons, strict=True):
        for model, line in rows.groupby("model", sort=False):
            style = {
                "color": {"EH": "black", "latent": "C0", "observed": "C1"}[model.split()[0]],
                "linestyle": "--" if model.endswith("standard") else "-",
            }
            maturities = line["remaining"].astype(str)
            axes.plot(maturities, line["foresight_share"], marker=".", label=model, **style)
        axes.set(title=f"{horizon}-month horizon", xlabel="Months left at sale")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Share of perfect foresight's return")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def forecast_errors(forecasts: pd.DataFrame, model: str) -> Figure:
    """Realised returns against the errors of EH and of a model, for each horizon and maturity."""
    table = forecasts[forecasts["model"].isin(["EH", model])].dropna(subset="realised")
    pairs, side = table.groupby(["horizon", "maturity"]), table["horizon"].nunique()
    figure = Figure(figsize=(2.3 * side + 1, 2.1 * side + 1), layout="constrained")
    panels = figure.subplots(side, side).flat
    for axes, ((horizon, maturity), rows) in zip(panels, pairs, strict=True):
        for name, style in (("EH", "k."), (model, "r+")):
            ours = 100 * rows.loc[rows["model"] == name, ["realised", "mean"]]
            errors = ours["realised"] - ours["mean"]
            axes.plot(errors, ours["realised"], style, ms=3, alpha=0.5, label=name)
        # A forecast has the wrong sign if its error is beyond the return, on the same side of zero.
        edge = np.array([-1, 0, 1]) * np.abs([axes.get_xlim(), axes.get_ylim()]).max()
        axes.fill_between(edge, edge, color="0.87", label="Wrong sign")
        axes.set(xlim=edge[::2], ylim=edge[::2], title=f"{horizon} by {maturity - horizon}")
    figure.supxlabel("Realised less forecast return, %. Titles: horizon by months left at sale.")
    figure.supylabel("Realised excess return, %")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
