"""Quasi-Newton minimisation within bounds, for likelihoods with long, narrow valleys.

SciPy's bounded minimiser keeps only a few directions of curvature, cannot start from last month's
Hessian, and fails on the infinite values that mark an inadmissible point.
"""

from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from datafeeds.arguments import Array
from models.inference.active_set import bounded_step

_RENEW_EVERY = 40
# A search that can find no lower point has converged if it expected to gain this many tolerances.
_STALLED = 100
# A bound this near, in parameters scaled to about one, may be reached in one step.
_NEAR = 0.02

_T = TypeVar("_T")
# It yields each point that it wants to try, and is sent the value and gradient there.
_Search: TypeAlias = Generator[Array, tuple[float, Array], _T]


class Objective(Protocol):
    def __call__(self, point: Array) -> tuple[float, Array]:
        """The value, which is infinite at an inadmissible point, and the gradient."""

    def curvature(self, point: Array) -> Array:
        """Roughly the Hessian. It need not be positive definite."""


@dataclass(frozen=True)
class ComplexStep:
    """An `Objective` from an analytic `function` of points that are stacked along leading axes.

    One call on complex steps gives its whole gradient to rounding error.
    """

    function: Callable[[Any], Any]
    least_curvature: float = 1e-3

    def __call__(self, point: Array) -> tuple[float, Array]:
        try:
            value, gradient = self._slopes(point)
        except np.linalg.LinAlgError:
            return np.inf, point
        return (float(value) if np.isfinite(value + gradient.sum()) else np.inf), gradient

    def each(self, points: list[Array]) -> list[tuple[float, Array]]:
        """The same at several points, in one call."""
        if len(points) > 1:
            with suppress(np.linalg.LinAlgError):
                values, gradients = self._slopes(np.array(points))
                values = np.where(np.isfinite(values + gradients.sum(axis=1)), values, np.inf)
                return list(zip(values.tolist(), gradients, strict=True))
        return [self(point) for point in points]

    def curvature(self, point: Array) -> Array:
        step = 1e-6
        gradients = self._slopes(point + step * np.eye(len(point) + 1, len(point)))[1]
        hessian = np.nan_to_num((gradients[:-1] - gradients[-1]) / step, posinf=0, neginf=0)
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        return vectors * np.maximum(np.abs(values), self.least_curvature) @ vectors.T

    def _slopes(self, points: Array) -> tuple[Array, Array]:
        step = 1e-30
        values = self.function(points[..., None, :] + 1j * step * np.eye(points.shape[-1]))
        return values[..., 0].real, values.imag / step


@dataclass(frozen=True)
class Minimum:
    point: Array
    value: float
    hessian: Array | None
    converged: bool


@np.errstate(all="ignore")
def minimise(
    objective: Objective,
    start: Array,
    lower: Array | float = -np.inf,
    upper: Array | float = np.inf,
    *,
    hessian: Array | None = None,
    tolerance: float = 1e-5,
    iterations: int = 1000,
    exact: bool = False,
) -> Minimum:
    """BFGS, until a Newton step would gain less than `tolerance`.

    `hessian` is that of a nearby problem. Without one, or after a long way from it, convergence
    is confirmed with fresh curvature. An `exact` curvature, such as `ComplexStep`'s, is renewed
    often instead, so its updates need neither damping nor confirming.
    """
    search = _search(objective, start, lower, upper, hessian, tolerance, iterations, exact)
    return _run([search], lambda points: [objective(points[0])])[0]


@np.errstate(all="ignore")
def minimise_each(
    objective: Objective,
    evaluate: Callable[[list[Array]], Sequence[tuple[float, Array]]],
    starts: Sequence[Array],
    lower: Array | float = -np.inf,
    upper: Array | float = np.inf,
    *,
    hessians: Sequence[Array | None] | None = None,
    tolerance: float = 1e-5,
    iterations: int = 1000,
    exact: bool = False,
) -> list[Minimum]:
    """`minimise` from each of `starts`, where `evaluate` gives the objective at several points.

    The searches keep in step, since NumPy takes little longer over a batch than over one point.
    """
    searches = [
        _search(objective, start, lower, upper, hessian, tolerance, iterations, exact)
        for start, hessian in zip(starts, hessians or [None] * len(starts), strict=True)
    ]
    return _run(searches, evaluate)


