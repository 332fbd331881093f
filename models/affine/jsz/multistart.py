"""Where the search for a JSZ model's estimates starts: at last month's optima, and on a grid."""

from collections.abc import Callable, Hashable, Sequence
from typing import TypeAlias

import numpy as np

from datafeeds import InputError
from datafeeds.arguments import Array
from models.affine.jsz.canonical import loosened
from models.affine.jsz.gradient import LikelihoodGradient
from models.affine.jsz.likelihood import Likelihood, Problem
from models.inference.optimise import ComplexStep, Minimum, minimise_each

_GRID_STARTS = 4
# New local optima are rare and slow to overtake, so a yearly look from one start finds them. The
# exception is when two eigenvalues have nearly met and the largest is close to the next, as in the
# years of zero rates: then they come within a month.
_MET, _CLOSE = 0.01, 0.03
_YEARLY_STARTS = 1
# A local optimum this far behind, in log-likelihood, is not followed into the next month.
_HOPELESS = 100.0
_MOST_RIVALS = 3

_Start: TypeAlias = tuple[Array, Array | None]
"""A point, and the Hessian of a similar problem if there is one."""


class Searches:
    """One month's searches, each under a key by which next month's finds its local optima."""

    def __init__(self, month: int, earlier: "Searches | None") -> None:
        self.optima: dict[Hashable, list[Minimum]] = {}
        self._earlier = earlier.optima if earlier else {}
        self._due = earlier is None or month - earlier.explored >= 12
        self.explored: int = earlier.explored if earlier and not self._due else month

    def on_grid(self, key: Hashable, problem: Problem, *, watchful: bool = False) -> Minimum:
        """Resume, and once a year also start from the grid.

        A `watchful` search does so in every month when the eigenvalues are crowded.
        """
        previous, panel = self._earlier.get(key, []), problem.panel
        starts = _GRID_STARTS if self._due or not previous else 0
        if previous and watchful:
            eigenvalues = np.sort(panel.form.eigenvalues(previous[0].point[: panel.factors]))
            gaps = np.diff(eigenvalues)
            crowded = (gaps < _MET).any() and gaps[-1] < _CLOSE
            starts = _GRID_STARTS if crowded else min(starts, _YEARLY_STARTS)
        return self._keep(key, find_optima(problem, previous, grid_starts=starts))

    def around(self, key: Hashable, problem: Problem, guide: Hashable) -> Minimum:
        """Resume, and once a year also start from this month's optima of the search `guide`."""
        previous = self._earlier.get(key, [])
        guides = self.optima[guide] if self._due or not previous else []
        angles = [optimum.point[: problem.panel.factors] for optimum in guides]
        return self._keep(key, find_optima(problem, previous, angles, grid_starts=0))

    def _keep(self, key: Hashable, optima: list[Minimum]) -> Minimum:
        if optima[0].value == np.inf:
            raise InputError("the model has no finite fit to these yields. Use fewer factors.")
        self.optima[key] = optima
        return optima[0]


def find_optima(
    problem: Problem,
    previous: Sequence[Minimum] = (),
    angles: Sequence[Array] = (),
    grid_starts: int = _GRID_STARTS,
) -> list[Minimum]:
    """The distinct local optima that are worth following, best first.

    The search resumes from each of `previous`, and begins at each of `angles` and at the best
    `grid_starts` points of a grid.
    """
    starts = [_resumed(problem, optimum) for optimum in previous]
    starts += [(problem.points(loosened(start)), None) for start in angles]
    warm = len(starts)
    if grid_starts:
        starts += [(point, None) for point in _promising(problem, grid_starts)]
    found = _descend_each(problem, starts)
    if grid_starts < _GRID_STARTS and not any(optimum.converged for optimum in found[:warm]):
        further = _promising(problem, _GRID_STARTS)[grid_starts:]
        found += _descend_each(problem, [(point, None) for point in further])
    # Of two searches that end at the same height, prefer one that knows it has arrived.
    found.sort(key=lambda optimum: optimum.value - 1e-3 * optimum.converged)
    distinct = found[:1]
    for optimum in found[1:]:
        if (
            optimum.converged
            and distinct[-1].value + 0.01 < optimum.value < found[0].value + _HOPELESS
        ):
            distinct.append(optimum)
    return distinct[:_MOST_RIVALS]


def descend(function: Callable, start: Array, hessian: Array | None = None) -> Minimum:
    """Minimise an analytic function. `hessian` is that of a similar one."""
    return _descend_each(function, [(start, hessian)])[0]


def resume(problem: Problem, optimum: Minimum) -> Minimum:
    """Search from the optimum of a similar problem."""
    return descend(problem, *_resumed(problem, optimum))


def _descend_each(function: Callable, starts: Sequence[_Start]) -> list[Minimum]:
    objective = ComplexStep(function)
    if type(function) is Likelihood and function.variances == "equal":
        objective = LikelihoodGradient(function)
    points, hessians = [point for point, _ in starts], [hessian for _, hessian in starts]
    return minimise_each(
        objective,
        objective.each,
        points,
        hessians=hessians,
        tolerance=1e-6,
        iterations=400,
        exact=True,
    )


def _resumed(problem: Problem, optimum: Minimum) -> _Start:
    factors = problem.panel.factors
    angles = loosened(optimum.point[:factors])
    start = problem.points(angles)
    if len(start) != len(optimum.point):
        return start, None
    start[factors:] = optimum.point[factors:]
    hessian = optimum.hessian
    if hessian is not None:
        # Follow each angle through the reflection and reordering that loosening gave it.
        order = np.arange(len(start))
        order[:factors] = np.sin(optimum.point[:factors]).argsort()
        signs = np.ones(len(start))
        signs[:factors] = np.where(np.cos(optimum.point[order[:factors]]) < 0, -1, 1)
        hessian = hessian[order][:, order] * np.outer(signs, signs)
    return start, hessian


@np.errstate(all="ignore")
def _promising(problem: Problem, count: int) -> list[Array]:
    """The best points of the grid, no two of them neighbours."""
    angles = problem.panel.form.grid()
    points = problem.points(angles)
    chosen: list[int] = []
    spacing = angles[1, -1] - angles[0, -1]
    for index in problem(points).argsort():
        if all(np.abs(angles[index] - angles[other]).max() > 1.5 * spacing for other in chosen):
            chosen.append(index)
        if len(chosen) == count:
            break
    return list(points[chosen])
