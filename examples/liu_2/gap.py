"""Why her gain is not found here: the sizes of the errors, and other samples to estimate on."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import datafeeds
import models
from backtest import Backtest
from examples.common import show
from examples.liu_2 import design, published
from examples.liu_2.design import TWENTY_YEARS, YIELDS


class ComponentVAR(models.Model):
    """A one-month VAR on some principal components, by least squares, iterated to the horizon."""

    def __init__(self, components: tuple[int, ...]) -> None:
        self.components = components
        self.name = f"VAR on components {', '.join(map(str, components))}"

    def predict(self, history: datafeeds.History, target: models.Target) -> models.Density:
        yields = history.arrays.yields(YIELDS)
        mean = yields.mean(axis=0)
        axes = np.linalg.eigh(np.cov(yields.T))[1][:, [-number for number in self.components]]
        states = np.column_stack([np.ones(len(yields)), (yields - mean) @ axes])
        step = np.linalg.lstsq(states[:-1], states[1:])[0]
        later = states[-1] @ np.linalg.matrix_power(step, target.horizon)
        wanted = [YIELDS.index(left) for left in target.remaining]
        changes = (yields[target.horizon :] - yields[: -target.horizon])[:, wanted]
        future = models.Normal((mean + axes @ later[1:])[wanted], np.cov(changes.T))
        return models.returns_from_yields(future, history, target)


def from_1953(market: datafeeds.Market, earlier: Path) -> datafeeds.Market:
    """The market, after the months of another curve that her sample has and ours lacks."""
    first = datafeeds.read_yields(earlier).between(design.HER_FIRST_MONTH, market.months[0] - 1)
    curves = first.extrapolate(max(market.maturities)), market
    return datafeeds.Market(pd.concat([curve.yields(market.maturities) for curve in curves]))


def show_gap(
    market: datafeeds.Market, horizons: Sequence[int], start: str, jobs: int, earlier: Path | None
) -> None:
    """The market's 20-year yield is held flat from its longest one until 1981-07."""

    def rmse(curve: datafeeds.Market, fitted: Sequence[int], *others: models.Model) -> pd.DataFrame:
        standard, forecasting = design.jsz(fitted)
        study = Backtest(
            curve,
            [standard, forecasting, *others],
            remaining=YIELDS,
            horizons=horizons,
            start=start,
        )
        table = study.run(jobs).accuracy(standard.name)
        table = 1e4 * table.pivot_table("yield_rmse", "model", "horizon", sort=False)
        return table.rename({standard.name: "standard loss", forecasting.name: "forecast loss"})

    others = ComponentVAR((1, 2, 3)), ComponentVAR((1, 2, 4)), models.RandomWalk(name="random walk")
    hers = {
        "standard loss": published.ERRORS.loc["JSZ"],
        "forecast loss": published.JSZ_FORECAST_ERRORS,
    }
    tables = {
        "Hers": pd.DataFrame(hers).T.reindex(columns=horizons),
        "Ours": rmse(market, YIELDS, *others),
        "Also fitted at 20 years": rmse(market, (*YIELDS, TWENTY_YEARS)),
    }
    if earlier:
        longer = from_1953(market, earlier)
        tables[f"From {longer.months[0]}"] = rmse(longer, YIELDS)
    show(
        "JSZ, and forecasts with no pricing model: RMSE in bp, mean over maturities, by horizon",
        pd.concat(tables),
        digits=1,
        note="Everything is refitted every month.",
    )
