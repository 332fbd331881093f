"""The example's charts."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from backtest import Result

SAVED = "Squared error saved over EH, percent²"


def saved_error(axes: Axes, result: Result, names: list[str], horizon: int, bond: int) -> None:
    paths = result.forecast_paths()
    paths = paths[(paths["horizon"] == horizon) & (paths["maturity"] == bond)]
    for name in names:
        path = paths[paths["model"] == name]
        axes.plot(path["month"].dt.to_timestamp(), 1e4 * path["cumulative_sse_gain"], label=name)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.grid(alpha=0.3)


def yield_changes(result: Result) -> Figure:
    names = [name for name in result.forecasts["model"].unique() if name != "EH"]
    bonds = sorted({result.forecasts["maturity"].min(), result.forecasts["maturity"].max()})
    figure = Figure(figsize=(11, 4), layout="constrained")
    for axes, bond in zip(figure.subplots(1, len(bonds), squeeze=False)[0], bonds, strict=True):
        saved_error(axes, result, names, 12, bond)
        # The first return bought after the paper's sample finishes a year later.
        after = pd.Timestamp("2019-01"), result.forecasts["origin"].max().to_timestamp()
        axes.axvspan(*after, color="0.9", zorder=0, label="after the paper's sample")
        axes.set(title=f"{bond}-month bond", ylabel=SAVED, xlabel="Month of sale")
    figure.suptitle("Yield changes as predictors of annual returns")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def contest(result: Result, groups: dict[str, list[str]]) -> Figure:
    horizon, bond = result.forecasts["horizon"].max(), result.forecasts["maturity"].max()
    figure = Figure(figsize=(13, 4.5), layout="constrained")
    row = figure.subplots(1, len(groups), sharey=True)
    for axes, (label, names) in zip(row, groups.items(), strict=True):
        saved_error(axes, result, names, horizon, bond)
        axes.set_title(label)
        axes.legend(frameon=False, loc="lower left")
    row[0].set_ylabel(SAVED)
    figure.suptitle(f"{horizon}-month returns of the {bond}-month bond, on real-time data")
    return figure


def term_premia(ours: pd.DataFrame, theirs: pd.Series) -> Figure:
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    axes, dates = figure.subplots(), theirs.index.to_timestamp()
    axes.plot(dates, theirs, color="black", linewidth=2.2, label="Kim and Wright")
    axes.plot(dates, ours, linewidth=1.1, label=list(ours))
    axes.set(title="The ten-year term premium, fitted on the whole sample", ylabel="Percent a year")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure
