"""Time the engine: a whole backtest beside cvxportfolio's, and its growth with the months."""

import numpy as np

import datafeeds
import models
import strategies
from backtest import Backtest
from backtest.testing.generators import simulated_market
from benchmarks.common import compare, duration, peer, seconds

BONDS, BOUNDS, RISK_AVERSION, TRAINING = (24, 36, 60, 120), (-1, 2), 5, 120


def mean_variance() -> None:
    """Both sides estimate the mean and covariance each month, optimise, and keep accounts."""
    market = datafeeds.sample()
    investor = strategies.MeanVariance(RISK_AVERSION, BOUNDS, portfolio="joint")

    def ours():
        start = market.months[TRAINING]
        # A copy of the market, so that no run finds what an earlier one has worked out.
        return Backtest(
            market.between(), models.EH(), investor, maturities=BONDS, start=start
        ).run()

    returns = market.excess_returns(1, BONDS).to_numpy().tolist()
    request = {"returns": returns, "first": TRAINING}
    answer = peer(
        "cvxportfolio_backtest.py", request | {"bounds": BOUNDS, "risk_aversion": RISK_AVERSION}
    )
    theirs, weights = np.array(answer["weights"]), ours().positions["weight"].to_numpy()
    weights = weights.reshape(-1, len(BONDS))
    each_month = seconds(ours) / len(weights), answer["seconds"] / len(theirs)
    compare("A month of a four-bond mean-variance backtest", *each_month, "cvxportfolio", 60)
    gap = np.abs(weights[: len(theirs)] - theirs).mean()
    print(f"  Weights differ by {gap:.3f} on average: the peer uses uncentred second moments.")


class Idle(models.Model):
    density = models.Normal(0.0, 1e-4)

    def predict(self, history, target):
        return self.density


def growth() -> None:
    times = {}
    for months in (600, 6000):
        market = simulated_market(months=months, macro=())
        study = Backtest(market, Idle(), strategies.BuyAndHold(), maturities=60, start="1990-01")
        times[months] = seconds(study.run)
    print(
        f"A model that does nothing: {duration(times[600])} for 600 months, "
        f"{duration(times[6000])} for 6,000: {times[6000] / times[600]:.1f} times (linear is 10)"
    )


if __name__ == "__main__":
    mean_variance()
    growth()
