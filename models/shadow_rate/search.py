"""The search for the highest peak of the likelihood, from scratch or from an earlier estimate."""

from collections.abc import Iterator

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array
from models.inference.optimise import Minimum, minimise
from models.shadow_rate import likelihood as layout
from models.shadow_rate.likelihood import SCALES, ShadowLikelihood

_TOLERANCE = 1e-4
_ITERATIONS = 400
# Half-lives in months of the level and of the other two factors: the first start's, and the range
# of the others'.
_HALF_LIVES, _SHORTEST, _LONGEST = (240, 18), (40, 6), (2000, 60)


def search(
    likelihood: ShadowLikelihood,
    starts: int,
    rng: np.random.Generator,
    previous: Minimum | None = None,
) -> Minimum:
    """The best of the peaks that are reached from `previous` and from `starts` new points."""
    found = [] if previous is None else [_climb(likelihood, previous.point, previous.hessian)]
    if found and not found[0].converged:
        starts = max(starts, 1)
    found += [_climb(likelihood, point) for point in _starts(likelihood, starts, rng)]
    best = min(found, key=lambda each: each.value)
    if not np.isfinite(best.value):
        raise InputError(
            "The filter fails from every starting point. Check the yields' units, and look for "
            "wild values among them."
        )
    # Of searches that end at one peak, take one that knows it.
    return min(found, key=lambda each: each.value - 100 * _TOLERANCE * each.converged)


def _climb(likelihood: ShadowLikelihood, point: Array, hessian: Array | None = None) -> Minimum:
    limits = likelihood.lower, likelihood.upper
    return minimise(
        likelihood, point, *limits, hessian=hessian, tolerance=_TOLERANCE, iterations=_ITERATIONS
    )


def _starts(likelihood: ShadowLikelihood, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Each treats the observed forwards as the factors, and guesses the risk-neutral roots."""
    if not count:
        return
    sample, values = likelihood.sample, np.zeros(len(SCALES))
    factors = sample.rough_factors()
    mean, changes = factors.mean(axis=0), np.diff(factors, axis=0)
    root = np.linalg.cholesky(np.cov(changes.T) + 1e-8 * np.eye(3))
    values[layout.FEEDBACK], values[layout.INTERCEPT] = 0.98 * np.eye(3).ravel(), 0.02 * mean
    values[layout.SHIFT] = min(0, sample.bound.shifts[1])
    for start in range(count):
        lives = np.exp(rng.uniform(np.log(_SHORTEST), np.log(_LONGEST))) if start else _HALF_LIVES
        values[layout.ROOTS] = roots = 0.5 ** (1 / np.array(lives))
        values[layout.DRIFT] = (1 - roots[0]) * mean[0]
        values[layout.VOLATILITY] = root[layout.TRIANGLE] * (rng.uniform(0.7, 2) if start else 1)
        # Wide errors smooth the likelihood while the rest is far from its peak.
        values[layout.ERROR] = changes.std()
        yield values / SCALES
