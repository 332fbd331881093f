"""A grid of 3 risk aversions by 3 costs beside one of its cells, for slow models.

python -m benchmarks.grids
"""

import datafeeds
import models
import strategies
from backtest import Backtest
from benchmarks.common import duration, seconds

TARGET = 2


def main() -> None:
    investors = [strategies.PowerUtility(aversion, bounds=(-1, 2)) for aversion in (5, 3, 10)]
    slow = [models.Regression("FB", volatility="stochastic"), models.A0()]
    study = Backtest(
        datafeeds.sample(), [models.EH(), *slow], investors[0], maturities=[36, 60], start="1975-12"
    )
    study.replace(start="1990-12").run()  # To compile
    one = seconds(study.run, repeats=1, warm=False)
    nine = seconds(study.grid(allocators=investors, costs=[0, 5e-4, 1e-3]).run, 1, warm=False)
    verdict = "met" if nine < TARGET * one else "MISSED"
    print(
        f"One cell {duration(one)}, nine cells {duration(nine)}: {nine / one:.2f} times as long "
        f"(target under {TARGET}, {verdict})"
    )


if __name__ == "__main__":
    main()
