"""5,000 draws of the spanning test, beside a plain loop over statsmodels.

python -m benchmarks.spanning

Both test growth and inflation beyond three components, on the last 23 years of the packaged sample.
"""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import datafeeds
import models
from benchmarks.common import compare, seconds
from datafeeds.arguments import Array

DRAWS, LAGS, YEARS = 5000, 18, np.arange(1, 11)


def macro(history: datafeeds.History, target: models.Target) -> dict[str, pd.Series]:
    return {name: history.macro_series(name, growth=12) for name in ("production", "cpi")}


def components(yields: Array) -> Array:
    return (yields - yields.mean(axis=0)) @ np.linalg.eigh(np.cov(yields.T))[1][:, -3:]


def regress(yields: Array, series: Array) -> tuple[float, float]:
    """The Wald statistic of `series`, and what they add to R²."""
    prices = -YEARS * yields
    returns = (prices[12:, :-1] - prices[:-12, 1:] + prices[:-12, :1]).mean(axis=1)
    x = sm.add_constant(np.hstack([components(yields), series])[:-12])
    fit = sm.OLS(returns, x).fit(cov_type="HAC", cov_kwds={"maxlags": LAGS})
    wald = fit.wald_test(np.eye(6)[4:], use_f=False, scalar=True).statistic
    return wald, fit.rsquared - sm.OLS(returns, x[:, :4]).fit().rsquared


def plain_loop(yields: Array, series: Array) -> tuple[float, float, float]:
    """The Wald statistic, its p-value and the mean rise in R² under the null."""
    rng, factors = np.random.default_rng(0), components(yields)
    curve, outside = (sm.tsa.VAR(each).fit(1) for each in (factors, series))
    feedback = np.zeros((5, 5))
    feedback[:3, :3], feedback[3:, 3:] = curve.coefs[0], outside.coefs[0]
    shocks = np.hstack([each.intercept + each.resid for each in (curve, outside)])
    pricing = sm.OLS(yields, sm.add_constant(factors)).fit()
    errors, sizes, shapes = np.linalg.svd(pricing.resid, full_matrices=False)
    roots = (errors[1:] * errors[:-1]).sum(axis=0)[:7]
    transition = np.diag([0] * 5 + list(roots))
    transition[:5, :5] = feedback
    start = np.concatenate([factors[0], series[0], errors[0, :7]])
    loadings, drawn = sizes[:7, None] * shapes[:7], []
    for _ in range(DRAWS):
        news = rng.normal(size=(len(shocks), 7)) * np.sqrt((1 - roots**2) / len(yields))
        news = np.hstack([shocks[rng.integers(len(shocks), size=len(shocks))], news])
        path = np.vstack([start, news])
        for month in range(1, len(path)):
            path[month] += transition @ path[month - 1]
        curves = pricing.params[0] + path[:, :3] @ pricing.params[1:] + path[:, 5:] @ loadings
        drawn.append(regress(curves, path[:, 3:5]))
    walds, rises = np.transpose(drawn)
    wald = regress(yields, series)[0]
    return wald, np.mean(walds >= wald), rises.mean()


def main() -> None:
    warnings.simplefilter("ignore")
    market = datafeeds.sample()
    history, target = market.at(market.months[-1]).last(276), models.Target(12, 12 * YEARS[1:])
    model = models.Regression([models.YieldComponents(), macro])
    data = history.arrays.yields(12 * YEARS), np.column_stack([*macro(history, target).values()])
    found = {}

    def ours() -> None:
        fit = model.fit(history, target, lags=LAGS, average=True)
        row = fit.spanning_test(draws=DRAWS, bias_corrected=False).table.loc["average"]
        found["Ours"] = tuple(row[["wald", "p_value", "null_r2_rise"]])

    def theirs() -> None:
        found["The loop"] = plain_loop(*data)

    times = seconds(ours, repeats=3), seconds(theirs, repeats=1, warm=False)
    compare(f"{DRAWS:,} draws of the spanning test", *times, "statsmodels", target=20)
    for name, (wald, p_value, rise) in found.items():
        print(f"{name}: Wald {wald:.3f}, p {p_value:.3f}, mean rise in R² {rise:.1%}")


if __name__ == "__main__":
    main()
