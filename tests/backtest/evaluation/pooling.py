"""How often the verdict names a winner, bond by bond and pooled, with forecasts made from arrays.

Many runs share one result, as further bonds, and each run's gains are then judged on their own.
"""

import numpy as np

from backtest.evaluation.comparisons import comparisons
from backtest.evaluation.gains import gains_of
from tests.backtest.evaluation.curves import simulated_yields
from tests.backtest.evaluation.nulls import LEVEL, POWER
from tests.backtest.evaluation.synthetic import MONTHLY_SD, PREMIUM, build, overlapping, persistent

BONDS = np.array([24, 36, 48, 60])
TRAINING = 120
WEAK = 0.25


def unpredictable(rng, months, horizon, runs):
    found = _winners(_on_curves(rng, months, horizon, runs, 0), runs)
    return {f"No predictability, per {per}": list(map(bool, found[per])) for per in found}


def equally_good(rng, months, horizon, runs):
    """The edge of the null: each model, and EH, adds noise of one size to the true mean."""
    premium, scale, count = PREMIUM * horizon, MONTHLY_SD * horizon**0.5, runs * len(BONDS)
    names = ["EH", "A", "B", "C"]
    means = {name: premium + 0.2 * scale * persistent(rng, months, count) for name in names}
    shocks = np.hstack([overlapping(rng, months, horizon, len(BONDS), 0.9) for _ in range(runs)])
    found = _winners(build(premium + shocks, means, horizon=horizon, preferences=POWER), runs)
    return {f"Equally good models, per {per}": list(map(bool, found[per])) for per in found}


def weak_signal(rng, months, horizon, runs):
    found = _winners(_on_curves(rng, months, horizon, runs, WEAK), runs)
    return {
        f"Power: a weak signal, per {per}": ["Signal" in w for w in found[per]] for per in found
    }


def grids(rng, months, horizon, runs):
    """Two unpredictable markets, each over two windows: cells that are alike, and that are not."""
    cells = []
    for seed in rng.integers(2**32, size=2):
        for window in (None, 60):
            cells.append(_on_curves(np.random.default_rng(seed), months, horizon, runs, 0, window))
    found = _winners(cells, runs)
    return {f"A grid with no predictability, per {p}": list(map(bool, found[p])) for p in found}


def _winners(results, runs):
    results = results if isinstance(results, list) else [results]
    families = [[[] for _ in results] for _ in range(runs)]
    for cell, result in enumerate(results):
        for gains in gains_of(result, "EH", costs=False):
            place = (int(gains.row["portfolio"][:-1]) - 24) // 12
            families[place // len(BONDS)][cell].append(gains)
    return {
        per: [
            set(table["model"][table["beats"]])
            for table in (comparisons(family, LEVEL, per) for family in families)
        ]
        for per in ("comparison", "model")
    }


def _on_curves(rng, months, horizon, runs, strength, window=None):
    """EH, the random walk, and regressions on the forward spread and on the signal."""
    drawn = [_series(rng, TRAINING + months, horizon, strength) for _ in range(runs)]
    returns, spread, signal = map(np.hstack, zip(*drawn, strict=True))
    known = np.arange(TRAINING, TRAINING + months) - horizon

    def average(series):
        sums = series.cumsum(axis=0)
        if window:
            return (sums[known] - sums[known - window]) / window
        return sums[known] / (known + 1)[:, None]

    def regression(x):
        slope = (average(x * returns) - average(x) * mean) / (average(x**2) - average(x) ** 2)
        return mean + slope * (x[TRAINING:] - average(x))

    mean = average(returns)
    means = {"EH": mean, "RandomWalk": spread[TRAINING:], "FB": regression(spread)}
    means["Signal"] = regression(signal)
    sds = dict.fromkeys(means, np.sqrt(average(returns**2) - mean**2))
    return build(returns[TRAINING:], means, horizon=horizon, sds=sds, preferences=POWER)


def _series(rng, months, horizon, strength):
    """Returns and predictors, as months by bonds. The signal is known for the holding period."""
    yields, signal = simulated_yields(rng, months + horizon, strength)
    prices = -yields * np.arange(1, yields.shape[1] + 1) / 12
    bought, safe, sold = (
        prices[:, BONDS - 1],
        prices[:, [horizon - 1]],
        prices[:, BONDS - horizon - 1],
    )
    returns = sold[horizon:] - (bought - safe)[:months]
    # With today's curve unchanged at the sale, the return is the forward spread.
    spread = (sold - bought + safe)[:months]
    ahead = np.convolve(signal, np.ones(horizon), "valid")[:months]
    return returns, spread, np.tile(ahead[:, None], len(BONDS))
