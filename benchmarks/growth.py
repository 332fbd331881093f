"""How much longer ten times the months take, for the models that are cheap enough to try.

python -m benchmarks.growth [NAME ...]
"""

import functools
import gc
import sys
import warnings

import models
from backtest import Backtest
from backtest.testing.generators import simulated_market
from benchmarks.common import duration, seconds

TRAINING, MONTHS, TARGET = 60, (600, 6000), 13


def members() -> list[models.Model]:
    return [models.RandomWalk(), models.Regression("FB"), models.BVAR()]


def candidates() -> list[models.Model]:
    return [
        models.EH(),
        *(models.Regression(name) for name in ("FB", "CP")),
        *(models.RandomWalk(), models.AR(), models.VAR(), models.BVAR(), models.DieboldLi()),
        *(models.StockWatson(), models.ForwardRegression("FB"), models.ForwardRegression("CP")),
        models.BVAR(window=120, name="BVAR, window=120"),
        models.Calibrated(models.EH()),
        models.ACM(3, refit_every=12, name="ACM, refit_every=12"),
        models.JSZ(refit_every=12, name="JSZ, refit_every=12"),
        *(kind(members()) for kind in (models.EqualWeight, models.BMA, models.BestModel)),
        *(kind(members()) for kind in (models.LossOptimal, models.OptimalPool)),
    ]


def timed(model: models.Model, months: int) -> float:
    """A whole run, on a copy of the market so that it finds nothing worked out already."""
    market = simulated_market(months=TRAINING + months)
    # Quantiles are cached by degrees of freedom, and only a short run's would all be found again.
    kind = type(functools.cache(len))
    caches = [x for x in gc.get_objects() if type(x) is kind and x.__module__.startswith("models.")]

    def run() -> None:
        for cache in caches:
            cache.cache_clear()
        start = market.months[TRAINING]
        Backtest(market.between(), model, maturities=(24, 60, 120), start=start).run()

    first = seconds(run, repeats=1, warm=False)
    return min(first, seconds(run, repeats=1, warm=False)) if first < 1 or months < 1000 else first


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore")
    print("| Model | 600 months | 6,000 | Ratio |\n|---|---|---|---|")
    for model in candidates():
        if not names or model.name.split(",")[0] in names:
            short, long = (timed(model, months) for months in MONTHS)
            ratio = f"{long / short:.1f}{' (above 13)' * (long / short > TARGET)}"
            print(f"| {model.name} | {duration(short)} | {duration(long)} | {ratio} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
