"""How near the density of par bonds from key zeros is to that from all payments, and its time.

python -m benchmarks.par_bonds [YIELDS_FILE]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import datafeeds
import models
import strategies
from backtest import Backtest
from benchmarks.common import duration, seconds
from tests.models.core.test_par_bonds import misses


def accuracy(market: datafeeds.Market) -> pd.DataFrame:
    """The largest misses in each December, for the bonds that have had four years of prices."""
    rows, reach = [], market.reach()["longest"]
    for month in pd.period_range("1975-12", "2024-12", freq="M")[::12]:
        bonds = [n for n in (24, 60, 120, 240, 360) if n <= reach[month - 48]]
        for model in models.JSZ(), models.EH(), models.RandomWalk(), models.DieboldLi():
            for horizon in (1, 12):
                rows.append((model.name, *misses(model, market.at(month), horizon, bonds)))
    table = pd.DataFrame(rows, columns=["model", "mean, bp a month", "sd, %"])
    return table.groupby("model", sort=False).max() * np.array([1, 100])


def timing(market: datafeeds.Market) -> None:
    limits = strategies.Constraints(long_only=True, budget=1, duration=(4, 7))
    fund = strategies.MeanVariance(constraints=limits, portfolio="joint", cost_aware=True)
    chosen = [models.EH(), models.RandomWalk(), models.Regression("FB"), models.ACM()]
    options = {"maturities": [24, 60, 120, 360], "start": "1996-01", "costs": 2e-4}
    for bonds in ("zero", "par"):
        study = Backtest(market, chosen, fund, bonds=bonds, **options)
        print(bonds, duration(seconds(study.run, repeats=1)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    files = sys.argv[1:]
    chosen = datafeeds.read_yields(files[0]) if files else datafeeds.us_treasuries(macro=None)
    print(accuracy(chosen).round(2))
    if not files:
        timing(chosen)
