"""Compiled loops over the fixed draws of the energy score."""

import math

import numpy as np
from numba import types

from datafeeds.arguments import Array
from models.inference.compiling import compiled

_VECTOR, _MATRIX = (types.Array(types.float64, n, "C", readonly=True) for n in (1, 2))


@compiled(types.float64(_MATRIX, _VECTOR, _VECTOR), fastmath=True)
def corrected_score(draws: Array, outcome: Array, crps: Array) -> float:
    """The score over `draws`, which are bonds by draws, less their error in each bond's `crps`.

    Each draw of the first half is paired with one of the second.
    """
    pairs = draws.shape[1] // 2
    squares, exact, drawn = np.zeros((3, pairs)), 0.0, 0.0
    for bond in range(len(draws)):
        own = 0.0
        for s in range(pairs):
            first, second = draws[bond, s] - outcome[bond], draws[bond, pairs + s] - outcome[bond]
            squares[0, s] += first * first
            squares[1, s] += second * second
            squares[2, s] += (first - second) * (first - second)
            own += abs(first) + abs(second) - abs(first - second)
        exact += crps[bond] * crps[bond]
        drawn += own * own
    joint = 0.0
    for s in range(pairs):
        joint += math.sqrt(squares[0, s]) + math.sqrt(squares[1, s]) - math.sqrt(squares[2, s])
    return (joint - math.sqrt(drawn)) / (2 * pairs) + math.sqrt(exact)


@compiled(types.void(types.float64[:, ::1], _MATRIX, types.float64), fastmath=True)
def read_off(scores: Array, tables: Array, edge: float) -> None:
    """Replace each row of `scores` by the line through its table, which spans -edge to edge."""
    cells = tables.shape[1] - 1
    for bond in range(len(scores)):
        for s in range(scores.shape[1]):
            place = min(max(scores[bond, s] / edge + 1, 0.0), 2.0) * (cells / 2)
            cell = min(int(place), cells - 1)
            low = tables[bond, cell]
            scores[bond, s] = low + (place - cell) * (tables[bond, cell + 1] - low)
