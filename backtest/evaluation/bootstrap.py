"""The stationary bootstrap of monthly series, from `arch`."""

from functools import lru_cache

import numpy as np

from datafeeds.arguments import Array, as_count

MOST_DRAWS = 100_000
"""Enough to give a p-value of 0.05 to three decimals."""


def as_bootstrap(draws: int, seed: int) -> tuple[int, int]:
    return as_count(draws, "draws", least=20, most=MOST_DRAWS), as_count(seed, "seed", least=0)


def block_length(series: Array, horizon: int) -> int:
    """Politis and White's (2004) block length, averaged over columns, and at least 2h - 1."""
    from arch.bootstrap import optimal_block_length

    with np.errstate(divide="ignore", invalid="ignore"):
        lengths = optimal_block_length(series)["stationary"].dropna()
    optimal = np.ceil(lengths.mean()) if len(lengths) else 1
    return int(min(max(optimal, 2 * horizon - 1), len(series)))


def resampling_weights(months: int, block: int, draws: int, seed: int) -> Array:
    """The share of each month in each draw: `weights @ series` are the means of the draws.

    Hundreds of series have the same length and block, so they share one set of draws.
    """
    kept = _many_kept if months * draws <= 2_000_000 else _one_kept
    return kept(months, block, draws, seed)


def _weights(months: int, block: int, draws: int, seed: int) -> Array:
    from arch.bootstrap import StationaryBootstrap

    sampler = StationaryBootstrap(block, np.arange(months), seed=seed)
    counts = [np.bincount(sampler.update_indices(), minlength=months) for _ in range(draws)]
    return np.array(counts) / months


# Large sets would fill the memory, so only the last is kept.
_many_kept, _one_kept = lru_cache(maxsize=32)(_weights), lru_cache(maxsize=1)(_weights)
