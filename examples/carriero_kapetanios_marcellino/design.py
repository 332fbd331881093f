"""The paper's data, models and investors."""

from collections.abc import Sequence

import datafeeds
import models
import strategies
from backtest import Backtest
from datafeeds import data_folder

YIELDS = 1, 3, 6, 9, 12, 15, 18, 21, 24, 30, 36, 48, 60, 72, 84, 96, 108, 120
PORTFOLIO = 1, 3, 12, 24, 36, 60, 120
START, WINDOW = "1994-12", 120

# By decision month, which is the month before the first one forecast.
SAMPLES = {
    "1995-2008": ("1994-12", "2008-11"),
    "1995-2000": ("1994-12", "2000-11"),
    "2001-2008": ("2000-12", "2008-11"),
}

# The text gives other months than the tables' headings: its last decision is in December 2007,
# and each of its sub-samples has seven years.
OTHER_READINGS = {
    "1995-2008": ("1994-12", "2007-12"),
    "1995-2000": ("1994-12", "2001-11"),
    "2001-2008": ("2001-12", "2007-12"),
}

RULES = [strategies.SignRule(name="sign"), strategies.SizeRule(name="size")]
BOOKS = [
    strategies.SignRule(portfolio="joint", name="sign book"),
    strategies.SizeRule(portfolio="joint", name="size book"),
]
HOLDERS = [
    strategies.BuyAndHold(name="hold"),
    strategies.BuyAndHold(portfolio="joint", name="hold book"),
]
# The paper's risk aversion of 0.5 is for returns in percent.
INVESTOR = strategies.MeanVariance(
    50,
    portfolio="joint",
    covariance="sample",
    constraints=strategies.Constraints(budget=1),
    name="fully invested",
)


def market(last: str | None = "2008-12") -> datafeeds.Market:
    """The Federal Reserve's curve with its own short end, as the paper uses it."""
    return datafeeds.read_yields(data_folder() / "feds200628.csv").between("1985-01", last)


def forecasters() -> list[models.Model]:
    """The random walk comes first, which makes it the benchmark."""
    return [
        models.RandomWalk(name="RW"),
        models.AR(),
        models.VAR(maturities=YIELDS),
        models.BVAR(maturities=YIELDS),
        models.BVAR(maturities=YIELDS, constant="shrunk", name="BVAR(shrunk)"),
        models.DieboldLi("AR", maturities=YIELDS, name="DL(AR)"),
        models.DieboldLi("VAR", maturities=YIELDS, name="DL(VAR)"),
        models.StockWatson(maturities=YIELDS, name="SW"),
        models.ForwardRegression("FB", name="FB"),
        models.ForwardRegression("CP", name="CP"),
    ]


def affine_forecasters() -> list[models.Model]:
    """Like the others, they take only the future yield from the model (eq. 45)."""
    shared = {"maturities": YIELDS, "pricing_errors": "vanish"}
    return [
        models.AngPiazzesi(risk_prices="constant", name="ATSM(cp)", **shared),
        models.AngPiazzesi(name="ATSM(tp)", **shared),
        models.AFNS(**shared),
    ]


def direct_forecasters() -> list[models.Model]:
    """One month ahead these are the AR and the VAR."""
    return [
        models.AR(method="direct", name="AR(direct)"),
        models.VAR(method="direct", maturities=YIELDS, name="VAR(direct)"),
    ]


def study(curve: datafeeds.Market, forecasters: Sequence[models.Model]) -> Backtest:
    """Forecasts one month ahead, each from the last ten years."""
    return Backtest(curve, forecasters, remaining=YIELDS, start=START, window=WINDOW)
