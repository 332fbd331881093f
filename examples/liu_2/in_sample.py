"""Sections 2.4.6 and 2.5: fits to all the months. They are not forecasts, and use no backtest."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from datafeeds import Market
from examples.common import beside, show
from examples.liu_2 import published
from examples.liu_2.design import YIELDS, Rivals
from models import AffineFit

Fits = dict[int | str, AffineFit]


def fits(market: Market, pair: Rivals, horizons: Sequence[int]) -> Fits:
    """Under the standard loss, and under the forecast loss of each horizon."""
    each: Fits = {horizon: pair.forecasting.fit(market, horizon=horizon) for horizon in horizons}
    return {"standard": pair.standard.fit(market), **each}


def show_pricing_errors(by_model: dict[str, Fits]) -> None:
    rows = {
        label: {loss: _rmse(fit.pricing_errors(YIELDS)).mean() for loss, fit in each.items()}
        for label, each in by_model.items()
    }
    show(
        "IN-SAMPLE: RMSE of today's yields in bp, mean over maturities, by the horizon of the loss",
        beside(pd.DataFrame.from_dict(rows, orient="index"), published.PRICING_ERRORS),
        digits=1,
    )


def show_factors(market: Market, jsz: Fits) -> None:
    yields = market.yields(YIELDS)
    components = yields @ np.linalg.eigh(yields.cov())[1][:, ::-1]
    correlations = {
        loss: components[[2, 3]].corrwith(fit.factors.iloc[:, 2]).abs().set_axis(["PC3", "PC4"])
        for loss, fit in jsz.items()
    }
    title = "IN-SAMPLE: size of the correlation of JSZ's third factor with principal components"
    show(title, beside(pd.DataFrame(correlations), published.THIRD_FACTOR.abs()))
    # Any rotation of the factors is the same model. This measure does not depend on the choice.
    spanned = {loss: _r2(components[[2, 3]], fit.factors) for loss, fit in jsz.items()}
    title = "IN-SAMPLE: R² of principal components on all three of JSZ's factors"
    show(title, pd.DataFrame(spanned).set_axis(["PC3", "PC4"]))
    roots = pd.DataFrame({loss: fit.persistence for loss, fit in jsz.items()})
    show("IN-SAMPLE: JSZ's largest eigenvalues", beside(roots, published.PERSISTENCE), digits=4)


def show_hindsight(market: Market, jsz: Fits, real_time: pd.DataFrame, start: str) -> None:
    """The ratio, had the forecast loss seen the months on which it is judged."""
    ratios = {}
    for horizon, standard in real_time["standard"].groupby("horizon"):
        fit, left = jsz[horizon], np.array(YIELDS)
        forwards = fit.fitted_yields(left + horizon) * (left + horizon)
        forwards = forwards.sub(horizon * fit.fitted_yields(horizon)[horizon], axis=0)
        expected = (forwards - 12 * fit.expected_returns(horizon, left + horizon)) / left
        misses = market.yields(YIELDS).shift(-horizon) - expected.set_axis(YIELDS, axis=1)
        ratios[horizon] = (_rmse(misses.loc[start:]) / standard.to_numpy()).mean()
    show(
        "IN-SAMPLE: JSZ's ratio if the forecast loss alone is estimated once, on all the months",
        beside(pd.DataFrame(ratios, ["JSZ"]), published.RATIOS),
        note="This looks ahead. The paper's figures are its out-of-sample ones.",
    )


def _r2(outcomes: pd.DataFrame, factors: pd.DataFrame) -> pd.Series:
    y, x = outcomes - outcomes.mean(), (factors - factors.mean()).to_numpy()
    return 1 - (y - x @ np.linalg.lstsq(x, y)[0]).var() / y.var()


def _rmse(errors: pd.DataFrame) -> pd.Series:
    return 1e4 * (errors**2).mean() ** 0.5
