"""Curves with known moving volatility, and members whose forecasts are known."""

import numpy as np
import pandas as pd

import datafeeds
import models
from backtest import Backtest

SAMPLE = datafeeds.sample()
QUOTED = [1, 12, 24, 48, 60, 120]


def market_of(levels, slopes=0.0):
    """Curves that are straight lines, with these yields at the short end and these rises."""
    levels = np.asarray(levels, dtype=float)
    rises = np.broadcast_to(slopes, levels.shape)[:, None] * np.array(QUOTED) / 120
    months = pd.period_range("1700-01", periods=len(levels), freq="M")
    return datafeeds.Market(pd.DataFrame(levels[:, None] + rises, months, QUOTED), units="decimal")


def moving_volatility(months, seed):
    """A flat random walk whose log volatility is an autoregression, and each change's true sd."""
    rng, log_sd = np.random.default_rng(seed), np.zeros(months)
    for month in range(1, months):
        log_sd[month] = 0.98 * log_sd[month - 1] + 0.12 * rng.standard_normal()
    sd = 5e-4 * np.exp(log_sd)
    return market_of(0.08 + (sd * rng.standard_normal(months)).cumsum()), sd


class NoChange(models.Model):
    """Yields stay where they are, but for `bias`, with a normal error of size `sd`."""

    def __init__(self, sd=0.01, bias=0.0):
        self.sd, self.bias = sd, bias

    def predict(self, history, target):
        now = history.last(1).arrays.yields(target.remaining)[0]
        future = models.Normal(now + self.bias, self.sd**2 * (0.9 + 0.1 * np.eye(len(now))))
        return models.returns_from_yields(future, history, target)


def run(market, chosen, allocators=(), *, first=60, **options):
    options = {"maturities": [24, 60], "start": market.months[first], **options}
    return Backtest(market, chosen, allocators, **options).run()


def settled(result, model):
    rows = result.forecasts
    return rows[(rows["model"] == model.name) & rows["realised"].notna()]


def learned(result, quantity):
    return result.learning.loc[result.learning["quantity"] == quantity, "value"].to_numpy()
