"""The chapter's figures, from JSZ's estimates on the whole sample."""

from collections.abc import Callable

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from examples.liu_2.in_sample import Fits
from models import AffineFit

# Each has a column for each factor.
PARTS: dict[str, Callable[[AffineFit], pd.DataFrame]] = {
    "factors": lambda fit: 100 * fit.factors,
    "loadings": lambda fit: fit.loadings()["B"],
    "weights": lambda fit: fit.weights.T,
}
_TITLES = {"factors": "Factors, percent", "loadings": "Loadings", "weights": "Portfolio weights"}


def standard(jsz: Fits) -> Figure:
    """Figure 2.1: level, slope and curvature."""
    figure = Figure(figsize=(14, 4.2), layout="constrained")
    figure.suptitle("In-sample: JSZ under the standard loss")
    for axes, (part, read) in zip(figure.subplots(1, 3), PARTS.items(), strict=True):
        _draw(axes, _TITLES[part], read(jsz["standard"]))
    figure.axes[0].legend(frameon=False)
    return figure


def differences(jsz: Fits, part: str) -> Figure:
    """Figures 2.2 to 2.4: how the forecast loss of each horizon moves one of `PARTS`."""
    horizons, read = [loss for loss in jsz if loss != "standard"], PARTS[part]
    rows = 1 + (len(horizons) > 2)
    columns = -(-len(horizons) // rows)
    figure = Figure(figsize=(max(4.5 * columns, 8), 3.6 * rows), layout="constrained")
    figure.suptitle(f"{_TITLES[part]}: forecast loss less standard loss (in-sample)")
    for place, horizon in enumerate(horizons, start=1):
        change = read(jsz[horizon]) - read(jsz["standard"])
        _draw(figure.add_subplot(rows, columns, place), f"{horizon}-month loss", change)
    figure.axes[0].legend(frameon=False)
    return figure


def term_premia(jsz: Fits) -> Figure:
    """Figure 2.5: the five-year rate five years ahead, as expectations and a premium."""
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    losses = list(jsz)
    for loss in dict.fromkeys([*losses[:2], losses[-1]]):
        fit, label = jsz[loss], "Standard loss" if loss == "standard" else f"{loss}-month loss"
        premium = 100 * fit.forward_term_premia(120, tenor=60)[120]
        expected = 100 * fit.fitted_forwards(120, tenor=60)[120] - premium
        for axes, line in ((left, premium), (right, expected)):
            axes.plot(line.index.to_timestamp(), line, label=label, lw=1.1)
            axes.grid(alpha=0.3)
    left.set(title="Term premium, 5 to 10 years ahead (in-sample)", ylabel="Percent")
    right.set(title="Expected short rate, 5 to 10 years ahead (in-sample)")
    left.legend(frameon=False)
    return figure


def _draw(axes: Axes, title: str, table: pd.DataFrame) -> None:
    labels = [f"Factor {number}" for number in range(1, table.shape[1] + 1)]
    if isinstance(table.index, pd.PeriodIndex):
        axes.plot(table.index.to_timestamp(), table.to_numpy(), label=labels, lw=0.9)
    else:
        axes.plot(table.index, table.to_numpy(), label=labels, lw=1.1, marker="o", ms=3)
        axes.set_xlabel("Maturity, months")
    axes.set_title(title)
    axes.grid(alpha=0.3)
