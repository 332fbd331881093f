"""Quasi-Newton minimisation with exact gradients, made to resume from last month's optimum.

An objective takes points stacked along leading axes, and is analytic, so that one call on complex
steps gives its whole gradient to rounding error. SciPy's minimisers evaluate one point at a time,
and cannot renew their curvature from an exact Hessian, which these narrow valleys need.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from datafeeds.arguments import Array
from models.term_structure.pricing import Batch

Objective: TypeAlias = Callable[[Batch], Batch]

# Objectives are log-likelihoods, so this gain is a small fraction of a standard error.
_TOLERANCE = 1e-6
# A search that rounding error stops this close to the optimum has converged.
_STALLED = 1e-3
_ITERATIONS = 400
_LONGEST_STEP = 0.5


@dataclass(frozen=True)
class Optimum:
    point: Array
    value: float
    inverse_hessian: Array | None
    converged: bool


def value_and_gradient(objective: Objective, points: Array) -> tuple[Array, Array]:
    """By complex steps, which are laid along the last axis of the objective's batch."""
    step = 1e-30
    values = objective(points[..., None, :] + 1j * step * np.eye(points.shape[-1]))
    return values[..., 0].real, values.imag / step


def inverse_hessian(
    objective: Objective, point: Array, gradient: Array, least: float = 1e-3
) -> Array:
    """The inverse Hessian, with curvatures of at least `least`, so that every step descends."""
    step = 1e-6
    hessian = (
        value_and_gradient(objective, point + step * np.eye(len(point)))[1] - gradient
    ) / step
    hessian = np.nan_to_num(hessian + hessian.T, posinf=0, neginf=0) / 2
    curvatures, directions = np.linalg.eigh(hessian)
    return directions / np.maximum(np.abs(curvatures), least) @ directions.T


@np.errstate(all="ignore")
def minimise(objective: Objective, point: Array, inverse: Array | None = None) -> Optimum:
    """Descend from `point` by BFGS. `inverse` is the inverse Hessian of a similar problem."""
    value, gradient = _try(objective, point)
    if not np.isfinite(value):
        return Optimum(point, np.inf, None, converged=False)
    updates = 1
    for _ in range(_ITERATIONS):
        if inverse is None or updates > len(point) + 5:
            inverse, updates = inverse_hessian(objective, point, gradient), 0
        step = -inverse @ gradient
        gain = -0.5 * gradient @ step
        if 0 <= gain < _TOLERANCE:
            return Optimum(point, value, inverse, converged=True)
        found = _descend(objective, point, value, gradient, step) if gain > 0 else None
        if found is None:
            if updates == 0:
                return Optimum(point, value, inverse, converged=bool(gain < _STALLED))
            inverse = None
            continue
        step, value, new_gradient = found
        inverse = _bfgs(inverse, step, new_gradient - gradient)
        point, gradient, updates = point + step, new_gradient, updates + 1
    return Optimum(point, value, None, converged=False)


def _try(objective: Objective, point: Array) -> tuple[float, Array]:
    try:
        value, gradient = value_and_gradient(objective, point)
    except np.linalg.LinAlgError:
        return np.inf, point
    return (float(value) if np.isfinite(value + gradient.sum()) else np.inf), gradient


def _descend(
    objective: Objective, point: Array, value: float, gradient: Array, step: Array
) -> tuple[Array, float, Array] | None:
    """Shorten `step` until it lowers the objective enough: the step, the value and the gradient."""
    step = step * min(1.0, _LONGEST_STEP / np.abs(step).max())
    for _ in range(12):
        slope = gradient @ step
        new_value, new_gradient = _try(objective, point + step)
        if new_value <= value + 1e-4 * slope:
            return step, new_value, new_gradient
        step = step * np.clip(-0.5 * slope / (new_value - value - slope), 0.1, 0.5)
    return None


def _bfgs(inverse: Array, step: Array, change: Array) -> Array:
    curvature = step @ change
    if curvature <= 0:
        return inverse
    projection = np.eye(len(step)) - np.outer(step, change) / curvature
    return projection @ inverse @ projection.T + np.outer(step, step) / curvature
