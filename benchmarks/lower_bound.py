"""ShadowRate beside its Gaussian twin in every month from 1995, in the United States and Japan.

python -m benchmarks.lower_bound JAPANESE_FILE
"""

import sys
import warnings

import pandas as pd

import datafeeds
from backtest import Backtest
from backtest.events import Forecasted
from models import EH, RandomWalk, ShadowRate, Target
from models.core.conversion import return_line

LEVELS = (0.0, 0.0025)


def chances(event: Forecasted, market: datafeeds.Market) -> list[float]:
    """Those of a one-year yield under each of LEVELS, a year later."""
    today = market.at(event.month).last(1).arrays.yields([12, 24])[0]
    slope, intercept = return_line(today, Target(12, [24]))
    return [1 - event.density.cdf(intercept + slope * (level - 1e-9))[0] for level in LEVELS]


def main(market: datafeeds.Market, bounds: list[float | str | None]) -> None:
    everyone = [EH(), RandomWalk(), *map(ShadowRate, bounds)]
    study = Backtest(market, everyone, maturities=[24, 60, 120], horizons=[1, 12], start="1995-01")
    result, keys = study.run(), ["model", "horizon"]
    print(market)
    scores = result.density_accuracy().groupby(keys)[["coverage", "log_score_gain"]].mean()
    print(scores.join(result.accuracy().groupby(keys)["r2_os"].mean()).round(3))
    print(result.warnings.to_string())
    crisis = study.replace(horizons=12, maturities=[24], start="2009-01", end="2016-12")
    found = [
        (event.model, *chances(event, market))
        for event in crisis.events()
        if isinstance(event, Forecasted) and event.month.year <= 2015
    ]
    print(pd.DataFrame(found, columns=["model", *LEVELS]).groupby("model").mean().round(4))
    later = market.yields([12]).loc["2010":"2016", 12]
    print("Realised:", *((later < level).mean().round(3) for level in LEVELS))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(datafeeds.us_treasuries(macro=None), [0.0025, None])
    main(datafeeds.read_yields(sys.argv[1]).extrapolate(), [0.0025, "estimated", None])
