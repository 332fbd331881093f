"""Figures from one fit to all the months. They are not forecasts, and use no backtest."""

import numpy as np
import pandas as pd

import models
from datafeeds import Market
from examples.sarno_schneider_wagner import design
from examples.sarno_schneider_wagner.design import Design
from models.inference.hac import standard_errors
from models.inference.least_squares import least_squares, with_constant


def pricing_errors(fits: dict[str, models.AffineFit]) -> pd.DataFrame:
    """Root mean squared errors in basis points, by model and range of maturities."""
    rows = {}
    for name, fit in fits.items():
        squares = (1e4 * with_hindsight(fit).pricing_errors()) ** 2
        ranges = {"all": (1, 120), "1-11": (1, 11), "12-59": (12, 59), "60-120": (60, 120)}
        rows[name] = {
            label: squares.loc[:, first:last].mean(axis=None) ** 0.5
            for label, (first, last) in ranges.items()
            if last >= squares.columns[0]
        }
    return pd.DataFrame(rows).T


def measures(study: Design, fits: dict[str, models.AffineFit]) -> pd.DataFrame:
    """A row for each model, benchmark, horizon and maturity at sale.

    The paper's latent states are smoothed, so under extended estimation each has seen the return
    that it predicts. "filtered" is the same fit, with states that have seen only past yields.
    """
    variants = {name: with_hindsight(fit) for name, fit in fits.items()}
    for name in filter(fits.get, ["latent extended", "noisy extended"]):
        variants[f"{name}, filtered"] = fits[name]
    rows = []
    for horizon in study.grid:
        bonds = [horizon + left for left in study.grid]
        premia = {name: fit.expected_returns(horizon, bonds) for name, fit in variants.items()}
        for name, expected in premia.items():
            rivals = {"EH": None, "standard": premia[f"{name.split()[0]} standard"]}
            for benchmark, rival in rivals.items():
                table = compare(study.market, horizon, expected, rival)
                rows.append(table.assign(model=name, benchmark=benchmark))
    return pd.concat(rows).assign(curve=study.curve, sample="in-sample")


def compare(
    market: Market, horizon: int, expected: pd.DataFrame, rival: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Expected returns against a rival's, or against the mean of the whole sample."""
    rows = []
    for bond, realised in market.excess_returns(horizon, expected.columns).items():
        ours = expected.loc[realised.index, bond]
        theirs = 0 * ours + realised.mean() if rival is None else rival.loc[realised.index, bond]
        regressors = with_constant(ours.to_numpy())
        line = least_squares(regressors, realised.to_numpy())
        errors = standard_errors(regressors, line, horizon - 1, kernel="hansen-hodrick")
        row = {
            "horizon": horizon,
            "remaining": bond - horizon,
            "slope": line.coefficients[1],
            "slope_mark": "*" * int(abs(line.coefficients[1]) > 1.96 * errors[1]),
            "regression_r2": 1 - line.residuals.var() / realised.var(ddof=0),
            "r2": 1 - ((realised - ours) ** 2).sum() / ((realised - theirs) ** 2).sum(),
            "hits": (ours * realised > 0).mean() / (theirs * realised > 0).mean(),
        }
        wealths = [_wealths(mean, realised, horizon) for mean in (ours, theirs)]
        power = 1 - design.RISK_AVERSION
        thetas = np.log(((wealths[0] / wealths[1]) ** power).mean()) * 12 / (horizon * power)
        rows.append(row | (1e4 * thetas).to_dict())
    return pd.DataFrame(rows)


def average_returns(study: Design) -> pd.DataFrame:
    """Figure 1: excess returns in percent a year, of the bond and of perfect foresight."""
    rows = {}
    for horizon in study.grid:
        returns = study.market.excess_returns(horizon, [horizon + left for left in study.grid])
        for bond, realised in returns.items():
            foreseen = _wealths(realised, realised, horizon)["mean-variance"] - 1
            means = {"Buy and hold": realised.mean(), "Perfect foresight": foreseen.mean()}
            rows[horizon, bond - horizon] = pd.Series(means) * 1200 / horizon
    return pd.DataFrame(rows).T.rename_axis(["horizon", "remaining"])


def _wealths(mean: pd.Series, realised: pd.Series, horizon: int) -> pd.DataFrame:
    """Each investor's gross return over the bill's, with the variance of the whole sample."""
    variance = realised.var()
    weights = {
        "mean-variance": np.sign(mean) * design.VOLATILITY * np.sqrt(horizon / 12 / variance),
        "power": (mean + variance / 2) / (design.RISK_AVERSION * variance),
    }
    return 1 + pd.DataFrame(weights).clip(*design.BOUNDS).mul(np.expm1(realised), axis=0)


def with_hindsight(fit: models.AffineFit) -> models.AffineFit:
    return fit.smoothed() if hasattr(fit, "smoothed") else fit
