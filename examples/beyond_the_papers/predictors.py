"""Yield changes, trend and cycles, momentum and the spanning test, on their authors' samples."""

from argparse import Namespace
from functools import cache

import pandas as pd
from sklearn.neural_network import MLPRegressor

import datafeeds
import models
from backtest import Backtest
from examples import common
from examples.beyond_the_papers import charts, published
from models import Regression, Target


@cache
def liu_wu() -> datafeeds.Market | None:
    file = published.file("LW_monthly.xlsx", "what rests on Liu and Wu's yields")
    return datafeeds.read_yields(file).between("1971-08") if file else None


def network(nodes: int, predictors: list, name: str) -> models.Supervised:
    """One hidden layer, whose penalty is tuned."""
    layer = MLPRegressor(hidden_layer_sizes=[nodes], solver="lbfgs", max_iter=300, tol=1e-3)
    return models.Supervised(layer, predictors, tune={"alpha": [10, 100, 1000]}, name=name)


def yield_changes(options: Namespace) -> None:
    if (market := liu_wu()) is None:
        return
    chosen = [models.EH(), Regression(models.YieldChanges(), name="regression")]
    if not options.quick:
        chosen.append(network(3, [models.YieldChanges(components=None)], "network"))
    bonds = [120] if options.quick else published.YIELD_CHANGES.columns
    result = Backtest(market, chosen, maturities=bonds, horizons=12, start="1989-01").run(
        options.jobs
    )
    rows = {"paper": published.YIELD_CHANGES}
    for label, span in {"1989-2017": (None, "2017-12"), "2018 on": ("2018-01", None)}.items():
        r2 = (
            result.between(*span)
            .accuracy()
            .pivot(index="model", columns="maturity", values="r2_os")
        )
        rows[label] = 100 * r2.drop("EH")
    table = pd.concat(rows).swaplevel().loc[[model.name for model in chosen[1:]], bonds]
    note = f"By month of purchase, to {market.months[-13]}. The paper's are 1989 to 2017."
    common.show("Yield changes: R² of annual returns against EH, in percent", table, 1, note)
    common.save(charts.yield_changes(result), options.out, "yield_changes")


def cycles(options: Namespace) -> None:
    market = datafeeds.us_treasuries(macro="revised").between("1971-11")
    target = Target(12, range(24, 181, 12))

    def yields(history, target):
        return {"short": history.yields(12), "mean": history.yields(target.maturities).mean(axis=1)}

    def row(predictor: models.TrendCycle, first: str, last: str) -> dict[str, float]:
        def trend(history, target):
            return predictor.trend_series(history)

        history = market.between(first).at(last)
        cases = {"yields": [yields], "with the trend": [yields, trend], "two cycles": [predictor]}
        fits = {k: Regression(v).fit(history, target, average="duration") for k, v in cases.items()}
        return {key: 100 * fit.adjusted_r2.item() for key, fit in fits.items()}

    core, headline = models.TrendCycle("CPILFESL"), models.TrendCycle("CPIAUCSL")
    end = min(market.at(market.months[-1]).macro["CPIAUCSL"].last_valid_index(), market.months[-1])
    rows = {("core prices", "1971-11 to 2010-12"): row(core, "1971-11", "2011-12")}
    if file := published.file("derived_istar.csv", "Bauer and Rudebusch's trend"):
        market = market.with_macro(datafeeds.read_macro(file)["istar"], lag=1)
        own = models.TrendCycle(trend="istar")
        rows["i*", "1972-01 to 2010-12"] = row(own, "1972-01", "2011-12")
    for first, last in [("1971-11", pd.Period("2011-12")), ("1971-11", end), ("2011-01", end)]:
        rows["all prices", f"{first} to {last - 12}"] = row(headline, first, last)
    title = "Trend and cycles: adjusted R² of the average annual return, in sample, in percent"
    common.show(title, pd.DataFrame(rows).T.rename_axis(["trend", "bought"]), 1)


def cycles_out_of_sample(options: Namespace) -> None:
    """Core against all prices, for as long as there are core prices."""
    market = datafeeds.us_treasuries(macro="revised").between("1971-11")
    end = market.at(market.months[-1]).macro["CPILFESL"].last_valid_index()
    prices = {"core prices": "CPILFESL", "all prices": "CPIAUCSL"}
    chosen = [Regression(models.TrendCycle(series), name=name) for name, series in prices.items()]
    study = Backtest(
        market.between(last=end),
        [models.EH(), *chosen],
        maturities=[24, 60, 120],
        horizons=12,
        start="1999-08",
    )
    result, rows = study.run(), {}
    for span in [("1999-08", "2010-12"), ("2011-01", str(end - 12))]:
        r2 = (
            result.between(*span)
            .accuracy()
            .pivot(index="model", columns="maturity", values="r2_os")
        )
        rows[" to ".join(span)] = 100 * r2.loc[list(prices)]
    common.show("Trend and cycles: R² of annual returns against EH, in percent", pd.concat(rows), 1)


def momentum(options: Namespace) -> None:
    if (market := liu_wu()) is None:
        return
    rows, target = {"paper": published.MOMENTUM}, Target(1, published.MOMENTUM.index)
    for first, last in [("1971-08", "2019-12"), ("1971-08", None), ("1990-01", None)]:
        part = market.between(first, last)
        fit = Regression(models.ReturnMomentum()).fit(part, target)
        rows[f"{first} to {part.months[-1]}"] = 100 * fit.r2
    common.show(
        "Return momentum: R² of monthly returns, in sample, in percent", pd.DataFrame(rows).T
    )


def spanning(options: Namespace) -> None:
    """Does each add to three principal components of yields, in the mean annual return?"""
    cases = {}
    if file := published.file("jps_1985_2007.csv", "Joslin, Priebsch and Singleton's test"):
        series = datafeeds.read_macro(file)[["GRO", "INF"]]
        theirs = datafeeds.read_yields(file).with_macro(series, lag=0)
        cases["growth and inflation"] = theirs, lambda history, target: dict(history.macro)
    market = datafeeds.us_treasuries(macro="revised").between("1971-11")
    market = market.between(last=market.at(market.months[-1]).macro.last_valid_index())

    def trend(history, target):
        return models.TrendCycle("CPIAUCSL").trend_series(history)

    if not options.quick:
        cases |= {name: (market, name) for name in ("CP12", "YieldChanges", "ReturnMomentum")}
    cases["trend inflation"] = market, trend
    rows = {}
    for label, (sample, predictor) in cases.items():
        model = Regression([models.YieldComponents(), predictor])
        fit = model.fit(sample, Target(12, range(24, 121, 12)), lags=18, average=True)
        test = fit.spanning_test(draws=99 if options.quick else 2000)
        rows[label, f"{sample.months[0]} to {sample.months[-1]}"] = test.table.loc["average"]
    table = pd.DataFrame(rows).T[["wald", "usual_p_value", "p_value", "usual_size", "r2_rise"]]
    note = "usual_size is the share of true nulls that the usual 5% test rejects."
    common.show("Bauer and Hamilton's test: does it add to three components?", table, 3, note)
