"""The stationary bootstrap of monthly series (Politis and Romano, 1994).

The block lengths and, for a seed, the draws are those of `arch`, which takes two seconds to import.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array, as_count

MOST_DRAWS = 100_000
"""Enough to give a p-value of 0.05 to three decimals."""
_CELLS = 2_000_000
"""The most months times draws that are worked on at once."""


def as_bootstrap(draws: int, seed: int) -> tuple[int, int]:
    return as_count(draws, "draws", least=20, most=MOST_DRAWS), as_count(seed, "seed", least=0)


def block_length(series: Array, horizon: int) -> int:
    """Politis and White's (2004) block length, averaged over columns, and at least 2h - 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        lengths = np.array([_optimal_block(own) for own in series.reshape(len(series), -1).T])
    lengths = lengths[~np.isnan(lengths)]
    optimal = np.ceil(lengths.mean()) if len(lengths) else 1
    return int(min(max(optimal, 2 * horizon - 1), len(series)))


def _optimal_block(series: Array) -> float:
    """With the correction of Patton, Politis and White (2009). NaN if the series never varies."""
    months, x = len(series), series - series.mean()
    run = max(5, int(math.log10(months)))
    lags = np.arange(math.ceil(math.sqrt(months)) + run + 1)
    products = np.correlate(np.pad(x, (0, lags[-1])), x)
    # Each lag's product is set against the squares that are left when a further month goes.
    early, late = (np.pad((own * own).cumsum(), (1, 0)) for own in (x, x[::-1]))
    left = np.maximum(months - 1 - lags, 0)
    small = abs(products) / np.sqrt(early[left] * late[left]) < 2 * math.sqrt(
        math.log10(months) / months
    )
    # The flat-top window reaches twice as far as the first run of negligible autocorrelations.
    quiet = np.convolve(small[:-1], np.ones(run), "valid") == run
    reach = min(2 * max(quiet.argmax(), 1), lags[-1]) if quiet.any() else lags[-1]
    weighted = np.clip(2 * (1 - lags / reach), 0, 1) * products
    ratio = 2 * (lags @ weighted) / (2 * weighted.sum() - weighted[0])
    longest = math.ceil(min(3 * math.sqrt(months), months / 3))
    return float(np.minimum((ratio**2 * months) ** (1 / 3), longest))


def resampled_months(
    months: int, block: int, draws: int, rng: np.random.Generator
) -> NDArray[np.intp]:
    """Draws by months: runs of consecutive months, `block` long on average, that wrap around."""
    return _joined(*_random_numbers(months, draws, rng), block)


def resampling_weights(months: int, block: int, draws: int, seed: int) -> Array:
    """The share of each month in each draw: `weights @ series` are the means of the draws.

    Hundreds of series have the same length and block, so they share one set of draws.
    """
    kept = _many_kept if months * draws <= _CELLS else _one_kept
    return kept(months, block, draws, seed)


def _weights(months: int, block: int, draws: int, seed: int) -> Array:
    if months * draws <= _CELLS:
        return _shares(_joined(*_seeded_numbers(months, draws, seed), block))
    rng, step = np.random.default_rng(seed), max(_CELLS // months, 1)
    sizes = [min(step, draws - done) for done in range(0, draws, step)]
    return np.vstack([_shares(resampled_months(months, block, size, rng)) for size in sizes])


def _shares(drawn: NDArray[np.intp]) -> Array:
    draws, months = drawn.shape
    cells = drawn + months * np.arange(draws)[:, None]
    return np.bincount(cells.ravel(), minlength=drawn.size).reshape(drawn.shape) / months


def _random_numbers(
    months: int, draws: int, rng: np.random.Generator
) -> tuple[NDArray[np.intp], Array]:
    """For each draw and place, the month with which a run would start, and a uniform number."""
    starts, uniform = np.empty((draws, months), dtype=np.intp), np.empty((draws, months))
    for draw in range(draws):
        starts[draw], uniform[draw] = rng.integers(months, size=months), rng.random(months)
    return starts, uniform


@lru_cache(maxsize=2)
def _seeded_numbers(months: int, draws: int, seed: int) -> tuple[NDArray[np.intp], Array]:
    """They serve every block length."""
    return _random_numbers(months, draws, np.random.default_rng(seed))


def _joined(starts: NDArray[np.intp], uniform: Array, block: int) -> NDArray[np.intp]:
    opens = uniform <= 1 / block
    opens[:, 0] = True
    first = np.flatnonzero(opens)
    offsets = (starts.ravel()[first] - first).repeat(np.diff(first, append=opens.size))
    return (offsets + np.arange(opens.size)).reshape(opens.shape) % opens.shape[1]


# Large sets would fill the memory, so only the last is kept.
_many_kept, _one_kept = lru_cache(maxsize=32)(_weights), lru_cache(maxsize=1)(_weights)
