"""The paper's Figures 2 to 6."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

import models
from backtest import Result
from datafeeds import Market
from examples.carriero_kapetanios_marcellino import design


def marginal_likelihood(market: Market) -> Figure:
    """Figure 2: the BVAR's log marginal likelihood one month ahead, by month and tightness."""
    model, target = models.BVAR(maturities=design.YIELDS), models.Target(1, [120])
    months = market.between(design.START).months
    table = pd.DataFrame(
        [model.log_marginal_likelihood(market.at(m).last(design.WINDOW), target) for m in months]
    )
    years, places = months.year + months.month / 12, np.arange(table.shape[1])
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    surface = figure.add_subplot(1, 2, 1, projection="3d")
    heights = table.sub(table[10.0], axis=0).to_numpy()
    surface.plot_surface(*np.meshgrid(places, years), heights, cmap="viridis")
    surface.set_xticks(places, [f"{np.log10(each):.0f}" for each in table])
    surface.set(
        title="Log marginal likelihood, less that at θ = 10",
        xlabel="log₁₀ θ",
        yticks=[1996, 2002, 2008],
    )
    peak = figure.add_subplot(1, 2, 2)
    for tightness in table.columns[1:3]:
        peak.plot(years, table[tightness] - table[1e-15], label=f"θ = {tightness:g}")
    peak.axhline(0, color="black", linewidth=0.8)
    peak.set(title="The same, less that where the prior is imposed")
    peak.grid(alpha=0.3)
    peak.legend(frameon=False)
    return figure


def chosen_tightness(result: Result) -> Figure:
    """Figure 3: the tightness with the highest marginal likelihood, by month and horizon."""
    chosen = result.learning.query("quantity == 'tightness'")
    table = chosen.pivot(index="horizon", columns="origin", values="value")
    levels, months = np.unique(table), pd.PeriodIndex(table.columns)
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes, colours = figure.subplots(), colormaps["viridis"].resampled(max(len(levels), 2))
    mesh = axes.pcolormesh(
        months.year + months.month / 12,
        table.index,
        levels.searchsorted(table),
        cmap=colours,
        vmin=-0.5,
        vmax=colours.N - 0.5,
    )
    bar = figure.colorbar(mesh)
    bar.set_ticks(range(len(levels)), labels=[f"{level:g}" for level in levels])
    axes.set(title="The tightness θ that the BVAR chooses", ylabel="Horizon (months)")
    axes.set_yticks(table.index)
    return figure


def cumulative_profits(traded: Result, held: Result, sample: str) -> Figure:
    """Figures 4 to 6: what 100 in the equally weighted book of all maturities earned over bills."""
    figure = Figure(figsize=(12, 4.5), layout="constrained")
    paths, hold = (r.between(*design.SAMPLES[sample]).portfolio_paths() for r in (traded, held))
    hold = hold[hold["allocator"] == "hold book"]
    for axes, rule in zip(figure.subplots(1, 2), ("sign", "size"), strict=True):
        books = paths[paths["allocator"] == f"{rule} book"].groupby("model", sort=False)
        # The colours repeat after ten.
        lines = [(*book, {"linestyle": "-" if i < 10 else ":"}) for i, book in enumerate(books)]
        lines.append(("Buy and hold", hold, {"color": "black", "linestyle": "--"}))
        for label, path, style in lines:
            months = path["month"].dt.to_timestamp()
            axes.plot(months, 100 * path["cumulative_profit"], label=label, lw=1.2, **style)
        axes.set(title=f"The {rule} rule, {sample}", ylabel="Cumulative profit on 100")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure
