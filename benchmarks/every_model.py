"""Every built-in model with its defaults, on US Treasuries from 1990: R², coverage and doubts.

python -m benchmarks.every_model [CLASS ...]
"""

import inspect
import sys
import time
import warnings

import datafeeds
import models
import strategies
from backtest import Backtest, Result
from backtest.catalogue import built_in

BONDS = (24, 60, 120)
HORIZONS = (1, 12)
HEADINGS = [
    "Model",
    "R², 1",
    "R², 12",
    "Inside, 1",
    "Inside, 12",
    "Largest",
    "Warnings",
    "Time",
]


def defaults(kind: type[models.Model]) -> list[models.Model]:
    """The class with no arguments, or with each usual value of those that it needs."""
    if kind is models.Regression:
        stochastic = models.Regression("FB", volatility="stochastic")
        return [*(models.Regression(name) for name in ("FB", "CP", "LN")), stochastic]
    if kind is models.Supervised:
        from sklearn.linear_model import Ridge

        return [models.Supervised(Ridge(), "Forwards", tune={"alpha": [1, 100, 10_000]})]
    if kind is models.ForwardRegression:
        return [models.ForwardRegression(name) for name in ("FB", "CP")]
    if kind is models.UncertaintySwitch:
        return [models.UncertaintySwitch(models.Regression("FB"))]
    if kind is models.UtilityWeighted:
        return [
            models.UtilityWeighted(members(), allocator=strategies.PowerUtility(bounds=(-1, 2)))
        ]
    if kind is models.Calibrated:
        return [models.Calibrated(models.EH()), models.Calibrated(models.Regression("FB"))]
    if kind is models.Floored:
        return [models.Floored(models.EH()), models.Floored(models.Calibrated(models.EH()))]
    return [kind(members())] if "members" in inspect.signature(kind).parameters else [kind()]


def members() -> list[models.Model]:
    return [models.RandomWalk(), models.Regression("FB"), models.BVAR()]


def with_surveys(market: datafeeds.Market) -> datafeeds.Market:
    return market.with_surveys(datafeeds.read_surveys())


def run(model: models.Model, market: datafeeds.Market) -> Result:
    everyone = [model] if model.name == "EH" else [models.EH(), model]
    study = Backtest(
        market, everyone, maturities=BONDS, horizons=HORIZONS, start="1989-12", on_error="record"
    )
    with warnings.catch_warnings(action="ignore"):
        return study.run()


def row(name: str, result: Result) -> list[str]:
    """Averages over the bonds, and the largest expected return of any."""
    own = f"model == {name!r}"
    r2 = result.accuracy().query(own).groupby("horizon")["r2_os"].mean()
    inside = result.density_accuracy().query(own).groupby("horizon")["coverage"].mean()
    largest = result.forecasts.query(own)["mean"].abs().max()
    warned = result.warnings.query(own)
    counts = warned.groupby(warned["check"].replace("", "other"), sort=False).size()
    said = [*counts.index, *(["failed"] if len(result.failures) else [])]
    figures = [*(f"{100 * x:.1f}" for x in r2), *(f"{100 * x:.0f}" for x in (*inside, largest))]
    return [name, *figures, ", ".join(said)]


def main(names: list[str]) -> None:
    # Vintages begin in 1999, so the macro data is the newest vintage.
    market = datafeeds.us_treasuries(macro="revised")
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    for kind in built_in(models, models.Model):
        for model in defaults(kind) if kind.__name__ in names or not names else []:
            start = time.process_time()
            result = run(model, with_surveys(market) if kind is models.Survey else market)
            taken = f"{time.process_time() - start:.0f} s"
            print(f"| {' | '.join([*row(model.name, result), taken])} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
