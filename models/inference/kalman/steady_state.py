"""Runs of months in which the filter's covariances have settled, forward and back.

The notation is that of `kalman_forward` and `kalman_backward`.
"""

import numpy as np
from numba import i8

from datafeeds.arguments import Array
from models.inference.kalman.algebra import (
    MATRIX,
    STACK,
    VECTOR,
    add_product,
    kernel,
    product,
    recurse,
    typed,
)


@typed(VECTOR, MATRIX, MATRIX, STACK, MATRIX, MATRIX, VECTOR, STACK, MATRIX, i8, i8)
def coast(
    c: Array,
    A: Array,
    M: Array,
    P: Array,
    L: Array,
    b: Array,
    x: Array,
    a: Array,
    u: Array,
    first: int,
    stop: int,
) -> float:
    """Filter a run of months in the steady state, and return their sum of u'P u.

    The predictions follow x' = G x + c + A P[1] b with G = A L.
    """
    n, start, end = len(x), np.uint64(first), np.uint64(stop)
    G, work, before, after = np.empty((n, n)), np.empty((n, n)), a[0], a[1]
    for i in range(n):
        for t in range(start, end):
            before[i, t] = c[i]
        before[i, first] = x[i]
    product(A, P[1], G)
    add_product(G, b, before, first + 1, stop, 1)
    product(A, L, G)
    recurse(G, before, u, first, stop, 1)
    for i in range(n):
        for j in range(n):
            G[i, j], work[i, j] = L[j, i], -M[i, j]
        for t in range(start, end):
            u[i, t] = after[i, t] = 0.0
    add_product(work, before, b, first, stop, 0)
    add_product(G, b, u, first, stop, 0)
    add_product(P[0], u, after, first, stop, 0)
    total = 0.0
    for i in range(n):
        for t in range(start, end):
            total += u[i, t] * after[i, t]
            after[i, t] += before[i, t]
    for i in range(n):
        x[i] = c[i]
        for j in range(n):
            x[i] += A[i, j] * after[j, stop - 1]
    return total


@kernel
def coast_back(
    A: Array,
    P: Array,
    L: Array,
    a: Array,
    u: Array,
    seeds: Array,
    weight: float,
    first: int,
    stop: int,
    x_: Array,
    rho: Array,
    c_: Array,
    A_: Array,
    P_: Array,
) -> None:
    """Carry x_ from month `stop` back to `first`. P and a are filtered, and P_ is predicted."""
    n, start, end = len(x_), np.uint64(first), np.uint64(stop)
    G, forward, back = np.empty((n, n)), np.empty((n, n)), np.empty((n, n))
    x, s = np.empty((n, stop + 1)), np.empty((n, stop + 1))
    for i in range(n):
        for j in range(n):
            forward[i, j], back[i, j] = A[j, i], L[j, i]
        for t in range(start, end):
            x[i, t] = weight * u[i, t]
        x[i, stop] = x_[i]
    add_product(back, seeds, x, first, stop, 0)
    product(back, forward, G)
    recurse(G, x, s, first, stop + 1, -1)
    for i in range(n):
        for t in range(start, end):
            s[i, t], rho[i, t] = seeds[i, t], 0.0
    add_product(forward, x, s, first, stop, -1)
    add_product(P, s, rho, first, stop, 0)
    for i in range(n):
        x_[i] = x[i, first]
        for j in range(n):
            level = slope = spread = 0.0
            for t in range(start, end):
                later = x[i, t + np.uint64(1)]
                level += later
                slope += later * a[j, t]
                spread += (x[i, t] - 0.5 * weight * u[i, t]) * u[j, t]
            A_[i, j] += slope
            P_[i, j] += spread
        c_[i] += level
