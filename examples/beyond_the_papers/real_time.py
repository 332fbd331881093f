"""Every method against EH, on the data that was known, to the last month that there is."""

from argparse import Namespace

import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import ElasticNet, Ridge

import datafeeds
import models
import strategies
from backtest import Backtest, Result
from examples import common
from examples.beyond_the_papers import charts
from examples.beyond_the_papers.predictors import network
from examples.curves import curves
from models import JSZ, Regression, Supervised

FIRST_VINTAGE, BONDS = "1999-08", [24, 60, 120]
INVESTOR = strategies.PowerUtility(risk_aversion=5, bounds=(-1, 2))


def families() -> dict[str, list[models.Model]]:
    inputs = [models.Forwards(), models.MacroPanel()]
    forest = RandomForestRegressor(50, max_features="sqrt", min_samples_leaf=10)
    sparse = ElasticNet(l1_ratio=0.5, max_iter=5000)
    return {
        "Predictors": [
            Regression(models.YieldChanges(), name="yield changes"),
            Regression(models.TrendCycle("CPIAUCSL"), name="trend and cycles"),
            Regression(models.ReturnMomentum(), name="momentum"),
        ],
        "Learners": [
            Supervised(Ridge(), inputs, {"alpha": [1e2, 1e3, 1e4, 1e5]}, name="ridge"),
            Supervised(sparse, inputs, {"alpha": [0.03, 0.1, 0.3, 1]}, name="elastic net"),
            Supervised(forest, inputs, name="forest"),
            network(8, inputs, "network"),
        ],
        "Dynamics and surveys": [
            models.Survey(),
            JSZ(),
            JSZ(dynamics=models.BiasCorrected()),
            JSZ(dynamics=models.UnitRoot()),
            JSZ(dynamics=models.SurveyAnchored()),
        ],
    }


def by_target(table: pd.DataFrame, column: str, names: list[str]) -> pd.DataFrame:
    return table.pivot(index="model", columns=["horizon", "maturity"], values=column).loc[names]


def contest(options: Namespace) -> None:
    market = datafeeds.us_treasuries().between("1971-11").with_surveys(datafeeds.read_surveys())
    newest = datafeeds.us_treasuries(macro="revised").at(market.months[-1]).macro.last_valid_index()
    market, groups = market.between(last=newest + 1), families()
    if options.quick:
        groups = {label: group[:1] for label, group in groups.items()}
    chosen = [model for group in groups.values() for model in group]
    study = Backtest(
        market,
        [models.EH(), *chosen],
        INVESTOR,
        maturities=BONDS,
        horizons=[1, 12],
        start=FIRST_VINTAGE,
    )
    if options.quick:
        study = study.replace(maturities=120, horizons=1, end="2000-02")
    result, names = study.run(options.jobs), [model.name for model in chosen]
    origins = result.forecasts["origin"]
    title = f"R² against EH in percent, on real-time data, {origins.min()} to {origins.max()}"
    common.show(title, 100 * by_target(result.accuracy(), "r2_os", names), 1)
    show_money(result, names)
    scores, shown = result.density_accuracy(), ["EH", *(m.name for m in groups["Learners"])]
    common.show(
        "Percent of returns inside the 90% interval", 100 * by_target(scores, "coverage", shown), 0
    )
    common.show("Mean log score less EH's", by_target(scores, "log_score_gain", shown[1:]))
    if not options.quick:
        print(f"\n{result.verdict(per='model')}")
        print(f"Report: {result.report(options.out / 'real_time.html')}")
    grouped = {label: [model.name for model in group] for label, group in groups.items()}
    common.save(charts.contest(result, grouped), options.out, "real_time")


def show_money(result: Result, names: list[str]) -> None:
    value = result.economic_value()
    value["maturity"] = value["portfolio"].str.removesuffix("m").astype(int)
    title = "Gain in certainty equivalent over EH, percent a year"
    common.show(title, 100 * by_target(value, "cer_gain", names), 1)


def other_curves(options: Namespace) -> None:
    """Does another country's return factor add to the US's own?"""
    (_, market), *others = curves()
    chosen = [Regression("CP3", name="own")]
    for name, other in others:
        market = market.with_curve(name, other).between(
            last=min(market.months[-1], other.months[-1])
        )
        chosen.append(Regression(["CP3", models.OnCurve(name, "CP3")], name=f"own and {name}"))
    study = Backtest(
        market, [models.EH(), *chosen], maturities=BONDS, horizons=12, start=FIRST_VINTAGE
    )
    r2 = by_target(study.run(options.jobs).accuracy(), "r2_os", [model.name for model in chosen])
    title = f"CP3 factors: R² against EH in percent, {FIRST_VINTAGE} to {market.months[-1]}"
    common.show(title, 100 * r2, 1)
