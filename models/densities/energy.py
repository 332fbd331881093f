"""The energy score, E|X - y| - E|X - X'| / 2, of a joint density (Gneiting and Raftery, 2007).

Unlike the joint log score, it exists for draws and for a factor model's singular covariance. For
one bond it is the CRPS. For more it has no closed form, so it is taken over fixed draws. Their
errors in each bond's CRPS are known, and taking those out removes most of the error in the whole.
"""

from functools import cache

import numpy as np
from scipy import special

from datafeeds.arguments import Array
from models.densities.base import Density, draws_at

PAIRS = 509
_GENERATOR = 110
_GOLDEN = 0.618034


def energy_score(density: Density, outcome: Array, crps: Array) -> float:
    """The score of one outcome, given each bond's exact `crps`. Lower is better."""
    if len(crps) == 1 or np.isnan(crps).any():
        return float(crps.sum())
    # With bonds in rows the sums run over contiguous memory.
    misses = np.ascontiguousarray((draws_at(density, *_numbers(len(crps))) - outcome).T)
    gaps = misses[:, :PAIRS] - misses[:, PAIRS:]
    joint, alone = (
        (size(misses).sum(axis=-1) - size(gaps).sum(axis=-1)) / (2 * PAIRS)
        for size in (_lengths, np.abs)
    )
    return float(joint + _lengths(crps) - _lengths(alone))


def _lengths(columns: Array) -> Array:
    return np.sqrt((columns * columns).sum(axis=0))


@cache
def _numbers(bonds: int) -> tuple[Array, Array]:
    """Uniform numbers and normal shocks for the first draw of each pair, and then for the second.

    They are a shifted Korobov lattice. SciPy's Sobol points are no better here, and would add a
    slow import to every run.
    """
    axes = range(2 * (bonds + 1))
    steps = np.array([pow(_GENERATOR, axis, PAIRS) for axis in axes])
    shifts = np.round(np.array(axes) * _GOLDEN * PAIRS)
    lattice = ((np.arange(PAIRS)[:, None] * steps + shifts) % PAIRS + 0.5) / PAIRS
    points = np.vstack([lattice[:, ::2], lattice[:, 1::2]])
    return points[:, 0], special.ndtri(points[:, 1:])
