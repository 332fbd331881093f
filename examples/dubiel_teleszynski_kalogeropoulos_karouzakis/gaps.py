"""Experiments on the paper's one-month R², and on its significance at a year."""

import numpy as np
import pandas as pd

import datafeeds
import models
from backtest import Backtest, Result
from datafeeds import Market
from examples.common import show
from examples.dubiel_teleszynski_kalogeropoulos_karouzakis import design, published, tables
from models.inference.hac import standard_errors
from models.inference.least_squares import least_squares, with_constant

# A month's return also needs these yields, and the paper has only whole years.
OTHERS = [1, *(bond - 1 for bond in published.BONDS)]


def m0() -> models.JSZ:
    return models.JSZ(maturities=design.MATURITIES, name="M0")


def run(market: Market, horizon: int) -> Result:
    both = [models.EH(), m0()]
    return Backtest(
        market, both, maturities=published.BONDS, horizons=horizon, start=design.START
    ).run()


def constructions(market: Market) -> dict[str, Market]:
    """Markets with the same seven yields, and the others that a return needs from five sources."""
    whole_years, observed = market.yields(design.MATURITIES), market.yields(OTHERS)
    formula = datafeeds.read_yields(datafeeds.data_folder() / "feds200628.csv")
    lines = [np.interp(OTHERS, design.MATURITIES, row) for row in whole_years.to_numpy()]
    held = whole_years[published.BONDS].set_axis(OTHERS[1:], axis=1)
    others = {
        "observed, with the bill": observed,
        "the Federal Reserve's formula": formula.between(design.FIRST, design.LAST).yields(OTHERS),
        "straight lines, flat below a year": pd.DataFrame(lines, observed.index, OTHERS),
        "the bond's own yield, with the bill": observed[[1]].join(held),
        "fitted by M0": m0().fit(market).fitted_yields(OTHERS),
    }
    return {
        name: Market(whole_years.join(yields), units="decimal") for name, yields in others.items()
    }


def monthly_r2(market: Market) -> dict[str, pd.Series]:
    """M0's R² in real time, and that of the best linear function of the factors with hindsight."""
    accuracy = run(market, 1).accuracy("EH").query("model == 'M0'").set_index("maturity")
    realised = market.excess_returns(1, published.BONDS)[design.START :]
    factors = m0().fit(market).factors.loc[realised.index]
    misses = least_squares(with_constant(factors.to_numpy()), realised.to_numpy()).residuals
    benchmark = (accuracy["rmse"] / accuracy["rmse_ratio"]) ** 2
    hindsight = 1 - np.square(misses).mean(axis=0) / benchmark
    return {"M0 by maximum likelihood": accuracy["r2_os"], "with hindsight": hindsight}


def annual_tests(market: Market) -> pd.DataFrame:
    """M0's Diebold-Mariano statistic a year ahead, with and without an allowance for overlap."""
    result = run(market, 12)
    gains = tables.squared_error_gains(result)["M0"][12].dropna()
    ones = np.ones((len(gains), 1))
    overlapping = standard_errors(ones, least_squares(ones, gains.to_numpy()), 11)[0]
    rows = {
        "R²": tables.r2(result)["value"].loc["M0", 12],
        "t, as if independent": gains.mean() / gains.sem(),
        "t, Newey-West with 11 lags": gains.mean() / overlapping,
    }
    return pd.DataFrame(rows).T


def show_all() -> None:
    market = design.market()
    found = {name: monthly_r2(each) for name, each in constructions(market).items()}
    rows = {(kind, name): row for name, both in found.items() for kind, row in both.items()}
    rows["the paper", "M0"] = published.R2["value"].loc["M0", 1]
    show(
        "One-month R² against EH, by the source of the yields that are not whole years",
        pd.DataFrame(rows).T.sort_index(level=0, sort_remaining=False),
        note="With hindsight: the 48 outcomes regressed on a constant and the three factors.",
    )
    show(
        "M0 against EH a year ahead, by how the test treats overlapping returns",
        annual_tests(market),
        note="The paper's marks are *** up to seven years and ** at ten: above 2.33, and 1.64.",
    )
