"""Experiments on why the paper's figures differ from ours."""

import numpy as np
import pandas as pd

import datafeeds
from examples.sarno_schneider_wagner.design import Design
from examples.sarno_schneider_wagner.factors import components
from models.inference.least_squares import least_squares, with_constant


def shocks(study: Design) -> pd.DataFrame:
    """The standard model's monthly shock to the ten-year yield, with and without the ceiling."""
    changes = study.market.yields([120])[120].diff()
    rows = {}
    for family in ("uncapped", "uncapped-full", "A0(3)"):
        fit = study.model(family, "standard").fit(study.market)
        loadings = fit.loadings([120]).to_numpy()[0, 1:]
        rows[family] = {
            "shock in bp": 1e4 * np.sqrt(loadings @ np.asarray(fit.dynamics.covariance) @ loadings),
            "in the data": 1e4 * changes.std(),
            "log-likelihood": fit.log_likelihood,
        }
    return pd.DataFrame(rows).T


def look_ahead(study: Design) -> pd.DataFrame:
    """R² against EH of a regression on three principal components, by what it is shown.

    A return is unfinished if it has begun by the month of the decision, and ends after it. No
    backtest lets a model see one, so this uses none.
    """
    early = datafeeds.sample().between("1952-01", study.market.months[0] - 1)
    curve = pd.concat([each.yields(range(1, 121)) for each in (early, study.market)])
    markets = {"": study.market, ", from 1952": datafeeds.Market(curve, units="decimal")}
    rows = {
        (f"{seen}{since}", horizon): _r2(study, market, horizon, seen == "also unfinished")
        for seen in ("finished", "also unfinished")
        for since, market in markets.items()
        for horizon in (12, 24)
    }
    table = pd.DataFrame(rows, study.grid).T.rename_axis(["returns", "horizon"])
    return table.assign(mean=table.mean(axis=1))


def _r2(study: Design, market: datafeeds.Market, horizon: int, unfinished: bool) -> np.ndarray:
    yields = market.yields(study.yields)
    returns = market.excess_returns(horizon, [horizon + left for left in study.grid]).to_numpy()
    ours, theirs = [], []
    for now in range(market.months.get_loc(study.start), len(returns)):
        regressors = with_constant(components(yields[: now + 1])[0].to_numpy())
        finished = now + 1 - horizon
        seen = now + 1 if unfinished else finished
        line = least_squares(regressors[:seen], returns[:seen])
        ours.append(returns[now] - regressors[now] @ line.coefficients)
        theirs.append(returns[now] - returns[:finished].mean(axis=0))
    return 1 - np.square(ours).sum(axis=0) / np.square(theirs).sum(axis=0)
