"""Markov moves that spread resampled particles out again.

A move is any callable `(cloud, posterior, rng)` that changes `cloud` in place, through
`posterior.metropolis` or `posterior.replace`, and returns the share of proposals accepted.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from scipy.linalg.lapack import dtrtri

from datafeeds.arguments import Array, as_number
from models.inference.smc.posterior import Cloud, TemperedPosterior

Move: TypeAlias = Callable[[Cloud, TemperedPosterior, Generator], float]
Columns: TypeAlias = slice | list[int]


@dataclass(frozen=True, kw_only=True)
class IndependenceMove:
    """Propose from a Student-t fitted to the particles (Chopin, 2002, with heavier tails).

    `block` lists the columns of theta to move, given the others; the default is all.
    """

    block: Sequence[int] | None = None
    df: float = 10.0

    def __post_init__(self) -> None:
        as_number(self.df, "df", above=2)

    def __call__(self, cloud: Cloud, posterior: TemperedPosterior, rng: Generator) -> float:
        proposed, log_ratio = cloud.theta.copy(), np.empty(len(cloud))
        for rows, block, current, root in _standardised_halves(cloud.theta, self.block):
            fresh = rng.standard_normal(current.shape)
            fresh *= np.sqrt((self.df - 2) / rng.chisquare(self.df, (len(fresh), 1)))
            proposed[rows, block] += (fresh - current) @ root.T
            log_ratio[rows] = self._log_density(current) - self._log_density(fresh)
        return posterior.metropolis(cloud, proposed, rng, log_ratio=log_ratio)

    def _log_density(self, points: Array) -> Array:
        distance = np.square(points) @ np.ones(points.shape[1])
        return -(self.df + points.shape[1]) / 2 * np.log1p(distance / (self.df - 2))


@dataclass(frozen=True, kw_only=True)
class RandomWalkMove:
    """Propose a normal step, shaped like the particles' spread and `scale` times the usual size.

    `block` lists the columns of theta to move; the default is all.
    """

    block: Sequence[int] | None = None
    scale: float = 1.0

    def __post_init__(self) -> None:
        as_number(self.scale, "scale", above=0)

    def __call__(self, cloud: Cloud, posterior: TemperedPosterior, rng: Generator) -> float:
        proposed = cloud.theta.copy()
        for rows, block, current, root in _standardised_halves(cloud.theta, self.block):
            size = self.scale * 2.38 / np.sqrt(len(root))
            proposed[rows, block] += size * rng.standard_normal(current.shape) @ root.T
        return posterior.metropolis(cloud, proposed, rng)


def _standardised_halves(
    theta: Array, block: Sequence[int] | None
) -> Iterator[tuple[slice, Columns, Array, Array]]:
    """For each half of the particles: its rows, the block, the block's values standardised given
    the other parameters, and the Cholesky factor that undoes that.

    Each half is standardised by the other's moments. A proposal fitted to the very particles
    that it moves pulls them together, and biases the evidence.
    """
    columns = range(theta.shape[1])
    moving: Columns = slice(None)
    last = slice(None)
    if block is not None:
        moving, last = [columns[column] for column in block], slice(-len(block), None)
        theta = theta[:, [column for column in columns if column not in moving] + moving]
    # With particles along the rows, NumPy's inner loops are long.
    ordered = np.ascontiguousarray(theta.T)
    first, second = slice(len(theta) // 2), slice(len(theta) // 2, None)
    for rows, others in ((first, second), (second, first)):
        fitted = ordered[:, others]
        mean = fitted.sum(axis=1) / fitted.shape[1]
        centred = ordered - mean[:, None]
        cov = centred[:, others] @ centred[:, others].T / fitted.shape[1]
        # The ridge keeps a constant or a repeated parameter from stopping the factorisation.
        cov.flat[:: len(cov) + 1] += 1e-12 * cov.diagonal() + 1e-24 * mean**2 + 1e-100
        root = np.linalg.cholesky(cov)
        inverse = dtrtri(root, lower=True)[0]
        yield rows, moving, centred[:, rows].T @ inverse[last].T, root[last, last]