def _run(searches: list[_Search[Minimum]], evaluate: Callable) -> list[Minimum]:
    wanted, ends = {search: next(search) for search in searches}, {}
    while wanted:
        for search, answer in zip(list(wanted), evaluate(list(wanted.values())), strict=True):
            try:
                wanted[search] = search.send(answer)
            except StopIteration as end:
                ends[search] = end.value
                del wanted[search]
    return [ends[search] for search in searches]


def _search(
    objective: Objective,
    start: Array,
    lower: Array | float,
    upper: Array | float,
    hessian: Array | None,
    tolerance: float,
    iterations: int,
    exact: bool,
) -> _Search[Minimum]:
    point = np.clip(start, lower, upper)
    value, gradient = yield point
    if not np.isfinite(value):
        return Minimum(point, np.inf, None, False)
    trusted, age, renewed_at = hessian is not None, int(exact), np.inf
    renew_every = len(point) + 6 if exact else _RENEW_EVERY
    sides = np.zeros(len(point), np.int8)
    for _ in range(iterations):
        if hessian is None or age >= renew_every:
            if renewed_at - value < tolerance and age:
                return Minimum(point, value, hessian, True)
            hessian = positive_definite(objective.curvature(point))
            trusted, age, renewed_at = exact, 0, value
        reach = -_reach(point - lower), _reach(upper - point)
        step = bounded_step(hessian, gradient, *reach, sides)
        gain = float(-0.5 * gradient @ step)
        if 0 <= gain < tolerance:
            if trusted or renewed_at - value < _STALLED * tolerance:
                return Minimum(point, value, hessian, True)
            hessian = None
            continue
        # Parameters are scaled to about one. A longer leap is not to be trusted.
        length = 1 / max(1.0, np.abs(step / (0.5 if exact else 1 + np.abs(point))).max())
        found = yield from _descend(point, value, step, length, 2 * gain, lower, upper)
        if found is None:
            if renewed_at - value < tolerance:
                return Minimum(point, value, hessian, bool(gain < _STALLED * tolerance))
            hessian = None
            continue
        hessian = _updated(hessian, found[0] - point, found[2] - gradient, 0 if exact else 0.1)
        point, value, gradient = found
        age += 1
    return Minimum(point, value, hessian, False)


def positive_definite(hessian: Array) -> Array:
    """The matrix with its curvatures made positive, so that every Newton step descends."""
    hessian = np.nan_to_num(0.5 * (hessian + hessian.T), posinf=0.0, neginf=0.0)
    sizes = np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1e-4))
    scales = np.outer(sizes, sizes)
    values, vectors = np.linalg.eigh(hessian / scales)
    return (vectors * np.maximum(np.abs(values), 1e-10)) @ vectors.T * scales


def _reach(distances: Array) -> Array:
    """How far a step may go towards each bound.

    A likelihood bends sharply where a volatility or a speed nears zero. One leap there would spoil
    the estimated curvature for dozens of steps.
    """
    return np.where(distances > _NEAR, distances / 3, distances)


def _descend(
    point: Array,
    value: float,
    step: Array,
    length: float,
    slope: float,
    lower: Array | float,
    upper: Array | float,
) -> _Search[tuple[Array, float, Array] | None]:
    """A lower point along `step`, with its value and gradient, by backtracking from `length`."""
    if not slope > 0:
        return None
    for _ in range(25):
        trial = np.minimum(np.maximum(point + length * step, lower), upper)
        reached, gradient = yield trial
        if reached < value - 1e-4 * length * slope:
            return trial, reached, gradient
        share = 0.5 * length * slope / (reached - value + length * slope)
        length *= min(max(share, 0.1), 0.5) if np.isfinite(reached) else 0.3
    return None


def _updated(hessian: Array, moved: Array, change: Array, least: float) -> Array:
    """The BFGS update, with Powell's damping to keep at least the share `least` of a curvature."""
    expected = hessian @ moved
    curvature, found = moved @ expected, moved @ change
    if not (curvature > 0 and (least or found > 0)):
        return hessian
    if found < least * curvature:
        share = (1 - least) * curvature / (curvature - found)
        change, found = share * change + (1 - share) * expected, least * curvature
    return hessian + change[:, None] * (change / found) - expected[:, None] * (expected / curvature)
