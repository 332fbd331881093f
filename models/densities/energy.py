"""The energy score, E|X - y| - E|X - X'| / 2, of a joint density (Gneiting and Raftery, 2007).

Unlike the joint log score, it exists for draws and for a factor model's singular covariance. For
one bond it is the CRPS. For more it has no closed form, so it is taken over fixed draws. Their
errors in each bond's CRPS are known, and taking those out removes most of the error in the whole.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from datafeeds.arguments import Array
from models.densities.base import Density, draws_at
from models.densities.elliptical import Normal
from models.densities.quadrature import principal_root
from models.inference.loading import kernels

PAIRS = 509
_GENERATOR = 110
_GOLDEN = 0.618034


def energy_scores(densities: Sequence[Density], outcomes: Array, crps: Array) -> Array:
    """`energy_score` for each row. The roots of the normals' covariances are found together."""
    scores, bonds = np.empty(len(densities)), outcomes.shape[1]
    settled = ~np.isnan(crps.sum(axis=1)) & (bonds > 1)
    normal = settled & [type(density) is Normal for density in densities]
    for row in np.flatnonzero(~normal).tolist():
        scores[row] = energy_score(densities[row], outcomes[row], crps[row])
    if rows := np.flatnonzero(normal).tolist():
        score, shocks = kernels("models.densities.kernels").corrected_score, _numbers(bonds)[1].T
        roots = principal_root(np.array([densities[row].cov for row in rows]))
        misses = outcomes[rows] - [densities[row].mean for row in rows]
        for row, root, miss, own in zip(rows, roots, misses, crps[rows], strict=True):
            scores[row] = score(root @ shocks, miss, own)
    return scores


def energy_score(density: Density, outcome: Array, crps: Array) -> float:
    """The score of one outcome, given each bond's exact `crps`. Lower is better."""
    if len(crps) == 1 or math.isnan(sum(crps.tolist())):
        return float(crps.sum())
    draws = draws_at(density, *_numbers(len(crps))).T
    score = kernels("models.densities.kernels").corrected_score
    return float(score(*map(np.ascontiguousarray, (draws, outcome, crps))))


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
    # With bonds in rows, as the transpose has them, the sums run over contiguous memory.
    return points[:, 0].copy(), np.asfortranarray(special.ndtri(points[:, 1:]))
