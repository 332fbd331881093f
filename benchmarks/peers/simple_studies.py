"""Time simple studies with whichever version of bondbacktest is installed."""

import json
import sys
import time

import datafeeds
import models
import strategies
from backtest import Backtest

MODELS = {
    "FB-CV": lambda: models.Regression("FB"),
    "CP-CV": lambda: models.Regression("CP"),
    "EqualWeight": lambda: models.EqualWeight(
        [models.EH(), models.Regression("FB"), models.Regression("CP")]
    ),
}


def timed(name: str) -> dict[str, object]:
    times, sample = [], datafeeds.sample()
    for _ in range(6):
        # A copy, so that no run finds what an earlier one has worked out.
        market, investor = sample.between(), strategies.PowerUtility(5, (-1, 2))
        start = time.process_time()
        study = Backtest(market, MODELS[name](), investor, maturities=(24, 60, 120))
        result = study.run()
        times.append(time.process_time() - start)
    return {
        "seconds": min(times[1:]) / result.forecasts["origin"].nunique(),
        "means": result.forecasts["mean"].tolist(),
        "weights": result.positions["weight"].tolist(),
    }


print(json.dumps(timed(json.load(sys.stdin))))
