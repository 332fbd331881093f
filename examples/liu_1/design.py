"""The chapter's data, models and investors."""

from functools import partial
from pathlib import Path

import numpy as np

import datafeeds
import models
import strategies
from backtest import Backtest
from datafeeds import data_folder

YIELDS = 1, 3, 6, 12, 24, 36, 48, 60, 84, 120
MONTHS = 1, 3, 6, 12, 24, 60
"""Both the horizons, and the months that the bonds have left at sale."""
LAST_DECISION = "2007-12"
WINDOW = 120
RANKS = 1, 2, 3
SCHEMES = {
    "free": (None, None),
    "free_moving": (None, 63),
    "bounded": ((0, 1), None),
    "bounded_moving": ((0, 1), 63),
}
"""The bounds on a combination's weights, and the months that it looks back."""


class SameRank(models.Combination):
    """Of the members after the first, the one whose rank the first has chosen this month."""

    def weights(self, record, target):
        return np.eye(len(self.members))[int(record.recorded("rank")[0, 0])]


def market(yields: Path, lag: int) -> datafeeds.Market:
    """A curve with its own short end, and revised growth and core prices."""
    curve = datafeeds.read_yields(yields)
    for series in ("CFNAIMA3", "CPILFESL"):
        curve = curve.with_macro(datafeeds.read_macro(data_folder() / f"{series}.csv"), lag=lag)
    return curve.between("1971-11", "2012-12")


def jsz(dynamics: str, rank: int | str, name: str, window: int | None = WINDOW) -> models.JSZ:
    restriction = models.ReducedRank(rank)
    return models.JSZ(
        maturities=YIELDS, dynamics=dynamics, restriction=restriction, window=window, name=name
    )


def forecasters(losses: list[str]) -> list[models.Model]:
    """The benchmark is the preferred unspanned model with the spanning restrictions added. The
    combinations of the two learn their weights from settled forecasts only."""
    unspanned = jsz("unspanned", "bic", "unspanned")
    by_rank = [jsz("spanned", rank, f"spanned, rank {rank}") for rank in RANKS]
    pair = [SameRank([unspanned, *by_rank], name="spanned"), unspanned]
    optimal = [
        models.LossOptimal(pair, loss=loss, bounds=bounds, lookback=months, name=f"{name} {loss}")
        for loss in losses
        for name, (bounds, months) in SCHEMES.items()
    ]
    equal = models.EqualWeight(pair, name="equal")
    return [*pair, jsz("unspanned", 3, "full rank"), equal, *optimal]


def investors(risk_aversion: int) -> list[strategies.Allocator]:
    """Each holds all six bonds, and is named for its utility and its leverage in percent."""
    mean_variance = partial(strategies.MeanVariance, covariance="sample")
    found = [mean_variance(risk_aversion, portfolio="joint", name="mean-variance free")]
    for utility, make in (("mean-variance", mean_variance), ("power", strategies.PowerUtility)):
        for leverage in (0, 50, 100):
            limits = strategies.Constraints(long_only=True, net_leverage=1 + leverage / 100)
            name = f"{utility} {leverage}"
            found.append(make(risk_aversion, constraints=limits, portfolio="joint", name=name))
    return found


def study(curve: datafeeds.Market, risk_aversion: int | None, quick: bool) -> Backtest:
    """The models have a rolling window of their own, so investors see every past return."""
    return Backtest(
        curve,
        forecasters(["squared", "utility"] if risk_aversion else ["squared"]),
        investors(risk_aversion) if risk_aversion else [],
        remaining=MONTHS,
        horizons=1 if quick else MONTHS,
        start="1981-11",
        end="1983-06" if quick else None,
    )
