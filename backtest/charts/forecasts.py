"""Charts of forecasts: their lead over the benchmark's, their intervals and their calibration."""

from collections.abc import Callable, Sequence

import numpy as np

from backtest.charts.layout import GREY, PALETTE, Chart, Key, Mark, Subplot, compared, keys, ramp
from backtest.charts.source import Source, absence
from backtest.evaluation.accuracy import errors
from backtest.evaluation.pairs import Pair
from backtest.evaluation.paths import forecast_path
from datafeeds.arguments import Array

_BINS = 10
_USUAL_YIELDS = (1, 24, 60, 120, 360)


def cumulative_error(
    source: Source, models: Sequence[str], horizon: int, bonds: Sequence[int]
) -> Chart:
    def share(pair: Pair) -> Array:
        return forecast_path(pair)["cumulative_sse_gain"] / np.sum(errors(pair.theirs) ** 2)

    return Chart(
        f"Cumulative squared error saved, against {source.forecaster}",
        f"{source.holding(horizon, bonds)}. A line rises while the model forecasts better. It is "
        "a share of the benchmark's total squared error, so it ends at the out-of-sample R².",
        *_leads(source, models, horizon, bonds, share),
        shaded=source.shaded,
    )


def bayes_factors(
    source: Source, models: Sequence[str], horizon: int, bonds: Sequence[int]
) -> Chart:
    return Chart(
        f"Log Bayes factor, against {source.forecaster}",
        f"{source.holding(horizon, bonds)}. A line rises while the model gives what then happens "
        "a higher probability. Above 3, the odds are 20 to 1 in its favour.",
        *_leads(source, models, horizon, bonds, lambda p: forecast_path(p)["log_bayes_factor"]),
        shaded=source.shaded,
        percent=False,
    )


def forecast_fans(source: Source, models: Sequence[str], horizon: int, bond: int) -> Chart:
    panels = []
    for model in models:
        marks = []
        if own := source.forecasts.get((model, horizon, bond)):
            marks = [
                Mark(own["origin"], own["realised"], style="dots", colour=GREY),
                Mark(own["origin"], own["mean"], own["lower"], own["upper"]),
            ]
        panels.append(Subplot(model, marks, _failure(source, model, horizon, bond)))
    return Chart(
        "Forecasts and outcomes",
        f"{source.holding(horizon, [bond])}. Excess returns, by the month of the forecast.",
        panels,
        [Key("Mean and 90% interval", PALETTE[0]), Key("Realised", GREY)],
        shaded=source.shaded,
    )


def pit_histograms(source: Source, models: Sequence[str], horizon: int, bond: int) -> Chart:
    panels = []
    for model in models:
        remark = _failure(source, model, horizon, bond)
        pit = source.forecasts.get((model, horizon, bond), {}).get("pit", np.empty(0))
        counts = np.histogram(pit[np.isfinite(pit)], _BINS, (0, 1))[0]
        if remark or not counts.any():
            panels.append(Subplot(model, [], remark or "no settled months"))
        else:
            bars = Mark(np.arange(_BINS), counts / counts.sum(), style="bars")
            panels.append(Subplot(model, [bars]))
    return Chart(
        "Where outcomes fell in the forecast density (PIT)",
        f"{source.holding(horizon, [bond])}. Calibrated forecasts give level bars. A U means "
        "that they were too confident, a hump too cautious, and a slope biased.",
        panels,
        reference=1 / _BINS,
        bins=_BINS,
    )


def yields(source: Source) -> Chart:
    curves = source.result.yields.pivot(index="month", columns="maturity", values="value")
    distances = np.abs(np.subtract.outer(_USUAL_YIELDS, curves.columns.to_numpy()))
    places = np.unique(distances.argmin(axis=1))
    shown = {f"{n}-month": curves[n].to_numpy() for n in curves.columns[places]}
    colours = ramp(list(shown))
    marks = [Mark(curves.index.asi8, shown[label], colour=colours[label]) for label in shown]
    caption = "Zero-coupon yields a year, continuously compounded."
    return Chart("The yield curve", caption, [Subplot("", marks)], keys(colours), source.shaded)


def _leads(
    source: Source,
    models: Sequence[str],
    horizon: int,
    bonds: Sequence[int],
    path: Callable[[Pair], Array],
) -> tuple[list[Subplot], list[Key]]:
    def mark(pair: Pair) -> Mark:
        with np.errstate(divide="ignore", invalid="ignore"):
            lead = path(pair)
        remark = absence(pair) or ("" if np.isfinite(lead).all() else "stops being finite")
        return Mark(pair.ours["origin"] + horizon, lead, remark=remark)

    marks = {
        model: {source.traded(n): mark(source.targets[horizon, n][model]) for n in bonds}
        for model in models
        if model != source.forecaster
    }
    return compared(marks, source.colours)


def _failure(source: Source, model: str, horizon: int, bond: int) -> str:
    pair = source.targets[horizon, bond][model]
    return absence(pair) if pair.failure else ""
