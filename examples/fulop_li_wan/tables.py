"""Tables 2 to 7, in percent, with the paper's figures beside ours."""

import pandas as pd

from backtest import Result
from backtest.evaluation import stars
from datafeeds import Market
from examples.common import beside, show
from examples.fulop_li_wan import design, published
from models import Regression, Target


def show_data(market: Market) -> None:
    """Table 2."""
    returns = 100 * market.excess_returns(1, design.BONDS).dropna()
    yearly = _moments(returns).mul([12, 12**0.5, 1, 1, 1], axis=0)
    show("Table 2A: excess returns, a year", beside(yearly, published.RETURNS), digits=3)

    everything = market.at(market.months[-1])
    fit = Regression(["FB", "CP", design.LN]).fit(everything, Target(1, design.BONDS))
    # CP and LN are the same for every bond.
    distinct = [("FB", bond) for bond in design.BONDS] + [("CP", 60), ("LN", 60)]
    predictors = 100 * fit.predictors.loc[returns.index, distinct]
    predictors.columns = pd.Index(published.SERIES)
    show("Table 2B: predictors", beside(_moments(predictors), published.PREDICTORS), digits=3)
    correlations = predictors.corr().iloc[:-1, 1:].where(published.CORRELATIONS.notna())
    show("Table 2C: their correlations", beside(correlations, published.CORRELATIONS), digits=3)


def show_performance(title: str, result: Result, start: str) -> None:
    """R² and CER gains, beside the paper's for the first decision month `start`."""
    accuracy = result.accuracy()
    r2 = _wide(accuracy, "r2_os").mul(100).map("{:.2f}".format)
    r2 += _wide(accuracy, "clark_west_p").map(lambda p: f"{stars(p):<3}")
    show(f"{title}: out-of-sample R²", beside(r2, published.r2(start)))
    show_gains(title, result, start, 5)


def show_gains(title: str, result: Result, start: str, risk_aversion: int) -> None:
    value = result.economic_value()
    value = value[value["allocator"] == design.investor(risk_aversion).name]
    # UMA weighs by the investor's own utility, so each investor has a version of it.
    if (own := value["model"] == f"UMA ({design.investor(risk_aversion).name})").any():
        value = value[value["model"] != "UMA"].assign(model=value["model"].mask(own, "UMA"))
    value = value.assign(maturity=value["portfolio"].str.rstrip("m").astype(int))
    show(
        f"{title}: CER gain a year, risk aversion {risk_aversion}",
        beside(100 * _wide(value, "cer_gain"), published.cer_gain(start, risk_aversion)),
    )


def _wide(table: pd.DataFrame, values: str) -> pd.DataFrame:
    wide = table.pivot(index="model", columns="maturity", values=values)
    # The paper's rows come first, in its order.
    listed = [name for name in published.MODELS if name in wide.index]
    others = [name for name in table["model"].unique() if "(" in name and "UMA" not in name]
    return wide.loc[listed + others].rename_axis(index=None, columns=None)


def _moments(frame: pd.DataFrame) -> pd.DataFrame:
    rows = [
        frame.mean(),
        frame.std(),
        frame.skew(),
        frame.kurt() + 3,
        frame.corrwith(frame.shift()),
    ]
    return pd.DataFrame(rows, index=published.RETURNS.index)
