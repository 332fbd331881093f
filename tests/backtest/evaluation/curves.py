"""Yield curves whose returns are unpredictable, or predictable by design, and a study of them."""

import numpy as np
import pandas as pd

import datafeeds
import models
import strategies
from backtest import Backtest
from tests.backtest.evaluation.synthetic import persistent

LONGEST = 60


def simulated_market(rng, months, strength=0.0):
    yields, signal = simulated_yields(rng, months, strength)
    index = pd.period_range("1970-01", periods=months, freq="M")
    quotes = pd.DataFrame(yields, index, range(1, LONGEST + 1))
    return datafeeds.Market(quotes), pd.Series(signal, index)


def simulated_yields(rng, months, strength):
    """Every bond's monthly excess return is a constant premium plus new shocks.

    With `strength`, it also loads that many standard deviations on a signal known at purchase.
    """
    years = np.arange(LONGEST) / 12  # Left to run at the sale.
    loadings = 0.0015 * np.array([years, 2 * (1 - np.exp(-years / 2)), years * np.exp(-years)])
    signal = persistent(rng, months, persistence=0.8)[:, 0]
    shocks = rng.standard_normal((months, 3))
    shocks[:, :2] += strength * signal[:, None]
    returns = 0.0002 * years + shocks @ loadings
    prices = np.empty((months, LONGEST))
    prices[0] = -0.06 * np.arange(1, LONGEST + 1) / 12
    for month in range(1, months):
        before = prices[month - 1]
        prices[month, :-1] = (before - before[0] + returns[month - 1])[1:]
        # The newest forward rate is free, and anchoring it keeps yields in a plausible range.
        prices[month, -1] = prices[month, -2] - 0.06 / 12
    return -12 * prices / np.arange(1, LONGEST + 1), signal


def study(rng, months, horizon, strength=0.0, notice=1):
    """Three regressions and the random walk against EH, after ten years of training.

    The signal's values are announced `notice` months at a time, and their sum is the predictor.
    """
    market, signal = simulated_market(rng, 120 + months + horizon, strength)
    signal = signal[::-1].rolling(notice, min_periods=1).sum()[::-1]

    def known_signal(history, target):
        return signal.loc[: history.month]

    return Backtest(
        market,
        models=[
            models.EH(),
            models.Regression("FB"),
            models.Regression("CP"),
            models.Regression([known_signal], name="Signal"),
            models.RandomWalk(),
        ],
        allocators=[
            strategies.MeanVariance(risk_aversion=5, bounds=(-1, 2)),
            strategies.SignRule(),
        ],
        maturities=[24, 48],
        horizons=[horizon],
        start=signal.index[120],
    ).run()


def verdicts(rng, months, horizon, runs):
    named = [bool(study(rng, months, horizon).verdict().winners) for _ in range(runs)]
    return {"Verdict, on unpredictable curves": np.array(named)}


def planted(rng, months, horizon, runs):
    return {"Power: the signal is known a month ahead": _found(rng, months, horizon, runs, 1)}


def planted_in_full(rng, months, horizon, runs):
    return {
        "Power: the signal is known h months ahead": _found(rng, months, horizon, runs, horizon)
    }


def _found(rng, months, horizon, runs, notice):
    results = (study(rng, months, horizon, 1.0, notice) for _ in range(runs))
    return np.array(["Signal" in result.verdict().winners for result in results])
