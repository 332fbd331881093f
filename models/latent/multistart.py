"""Finding the optimum: from many starts at first, and from the last estimates after that."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array
from models.inference.optimise import Minimum, minimise, minimise_each
from models.latent.objectives import FilterObjective

# Every start gets a short run. The better half of them get another, and so on.
# BFGS learns one direction in a step, so a shorter run says little about where it will end.
_LEAST_HEAT, _HEAT_PER_PARAMETER = 30, 3
_FINALISTS = 2
# Rivals are tried again around a new leader, if it is ahead by this much log-likelihood.
_ROUNDS, _GAIN = 4, 0.5
# Starts this close, in each parameter's scale, are tried once.
_SAME = 0.05
# A larger batch of searches gains nothing more, and outgrows the processor's cache.
_ABREAST = 8


def descend(objective: FilterObjective, start: Minimum | Array, iterations: int = 1500) -> Minimum:
    """Minimise from a point or an earlier minimum, with parameters in their own units."""
    scale = objective.problem.space.scale
    scales = np.outer(scale, scale)
    point, hessian = (start.point, start.hessian) if isinstance(start, Minimum) else (start, None)
    found = minimise(
        objective,
        point / scale,
        objective.lower,
        objective.upper,
        hessian=None if hessian is None else hessian * scales,
        tolerance=objective.tolerance,
        iterations=iterations,
    )
    return _in_own_units(objective, found)


def _heats(objective: FilterObjective, starts: list[Array], iterations: int) -> list[Minimum]:
    """A short run from each start."""
    points = [start / objective.problem.space.scale for start in starts]
    return [
        _in_own_units(objective, found)
        for first in range(0, len(points), _ABREAST)
        for found in minimise_each(
            objective,
            objective.at_each,
            points[first : first + _ABREAST],
            objective.lower,
            objective.upper,
            tolerance=objective.tolerance,
            iterations=iterations,
        )
    ]


def _in_own_units(objective: FilterObjective, found: Minimum) -> Minimum:
    space = objective.problem.space
    scales = np.outer(space.scale, space.scale)
    return replace(
        found,
        point=np.clip(found.point * space.scale, space.least, space.most),
        hessian=None if found.hessian is None else found.hessian / scales,
    )


def best_of_many(
    objective: FilterObjective, count: int, rng: np.random.Generator, rivals: Callable
) -> list[Minimum]:
    """The minima that a wide search ends at.

    It runs from the model's own start and `count - 1` random ones, and then from the
    `rivals(data, values)` of the best point, for as long as one of those does better.
    """
    problem, space = objective.problem, objective.problem.space
    heat = max(_LEAST_HEAT, _HEAT_PER_PARAMETER * len(space.start))
    runs = _heats(objective, list(islice(_starts(objective, count, rng), count)), heat)
    if not runs or min(run.value for run in runs) == np.inf:
        raise InputError(
            "The likelihood is not finite at any starting point. Start with a feedback matrix "
            "whose eigenvalues are inside the unit circle, or give System an initial_covariance; "
            "and observe no more series without error than there are shocks."
        )
    finalists = _knock_out(objective, runs, heat)
    tried: list[Array] = []
    for _ in range(min(count - 1, _ROUNDS)):
        leader, known = best(finalists), len(tried)
        values = space.values(leader.point)
        for changes in islice(rivals(problem.data, values), 3 * (count - 1)):
            start = space.vector({**vars(values), **changes})
            if not any((np.abs(start - other) < _SAME * space.scale).all() for other in tried):
                tried.append(start)
        finalists += _knock_out(objective, _heats(objective, tried[known:], heat), heat)
        if best(finalists).value > leader.value - _GAIN:
            break
    return finalists


def _knock_out(objective: FilterObjective, runs: list[Minimum], heat: int) -> list[Minimum]:
    """The best few runs taken to their ends, and any other that ended on the way."""
    ended = []
    while True:
        runs = sorted(runs, key=lambda run: run.value)
        kept = max((len(runs) + 1) // 2, _FINALISTS)
        ended += [run for run in runs[kept:] if run.converged]
        runs = runs[:kept]
        if len(runs) <= _FINALISTS:
            # A heat's gradients are rough, so even one that converged is confirmed.
            return [descend(objective, run if run.converged else run.point) for run in runs] + ended
        going = [run.point for run in runs if not run.converged]
        runs = [run for run in runs if run.converged] + _heats(objective, going, heat)


def best(runs: list[Minimum]) -> Minimum:
    """The first by `rank`."""
    return min(runs, key=rank)


def rank(run: Minimum) -> float:
    """Lowest first. Among those that all but tie, one that converged."""
    return run.value - 0.01 * run.converged


def _starts(objective: FilterObjective, count: int, rng: np.random.Generator) -> Iterator[Array]:
    problem = objective.problem
    space = problem.space
    for attempt in range(20 * count):
        point = space.start
        if attempt:
            given = problem.model.random_start(problem.data, rng)
            if given is None:
                # Closer and closer to the model's own start, until enough are admissible.
                room = np.minimum(point - space.least, space.most - point) + 0.01 * space.scale
                spread = np.minimum(space.scale, room) * 0.5 ** (1 + attempt // count)
                point = point + spread * rng.normal(size=len(point))
            else:
                point = space.vector(given)
        point = np.clip(point, space.least, space.most)
        if problem.filter(problem.systems(point[None])[0]).log_likelihood > -np.inf:
            yield point
