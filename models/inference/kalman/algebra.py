"""Compiled algebra for the Kalman filter, on matrices too small to be worth a call to BLAS."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import b1, f8, i8

from datafeeds.arguments import Array
from models.inference.compiling import compiled

# No "nnan" or "ninf": a system that cannot be filtered must come out as NaN.
_FAST = {"reassoc", "contract", "arcp", "nsz"}
kernel = compiled(fastmath=_FAST)
VECTOR, MATRIX, STACK = f8[::1], f8[:, ::1], f8[:, :, ::1]

NEGLIGIBLE = 1e-17
"""The size of a power of a matrix at which the rest of its series is lost in rounding."""


def typed(*types: Any) -> Callable[[Callable[..., Any]], Any]:
    """A kernel for these types only. Numba would compile another for each constant argument."""
    return compiled(types, fastmath=_FAST)


@kernel
def product(X: Array, Y: Array, out: Array) -> None:
    """out = X Y."""
    n = len(out)
    for i in range(n):
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += X[i, k] * Y[k, j]
            out[i, j] = total


@typed(MATRIX, MATRIX, MATRIX, MATRIX, b1)
def add_sandwich(X: Array, P: Array, out: Array, work: Array, transposed: bool) -> None:
    """Add X P X', or X'P X, to the symmetric `out`, which may be P itself."""
    n = len(out)
    for i in range(n):
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += (X[k, i] if transposed else X[i, k]) * P[k, j]
            work[i, j] = total
    for i in range(n):
        for j in range(i + 1):
            total = out[i, j]
            for k in range(n):
                total += work[i, k] * (X[k, j] if transposed else X[j, k])
            out[i, j] = out[j, i] = total


@typed(MATRIX, VECTOR, MATRIX, b1)
def accumulate(A: Array, x: Array, P: Array, transposed: bool) -> bool:
    """Replace x by the sum of Aᵏx and P by that of AᵏPA'ᵏ, by doubling. False if they diverge."""
    n = len(x)
    power, work, step = A.copy(), np.empty((n, n)), np.empty(n)
    for _ in range(40):
        add_sandwich(power, P, P, work, transposed)
        for i in range(n):
            step[i] = 0.0
            for j in range(n):
                step[i] += (power[j, i] if transposed else power[i, j]) * x[j]
        product(power, power, work)
        size = 0.0
        for i in range(n):
            x[i] += step[i]
            for j in range(n):
                power[i, j] = work[i, j]
                size += abs(work[i, j])
        if size < NEGLIGIBLE:
            return True
    return False


@kernel
def invert(G: Array, out: Array) -> float:
    """out = G⁻¹ by Gauss-Jordan elimination, which destroys G. Returns the determinant."""
    n = len(G)
    determinant = 1.0
    for i in range(n):
        for j in range(n):
            out[i, j] = 1.0 if i == j else 0.0
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(G[i, k]) > abs(G[pivot, k]):
                pivot = i
        determinant *= G[pivot, k] if pivot == k else -G[pivot, k]
        scale = 1.0 / G[pivot, k]
        for j in range(n):
            G[pivot, j], G[k, j] = G[k, j], G[pivot, j] * scale
            out[pivot, j], out[k, j] = out[k, j], out[pivot, j] * scale
        for i in range(n):
            if i != k:
                factor = G[i, k]
                for j in range(n):
                    G[i, j] -= factor * G[k, j]
                    out[i, j] -= factor * out[k, j]
    return determinant


@typed(MATRIX, MATRIX, MATRIX, i8, i8, i8)
def add_product(X: Array, series: Array, out: Array, first: int, stop: int, lag: int) -> None:
    """Add X times the `series` of `lag` months before to `out`, from month `first` to `stop`.

    A pass through the months takes three series, since loads and stores cost more than sums.
    """
    rows, count = X.shape
    back = np.uint64(lag)
    for j in range(0, count, 3):
        k, m = min(j + 1, count - 1), min(j + 2, count - 1)
        for i in range(rows):
            one, two, three = X[i, j], X[i, k] * (k - j), X[i, m] * (m - k)
            for t in range(np.uint64(first), np.uint64(stop)):
                s = t - back
                out[i, t] += one * series[j, s] + two * series[k, s] + three * series[m, s]


@kernel
def residuals(y: Array, seen: Array, d: Array, Z: Array, r: int, x: Array, out: Array) -> float:
    """out = y - d - Z x for series r, or zero where it is not seen. Returns the sum of squares."""
    n, T = x.shape
    for j in range(0, n, 3):
        k, m = min(j + 1, n - 1), min(j + 2, n - 1)
        level, one, two, three = d[r], Z[r, j], Z[r, k] * (k - j), Z[r, m] * (m - k)
        total = 0.0
        for t in range(T):
            rest = out[t] if j else y[r, t] - level
            error = seen[r, t] * (rest - one * x[j, t] - two * x[k, t] - three * x[m, t])
            out[t] = error
            total += error * error
    return total


@typed(MATRIX, MATRIX, MATRIX, i8, i8, i8)
def recurse(G: Array, series: Array, scratch: Array, first: int, stop: int, direction: int) -> None:
    """Add to each month of `series` G times the result for the month before, and destroy G.

    With `direction` -1 it is the month after. Summing by doubling, over lags 1, 2, 4 and so on
    until the power of G has vanished, lets every loop vectorise.
    """
    n = len(G)
    work, lag, size = np.empty((n, n)), 1, 1.0
    while lag < stop - first and size > NEGLIGIBLE:
        for i in range(n):
            for t in range(np.uint64(first), np.uint64(stop)):
                scratch[i, t] = series[i, t]
        shift = direction * lag
        add_product(G, scratch, series, first + max(shift, 0), stop + min(shift, 0), shift)
        product(G, G, work)
        lag, size = 2 * lag, 0.0
        for i in range(n):
            for j in range(n):
                G[i, j] = work[i, j]
                size += abs(work[i, j])
