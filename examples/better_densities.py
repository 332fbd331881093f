"""What are better densities worth? The main models with and without `Calibrated`.

It runs the US, UK and Japanese curves to their last month, and compares log scores and money.
`curves.py` says which files it needs.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import datafeeds
import models
import strategies
from backtest import Backtest, Result
from examples import common
from examples.curves import curves

BONDS = [24, 60, 120]
INVESTOR = strategies.PowerUtility(risk_aversion=5, bounds=(-1, 2))
# Japan's curve has no yield under a year, and so no monthly return.
DESIGNS = {"US": ("1989-12", [1, 12]), "UK": ("1989-12", [1, 12]), "Japan": ("1999-12", [12])}
CASE = ["curve", "horizon", "model"]


def main_models(quick: bool) -> list[models.Model]:
    cheap = [models.EH(), models.RandomWalk()]
    return (
        cheap
        if quick
        else [*cheap, models.Regression("FB"), models.BVAR(), models.JSZ(refit_every=12)]
    )


def compared(result: Result, name: str) -> pd.DataFrame:
    """What calibration does for one model, by horizon and bond."""
    ours = f"model == '{name}-calibrated'"
    scores = result.density_accuracy(benchmark=name).set_index(["horizon", "maturity"])
    money = result.economic_value(benchmark=name).query(ours)
    money.index = [money["horizon"], money["portfolio"].str.removesuffix("m").astype(int)]
    money.index.names = scores.index.names
    before, after = scores.query(f"model == '{name}'"), scores.query(ours)
    columns = {
        "inside": 100 * before["coverage"],
        "calibrated": 100 * after["coverage"],
        "log score": after["log_score_gain"],
        "log score p": after["log_score_gain_p"],
        "money": 100 * money["cer_gain"],
        "money p": money["cer_gain_p"],
    }
    return pd.DataFrame(columns).assign(model=name).reset_index()


def negative_yields(market: datafeeds.Market, plain: list[models.Model]) -> pd.DataFrame:
    """The one-year yield a year ahead, as forecast in 2009-2015 with and without a floor."""
    plain = [*plain, models.Calibrated(plain[-1])]
    floored = [models.Floored(model) for model in plain]
    study = Backtest(market, [*plain, *floored], maturities=[24], horizons=12, start="2009-01")
    result = study.replace(end="2016-12").run()
    rows = result.forecasts.dropna(subset="realised")
    errors = ((rows["yield_mean"] - rows["yield_realised"]) ** 2).groupby(rows["model"]).mean()
    recorded = result.learning[result.learning["origin"].isin(rows["origin"])]
    # What the floor holds is the chance that the model gave to the yields below it.
    chance = recorded.query("quantity == 'at_floor'").groupby("model")["value"].mean()
    table = {
        model.name: {
            "chance below zero, %": 100 * chance[held.name],
            "RMSE, bp": 1e4 * errors[model.name] ** 0.5,
            "floored": 1e4 * errors[held.name] ** 0.5,
        }
        for model, held in zip(plain, floored, strict=True)
    }
    return pd.DataFrame(table).T


def chart(gains: pd.DataFrame, folder: Path) -> None:
    from matplotlib.figure import Figure

    cases = gains.groupby(["curve", "horizon"], sort=False)
    figure = Figure(figsize=(2.5 * len(cases) + 1, 5.5), layout="constrained")
    grid = figure.subplots(2, len(cases), sharex=True, sharey="row", squeeze=False)
    for column, ((curve, horizon), rows) in zip(grid.T, cases, strict=True):
        column[0].set_title(f"{curve}, {horizon}-month returns", fontsize=10)
        for axes, measure in zip(column, ["log score", "money"], strict=True):
            for shift, (bond, own) in zip([-0.27, 0, 0.27], rows.groupby("maturity"), strict=True):
                places = np.arange(len(own))
                axes.bar(places + shift, own[measure], 0.27, label=f"{bond}-month bond")
            axes.set_xticks(places, own["model"], rotation=45, ha="right")
            axes.axhline(0, color="black", linewidth=0.7)
    grid[0, 0].set_ylabel("Gain in mean log score")
    grid[1, 0].set_ylabel("Gain in certainty equivalent,\npercent a year")
    figure.suptitle("Each model calibrated, against itself")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    common.save(figure, folder, "better_densities")


def main() -> None:
    options = common.parser(__doc__, "better_densities").parse_args()
    # The uncalibrated models' intervals are known to be far too wide.
    warnings.filterwarnings("ignore", ".*overstates risk", models.PlausibilityWarning)
    tables = []
    for curve, market in curves():
        (start, horizons), plain = DESIGNS[curve], main_models(options.quick)
        result = Backtest(
            market,
            [*plain, *map(models.Calibrated, plain)],
            INVESTOR,
            maturities=BONDS,
            horizons=horizons[:1] if options.quick else horizons,
            start=market.months[-60] if options.quick else start,
        ).run(n_jobs=options.jobs)
        print(f"{curve}: decisions from {result.forecasts['origin'].min()} to {market.months[-1]}")
        tables += [compared(result, model.name).assign(curve=curve) for model in plain]
        if curve == "US":
            title = "The US one-year yield a year ahead, as forecast in 2009-2015"
            common.show(title, negative_yields(market, plain), 0)
        if options.quick:
            break
    gains = pd.concat(tables).sort_values("horizon", kind="stable")
    groups = gains.groupby(CASE, sort=False)
    common.show(
        "Percent of returns inside the 90% interval", groups[["inside", "calibrated"]].mean(), 0
    )
    for measure, title in [
        ("log score", "Gain in mean log score from calibration"),
        ("money", "Gain in certainty equivalent from calibration, percent a year"),
    ]:
        table = gains.pivot_table(measure, CASE, "maturity", sort=False)
        counts = [gains[measure] > 0, gains[f"{measure} p"] < 0.05]
        better, significant = (int(count.sum()) for count in counts)
        note = (
            f"Above zero in {better} of {len(gains)} cases, and at the 5% level in {significant}."
        )
        common.show(title, table, note=note)
    chart(gains, options.out)


if __name__ == "__main__":
    try:
        main()
    except datafeeds.InputError as error:
        sys.exit(str(error))
