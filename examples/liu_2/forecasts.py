"""Sections 2.4.5 and 2.6: forecasts of yields in real time."""

from collections.abc import Sequence

import pandas as pd

import models
from backtest import Backtest
from datafeeds import Market
from examples.common import beside, show
from examples.liu_1.unit_roots import dickey_fuller, show_tests
from examples.liu_2 import published
from examples.liu_2.design import TWENTY_YEARS, YIELDS, Rivals


def errors(
    market: Market,
    pairs: dict[str, Rivals],
    horizons: Sequence[int],
    start: str,
    jobs: int,
    twenty_years: bool = False,
) -> pd.DataFrame:
    """By model, horizon and yield: the error under each loss and the random walk's, in bp."""
    forecasters = {model.name: model for pair in pairs.values() for model in pair}
    study = Backtest(
        market,
        [models.RandomWalk(), *forecasters.values()],
        remaining=(*YIELDS, TWENTY_YEARS) if twenty_years else YIELDS,
        horizons=horizons,
        start=start,
    )
    result, tables = study.run(jobs), {}
    for label, (standard, forecasting) in pairs.items():
        table = result.accuracy(standard.name)
        table["maturity"] -= table["horizon"]
        table = table.set_index(["model", "horizon", "maturity"]).sort_index()
        sizes = 1e4 * table["yield_mae" if "absolute" in label else "yield_rmse"]
        columns = {
            "standard": sizes[standard.name],
            "forecasting": sizes[forecasting.name],
            "random_walk": sizes["RandomWalk"],
            "diebold_mariano_p": table.loc[forecasting.name, "diebold_mariano_p"],
        }
        if label == "JSZ":
            tests = dickey_fuller(result, forecasting.name, standard.name)
            tests = tests.assign(maturity=tests["maturity"] - tests["horizon"])
            columns["dickey_fuller_p"] = tests.set_index(["horizon", "maturity"])["p"]
        tables[label] = pd.DataFrame(columns)
    return pd.concat(tables, names=["model"])


def show_errors(table: pd.DataFrame) -> None:
    ratios = table["forecasting"] / table["standard"]
    stars = table["diebold_mariano_p"].map(lambda p: "*" * sum(p < x for x in (0.1, 0.05, 0.01)))
    cells = (ratios.map("{:.2f}".format) + stars.str.ljust(3))["JSZ"].unstack("horizon")
    show(
        "JSZ: RMSE under the forecast loss with free weights, over that under the standard loss",
        beside(cells, published.JSZ_RATIOS),
        note="Columns are horizons. Stars: Diebold-Mariano rejects at 10, 5 and 1%.",
    )
    subject = "JSZ's gain in squared error (her footnote 18)"
    show_tests({"JSZ": table["dickey_fuller_p"]["JSZ"]}, subject)
    show(
        "Errors under the forecast loss over those under the standard loss, mean over maturities",
        beside(_means(ratios), published.RATIOS),
        note="Errors are root mean squares, or mean absolute errors where the loss is absolute.",
    )
    sizes = _means(table["standard"]).drop("JSZ, fixed weights", errors="ignore")
    sizes.loc["Random walk"] = _means(table["random_walk"]).loc["JSZ"]
    title = "Errors under the standard loss in bp, mean over maturities"
    show(title, beside(sizes, published.ERRORS), digits=0)


def show_twenty_years(table: pd.DataFrame) -> None:
    columns = {
        "standard loss, bp": table["standard"],
        "forecast loss over it": table["forecasting"] / table["standard"],
    }
    show(
        "Errors of the 20-year yield, by horizon",
        pd.DataFrame(columns).unstack(sort=False),
        note="JSZ is fitted up to ten years, so its forecast of this yield is an extrapolation.",
    )


def _means(values: pd.Series) -> pd.DataFrame:
    return values.groupby(["model", "horizon"], sort=False).mean().unstack(sort=False)
