"""Compiled summaries of weighted particles, which a learner needs for every bond every month."""

import math
from typing import Any

import numpy as np

from models.inference.compiling import compiled


@compiled()
def histogram(values: Any, weights: Any, lowest: float, width: float, bins: int) -> Any:
    """The weight of `values` in bins centred from `lowest` up. The end bins take what is beyond."""
    masses = np.zeros(bins)
    for n in range(len(values)):
        place = min(max((values[n] - lowest) / width + 0.5, 0.0), bins - 1.0)
        masses[np.uint32(place)] += weights[n]
    return masses


@compiled()
def central(points: Any, masses: Any, tail: float) -> tuple[Any, Any]:
    """The points that have mass, less a share `tail` at each end, and their probabilities."""
    first, last, below, above = 0, len(masses) - 1, 0.0, 0.0
    while first < last and below + masses[first] < tail:
        below, first = below + masses[first], first + 1
    while first < last and above + masses[last] <= tail:
        above, last = above + masses[last], last - 1
    kept, shares = np.empty(last + 1 - first), np.empty(last + 1 - first)
    count, total = 0, 0.0
    for i in range(first, last + 1):
        kept[count], shares[count] = points[i], masses[i]
        count, total = count + (masses[i] > 0), total + masses[i]
    for i in range(count):
        shares[i] /= total
    return kept[:count], shares[:count]


@compiled()
def interval(values: Any, order: Any, weights: Any, tail: float) -> Any:
    """For each row of `values`, its quantiles with a share `tail` of the weight beyond each.

    `order` sorts each row, so only the tails are visited. The weights sum to one.
    """
    ends = np.empty((2, len(values)))
    for row in range(len(values)):
        first, last, below, above = 0, len(weights) - 1, 0.0, 0.0
        while first < last and (below := below + weights[order[row, first]]) < tail:
            first += 1
        while first < last and (above := above + weights[order[row, last]]) <= tail:
            last -= 1
        ends[0, row], ends[1, row] = values[row, order[row, first]], values[row, order[row, last]]
    return ends


@compiled(fastmath={"reassoc"})
def jacobi_matrix(points: Any, masses: Any, size: int) -> tuple[Any, Any]:
    """Its diagonal and the one beside it, for a discrete distribution, by Lanczos's recurrence."""
    diagonal, beside = np.empty(size), np.empty(size)
    # Orthonormal polynomials at the points, of this degree and the one before.
    current, previous, norm = np.empty(len(points)), np.empty(len(points)), 0.0
    for i in range(len(points)):
        current[i], previous[i] = 1.0, 0.0
    for degree in range(size):
        mean = square = 0.0
        for i in range(len(points)):
            mean += masses[i] * current[i] * current[i] * points[i]
        for i in range(len(points)):
            following = (points[i] - mean) * current[i] - norm * previous[i]
            current[i], previous[i] = following, current[i]
            square += masses[i] * following * following
        norm = math.sqrt(square)
        diagonal[degree], beside[degree] = mean, norm
        for i in range(len(points)):
            current[i] /= max(norm, 1e-100)
    return diagonal, beside[:-1]
