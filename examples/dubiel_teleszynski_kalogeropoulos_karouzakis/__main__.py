"""Dubiel-Teleszynski, Kalogeropoulos and Karouzakis (2019): sequential learning of risk premia.

Needs the Federal Reserve's curve and the bill rate, which `backtest fetch` downloads.
"""

import argparse
import sys
import warnings
from pathlib import Path

import pandas as pd

import datafeeds
from examples import common
from examples.dubiel_teleszynski_kalogeropoulos_karouzakis import (
    afterwards,
    design,
    gaps,
    published,
    tables,
)


def chart(ours: pd.DataFrame, folder: Path) -> None:
    from matplotlib.figure import Figure

    names = [name for name in ours.index.unique("model") if name != "BMA"]
    figure = Figure(figsize=(1.9 * len(names) + 1, 3.2), layout="constrained")
    axes = figure.subplots(1, len(names), sharey=True)
    for name, panel in zip(names, axes, strict=True):
        panel.plot(ours.loc[name].mean(axis=1), "o-", label="ours")
        panel.plot(published.R2["value"].loc[name].mean(axis=1), "s--", label="paper")
        panel.axhline(0, color="grey", linewidth=0.7)
        panel.set(title=name, xlabel="Horizon (months)", xticks=[1, 3, 6, 9, 12])
    axes[0].set_ylabel("Out-of-sample R², mean of six bonds")
    axes[0].legend()
    common.save(figure, folder, "r2")


def main() -> None:
    parser = common.parser(__doc__, "dubiel_teleszynski_kalogeropoulos_karouzakis")
    parser.add_argument("--gaps", action="store_true", help="only test why the figures differ")
    parser.add_argument("--afterwards", action="store_true", help="only judge the years from 2008")
    options = parser.parse_args()
    if options.gaps:
        gaps.show_all()
    if options.afterwards:
        afterwards.show_all(options.quick, options.jobs)
    if not (options.gaps or options.afterwards):
        replicate(options)


def replicate(options: argparse.Namespace) -> None:
    # One of the paper's three investors has no bounds.
    warnings.filterwarnings("ignore", ".*(A weight is more than|held back only by ruin)")
    result = design.study(options.quick).run(n_jobs=options.jobs)
    accuracy, gains = tables.r2(result), tables.cer_gains(result)
    independent = tables.r2(result, independent=True)
    tables.show_persistence(result)
    tables.show_r2(accuracy, independent)
    tables.show_gains(gains)
    tables.show_significant(accuracy, independent, gains)
    print(
        "\nThe paper has no BMA, and no figures for weights in [0, 1]. Without bounds, a few "
        "weights are held back only by ruin in the most extreme scenario."
    )
    chart(accuracy["value"], options.out)


if __name__ == "__main__":
    try:
        main()
    except datafeeds.InputError as error:
        sys.exit(str(error))
