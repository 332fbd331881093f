"""The time that `Calibrated` adds to a backtest, beside the time that EH takes.

python -m benchmarks.calibration
"""

import warnings

import datafeeds
import models
from backtest import Backtest
from benchmarks.common import compare, duration, seconds


def main() -> None:
    warnings.simplefilter("ignore")
    market = datafeeds.sample()

    def taken(*chosen: models.Model) -> float:
        study = Backtest(
            market, chosen, maturities=[24, 60, 120], horizons=[1, 12], start="1956-12"
        )
        return seconds(study.run, repeats=7)

    alone = taken(models.EH())
    added = taken(models.EH(), models.Calibrated(models.EH())) - alone
    compare("Added to a backtest of EH", added, alone, "that backtest", target=1)
    # A second model shares the work that a backtest does only once.
    second = taken(models.EH(), models.EH(name="Second")) - alone
    print(f"A second EH adds {duration(second)}")


if __name__ == "__main__":
    main()
