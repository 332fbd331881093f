"""Time a study of 14 slow models on one core and on two, and one more month of it; weigh memory.

These are wall-clock times, workers' start included, so run it on an idle machine.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable

import datafeeds
import models
import strategies
from backtest import Backtest
from backtest.storage.schema import COLUMNS
from benchmarks.common import duration

MARKET = datafeeds.sample()
INVESTOR = strategies.PowerUtility(5, (-1, 2))


def study(members: list[models.Model], **settings: str) -> Backtest:
    return Backtest(MARKET, members, INVESTOR, maturities=[24, 36, 48, 60], **settings)


def wall(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def cores_and_checkpoints() -> None:
    learners = [
        models.Regression(predictor, volatility="stochastic", name=f"{predictor} {number}")
        for predictor in ("FB", "CP")
        for number in range(7)
    ]
    study(learners[:1], start="1950-12", end="1951-06").run()  # Compiles.
    slow = study(learners, start="1965-12", end="1991-01")
    one, two = wall(slow.run), wall(lambda: slow.run(n_jobs=2))
    print(
        f"14 stochastic-volatility learners: {duration(one)} on one core, {duration(two)} on "
        f"two, {one / two:.2f} times faster (target 1.7)"
    )
    with tempfile.TemporaryDirectory() as folder:
        slow.run(n_jobs=2, checkpoints=folder)
        more = wall(lambda: slow.replace(end="1991-02").run(checkpoints=folder))
    print(
        f"One more month from checkpoints, on one core: {duration(more)}, "
        f"1/{one / more:.0f} of the full run (target 1/20)"
    )


def memory() -> None:
    found = []
    for count in (1, 4, 40):  # The first run only loads what every run needs.
        members = [models.Regression("FB", name=str(number)) for number in range(count)]
        tracemalloc.start()
        result = study(members, start="1975-12").run()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size = sum(getattr(result, name).memory_usage(deep=True).sum() for name in COLUMNS)
        found.append((peak / 1e6, size / 1e6))
    (peak, size), (more_peak, more_size) = found[1:]
    print(
        f"From 4 to 40 models: peak memory {peak:.1f} to {more_peak:.1f} MB "
        f"({more_peak / peak:.1f} times), results {size:.1f} to {more_size:.1f} MB "
        f"({more_size / size:.1f} times)"
    )


if __name__ == "__main__":
    cores_and_checkpoints()
    memory()
