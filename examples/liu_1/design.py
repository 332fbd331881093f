"""The chapter's data, models and investors."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import datafeeds
import models
import strategies
from backtest import Backtest, Result
from datafeeds import data_folder

YIELDS = 1, 3, 6, 12, 24, 36, 48, 60, 84, 120
MONTHS = 1, 3, 6, 12, 24, 60
"""Both the horizons, and the months that the bonds have left at sale."""
FIRST_DECISION, LAST_DECISION = "1981-11", "2007-12"
SERIES = "CFNAIMA3", "CPILFESL"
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
    for series in SERIES:
        curve = curve.with_macro(datafeeds.read_macro(data_folder() / f"{series}.csv"), lag=lag)
    return curve.between("1971-11")


def jsz(dynamics: str | models.Dynamics, rank: int | str, name: str, **changes) -> models.JSZ:
    options = {"maturities": YIELDS, "window": WINDOW} | changes
    return models.JSZ(dynamics=dynamics, restriction=models.ReducedRank(rank), name=name, **options)


def affine_models() -> list[models.Model]:
    """The benchmark is the preferred unspanned model with the spanning restrictions added."""
    unspanned = jsz("unspanned", "bic", "unspanned")
    by_rank = [jsz("spanned", rank, f"spanned, rank {rank}") for rank in RANKS]
    return [
        SameRank([unspanned, *by_rank], name="spanned"),
        unspanned,
        jsz("unspanned", 3, "full rank"),
    ]


def combinations(pair: list[models.Model], loss: str) -> list[models.Model]:
    """They learn their weights from settled forecasts only."""
    optimal = [
        models.LossOptimal(pair, loss=loss, bounds=bounds, lookback=months, name=name)
        for name, (bounds, months) in SCHEMES.items()
    ]
    return [models.EqualWeight(pair, name="equal"), *optimal]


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


class Study:
    """The affine models' forecasts from `FIRST_DECISION` to `last`, and all that builds on them.

    The models have a rolling window of their own, so investors see every past return.
    """

    def __init__(
        self, curve: datafeeds.Market, affine: list, horizons: Sequence[int], last: str, jobs: int
    ) -> None:
        self._backtest = partial(Backtest, curve, remaining=MONTHS, start=FIRST_DECISION)
        self._horizons, self._jobs = horizons, jobs
        self._last, self._end = pd.Period(last, "M"), curve.months[-1]
        self.forecasts = self._backtest(affine, horizons=horizons, end=last).run(jobs)
        """Those whose outcomes come after `last` are still open."""
        self._replays = self.forecasts.replay()

    def accuracy(self) -> Result:
        """Every model, and the combinations for squared error."""
        return self._settled([*self._replays, *combinations(self._replays[:2], "squared")], [])

    def value(self, allocators: list[strategies.Allocator]) -> Result:
        """The first two models and their combinations for utility, with investors."""
        pair = self._replays[:2]
        return self._settled([*pair, *combinations(pair, "utility")], allocators)

    def _settled(self, forecasters: list, allocators: list) -> Result:
        """Each horizon runs until its last forecast has settled."""
        studies = [
            self._backtest(forecasters, allocators, horizons=h, end=min(self._last + h, self._end))
            for h in self._horizons
        ]
        return Result.merge(study.run(self._jobs) for study in studies)
