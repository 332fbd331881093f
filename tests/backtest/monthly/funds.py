"""A small fund on the packaged sample, and a desk that runs it month after month."""

import functools
import warnings
from datetime import UTC
from unittest import mock

import pandas as pd

import datafeeds
import models
import strategies
from backtest import Backtest

BONDS = [24, 60, 120]
INDEX = {24: 0.4, 60: 0.35, 120: 0.25}
RATES = {24: 1e-4, 60: 2e-4, 120: 4e-4}


@functools.cache
def curve():
    return datafeeds.sample().between("1984-01").yields([1, 3, 6, 12, 24, 36, 60, 120])


def market(last=None, quotes=None):
    return datafeeds.Market(curve() if quotes is None else quotes).between(last=last)


def investor(**limits):
    limits = {"long_only": True, "budget": 1, "active_duration": (-1, 1)} | limits
    return strategies.MeanVariance(
        portfolio="joint", constraints=strategies.Constraints(**limits), name="Fund"
    )


def fund(last=None, quotes=None, **changes):
    arguments = {
        "models": [models.EH(), models.RandomWalk()],
        "allocators": investor(),
        "maturities": BONDS,
        "start": "1990-01",
        "costs": RATES,
        "index": INDEX,
    }
    return Backtest(market(last, quotes), **arguments | changes)


def clock(day):
    time = pd.Timestamp(day, tz=UTC).to_pydatetime()
    return mock.patch("backtest.journal.timing.now", return_value=time)


def live(folder, month, holdings=None, *, study=None, **changes):
    """Run the fund two days after the end of `month`, on the data up to then."""
    study = study or fund(month, **changes)
    with clock(f"{pd.Period(month, 'M') + 1}-02"), warnings.catch_warnings(action="ignore"):
        return study.forecast(journal=folder, holdings=holdings)


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def words(shown):
    return " ".join(str(shown).split())


class Fixed(strategies.Allocator):
    portfolio = "joint"

    def __init__(self, weights):
        self.weights = weights

    def allocate(self, density, context):
        return self.weights


class Stays(strategies.Allocator):
    """Holds what it has, and a hundredth more for each time that it has been called."""

    calls = 0

    def allocate(self, density, context):
        self.calls += 1
        return context.previous + self.calls / 100


class Breaks(models.RandomWalk):
    """Fails in the months that are listed on the class, as if for lack of memory."""

    months = ()

    def predict(self, history, target):
        if str(history.month) in Breaks.months:
            raise MemoryError("no room")
        return super().predict(history, target)
