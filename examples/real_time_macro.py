"""What is left of the macro factor's gain once its data is lagged, and then not revised?

Fulop, Li and Wan (2017) build LN from revised data that they treat as known at once. This runs
LN on that footing, with a month's publication lag, and on FRED-MD's vintages, from the first
vintage to the latest month. Needs the files that `backtest fetch` downloads.
"""

import sys
import warnings

import pandas as pd
from matplotlib.figure import Figure

import datafeeds
import models
from backtest import Backtest, Result
from examples import common
from examples.fulop_li_wan import design

FIRST_VINTAGE, PAPERS_END = "1999-08", "2011-12"
DATA = {
    "revised": {"macro": "revised", "lag": 0},
    "lagged": {"macro": "revised", "lag": 1},
    "real time": {"macro": "real-time"},
}
PERIODS = {
    "1999-2007": (None, "2007"),
    "2008-2015": ("2008", "2015"),
    "2016-2019": ("2016", "2019"),
    "2020": ("2020", "2020"),
    "2021 on": ("2021", None),
}


def main() -> None:
    parser = common.parser(__doc__, "real_time_macro")
    parser.add_argument(
        "--constructions", action="store_true", help="also vary how LN is built, on 1987 to 2011"
    )
    options = parser.parse_args()
    warnings.filterwarnings("ignore", ".*Revised macro data")

    markets = {label: datafeeds.us_treasuries(**choice) for label, choice in DATA.items()}
    end = latest_month(markets["revised"])
    forecasters = [models.EH(), models.Regression("LN")]
    if not options.quick:
        forecasters.append(models.Regression("LN", volatility="stochastic"))
    results = {
        label: Backtest(
            market.between("1961-12", end),
            forecasters,
            design.investor(),
            maturities=[24, 60],
            start=end - 24 if options.quick else FIRST_VINTAGE,
        ).run(options.jobs)
        for label, market in markets.items()
    }
    months = results["revised"].forecasts.dropna()["origin"]
    common.show(
        f"LN against EH in percent, bought {months.min()} to {months.max()}", gains(results)
    )
    if not options.quick:
        later = {label: result.between(PAPERS_END) for label, result in results.items()}
        common.show(f"The same after the paper's sample, bought from {PAPERS_END}", gains(later))
    common.show(
        "Each period's part of the real-time R², in points",
        parts(results["real time"]),
        note="A row sums to its R².",
    )
    common.save(chart(results), options.out, "cumulative_error")
    if options.constructions:
        show_constructions(options.jobs)


def latest_month(market: datafeeds.Market) -> pd.Period:
    """The last month with both a curve and the macro panel."""
    newest = market.at(market.months[-1]).macro.last_valid_index()
    return min(newest, market.months[-1])


def gains(results: dict[str, Result]) -> pd.DataFrame:
    """R², the CER gain and its one-sided test, by model and data."""
    rows = {}
    for label, result in results.items():
        r2 = result.accuracy().assign(bond=lambda table: table["maturity"].astype(str) + "m")
        value = result.economic_value()
        wide = {
            "R²": 100 * r2.pivot(index="model", columns="bond", values="r2_os"),
            "CER gain": 100 * value.pivot(index="model", columns="portfolio", values="cer_gain"),
            "its p-value": value.pivot(index="model", columns="portfolio", values="cer_gain_p"),
        }
        rows[label] = pd.concat(wide, axis=1).drop("EH")
    return pd.concat(rows).swaplevel().sort_index(level=0, sort_remaining=False)


def parts(result: Result) -> pd.DataFrame:
    """The fall in squared error in each period, over all of EH's squared error."""
    settled = result.forecasts.dropna(subset="realised")
    settled = settled.assign(loss=(settled["realised"] - settled["mean"]) ** 2)
    losses = settled.pivot(index="origin", columns=["model", "maturity"], values="loss")
    saved = losses.drop(columns="EH").rsub(losses["EH"], level="maturity")
    shares = 100 * saved.div(losses["EH"].sum(), level="maturity")
    return pd.DataFrame({name: shares.loc[slice(*span)].sum() for name, span in PERIODS.items()})


def chart(results: dict[str, Result]) -> Figure:
    """LN-CV's lead over EH in squared error, under each kind of data."""
    figure = Figure(figsize=(11, 4), layout="constrained")
    for axes, bond in zip(figure.subplots(1, 2), (24, 60), strict=True):
        for label, result in results.items():
            path = result.forecast_paths().query(f"model == 'LN-CV' and maturity == {bond}")
            axes.plot(
                path["month"].dt.to_timestamp(), 1e4 * path["cumulative_sse_gain"], label=label
            )
        axes.axhline(0, color="black", lw=0.6)
        axes.set(title=f"{bond}-month bond", ylabel="Squared error saved by LN-CV, percent²")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def show_constructions(jobs: int) -> None:
    """Every choice of `LudvigsonNg`'s options, on the paper's sample."""
    choices = pd.MultiIndex.from_product(
        [[float("inf"), 10], [True, False], [True, False]],
        names=["outliers", "balanced", "presample"],
    )
    forecasters = [
        models.Regression(models.LudvigsonNg(**choice), name=str(choice))
        for choice in choices.to_frame().to_dict("records")
    ]
    tables = {}
    for lag in (0, 1):
        market = datafeeds.us_treasuries(macro="2015-01", lag=lag).between("1961-12", "2011-12")
        accuracy = design.study(market, forecasters).replace(allocators=()).run(jobs).accuracy()
        r2 = accuracy.pivot(index="model", columns="maturity", values="r2_os")
        tables[f"lag {lag}"] = 100 * r2.loc[[model.name for model in forecasters]].set_axis(choices)
    common.show("LN-CV's R² by construction, 1987 to 2011", pd.concat(tables, axis=1))


if __name__ == "__main__":
    try:
        main()
    except datafeeds.InputError as error:
        sys.exit(str(error))
