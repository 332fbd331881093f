"""The minimum of a quadratic within bounds, which is each step of a bounded Newton search."""

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array


def bounded_step(
    hessian: Array, gradient: Array, least: Array, most: Array, sides: NDArray[np.int8]
) -> Array:
    """The minimum of gradient's + s'hessian s / 2 with least <= s <= most, which holds at zero.

    `sides` is -1 for each entry that ends at `least`, 1 for each at `most`, and otherwise 0. It is
    read as a guess and then overwritten: a search's next step mostly meets the same bounds.
    """
    try:
        if not sides.any():
            step: Array = np.asarray(-np.linalg.solve(hessian, gradient), float)
            if ((least <= step) & (step <= most)).all():
                return step
        return _active_set(hessian, gradient, least, most, sides)
    except np.linalg.LinAlgError:
        sides[:] = 0
        return gradient + np.nan


def _active_set(
    hessian: Array, gradient: Array, least: Array, most: Array, sides: NDArray[np.int8]
) -> Array:
    room = least < most
    sides[~room] = 1
    step = np.where(sides, np.where(sides < 0, least, most), 0.0)
    slope = gradient + hessian @ step
    for _ in range(3 * len(step)):
        free = (sides == 0).nonzero()[0]
        goal = step.copy()
        goal[free] -= np.linalg.solve(hessian.take(free, 0).take(free, 1), slope[free])
        inside = np.minimum(np.maximum(goal, least), most)
        if len(beyond := (goal != inside).nonzero()[0]):
            move = goal - step
            shares = (inside - step)[beyond] / move[beyond]
            first = beyond[shares.argmin()]
            if np.isnan(move[first]):
                return move
            step = np.minimum(np.maximum(step + shares.min() * move, least), most)
            step[first], sides[first] = inside[first], 1 if move[first] > 0 else -1
            slope = gradient + hessian @ step
            continue
        step, slope = goal, gradient + hessian @ goal
        pull = slope * (sides * room) / np.sqrt(np.abs(hessian.diagonal()))
        if not pull[strongest := pull.argmax()] > 1e-6:
            break
        sides[strongest] = 0
    return step
