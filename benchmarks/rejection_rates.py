"""How often each test rejects a true null at the 5% level, at horizons 1 and 12.

python -m benchmarks.rejection_rates [RUNS] [MODULE]

MODULE keeps only the experiments of "nulls", "curves" or "pooling".
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd

from tests.backtest.evaluation import curves, nulls, pooling

MONTHS = 300
HORIZONS = (1, 12)
BATCH = 50


def main(runs: int, module: str) -> None:
    # The slower experiments get fewer runs.
    experiments = {
        nulls.nested: runs,
        nulls.pairwise: runs,
        nulls.calibrated: runs,
        nulls.several: runs // 4,
        nulls.verdicts: runs // 4,
        nulls.indexed: runs // 4,
        curves.verdicts: runs // 16,
        curves.planted: runs // 100,
        curves.planted_in_full: runs // 100,
        pooling.unpredictable: runs * 2 // 5,
        pooling.equally_good: runs * 2 // 5,
        pooling.grids: runs * 2 // 5,
        pooling.weak_signal: runs * 2 // 5,
    }
    print(f"| Test | Runs | {' | '.join(f'h = {horizon}' for horizon in HORIZONS)} |")
    print("|---|---|---|---|")
    for experiment, count in experiments.items():
        if not experiment.__module__.endswith(module):
            continue
        found = [rejections(experiment, horizon, max(count, 1)) for horizon in HORIZONS]
        for test in found[0]:
            rates = " | ".join(f"{rejected[test].mean():.1%}" for rejected in found)
            print(f"| {test} | {len(found[0])} | {rates} |", flush=True)


def rejections(experiment: Callable[..., dict], horizon: int, runs: int) -> pd.DataFrame:
    """A row for each run. Most experiments make a run of each bond, so they go in batches."""
    rng = np.random.default_rng(horizon)
    sizes = (min(BATCH, runs - done) for done in range(0, runs, BATCH))
    batches = (experiment(rng, MONTHS, horizon, size) for size in sizes)
    return pd.concat(pd.DataFrame({k: np.asarray(v) for k, v in b.items()}) for b in batches)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000, "".join(sys.argv[2:]))
