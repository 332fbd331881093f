"""The compiled passes back through a filtered sample: the smoother, and exact gradients.

The notation is that of `kalman_forward`. A name that ends in an underscore is the derivative of
the objective with respect to that quantity.
"""

import math

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from models.inference.kalman.algebra import (
    accumulate,
    add_product,
    add_sandwich,
    kernel,
    product,
    residuals,
)
from models.inference.kalman.forward import unpack
from models.inference.kalman.steady_state import coast_back


@kernel
def smooth(
    A: Array, a: Array, P: Array, u: Array, S: Array, L: Array, steps: NDArray[np.int64]
) -> tuple[Array, Array]:
    """The states' means and covariances given every month (Durbin and Koopman, 2012, §4.4)."""
    last, n, T = u.shape
    means, covs = np.empty((T, n)), np.zeros((T, n, n))
    r, s, V, work = np.zeros(n), np.zeros(n), np.zeros((n, n)), np.empty((n, n))
    for t in range(T - 1, -1, -1):
        step = steps[t]
        # The transition is stage `last`, which observes nothing.
        for stage in range(last, -1, -1):
            X = A if stage == last else L[step, stage]
            earlier = np.zeros((n, n)) if stage == last else S[step, stage].copy()
            add_sandwich(X, V, earlier, work, True)
            for i in range(n):
                s[i] = 0.0 if stage == last else u[stage, i, t]
                for j in range(n):
                    s[i] += X[j, i] * r[j]
            r, s, V = s, r, earlier
        add_sandwich(P[step, 0], V, covs[t], work, False)
        for i in range(n):
            means[t, i] = a[0, i, t]
            for j in range(n):
                means[t, i] += P[step, 0, i, j] * r[j]
                covs[t, i, j] = P[step, 0, i, j] - covs[t, i, j]
    return means, covs


@kernel
def backward(
    flat: Array,
    y: Array,
    seen: Array,
    changed: Array,
    m: int,
    stationary: bool,
    a: Array,
    P: Array,
    u: Array,
    S: Array,
    L: Array,
    steps: NDArray[np.int64],
    exact: NDArray[np.int64],
    weight: float,
    seeds: Array,
) -> Array:
    """The gradient, laid out as `flat`, of weight × log-likelihood + sum of seeds × states."""
    last, n, T = u.shape
    N = len(y)
    d, Z, H, _, A, _, W, _, _ = unpack(flat, N, n, m)
    gradient = np.zeros(len(flat))
    d_, Z_, H_, c_, A_, Q_, W_, a0_, P0_ = unpack(gradient, N, n, m)
    x_, s, g, rho = np.zeros(n), np.empty(n), np.empty(n), np.empty((n, T))
    P_, M_ = np.zeros((last + 1, n, n)), np.zeros((n, n))
    ahead_, work, other = np.zeros((n, n)), np.empty((n, n)), np.empty((n, n))

    months, t = 0, T
    while t > 0:
        t -= 1
        step = steps[t]
        if months and last == 1:
            # Only a step's first and last months touch the covariances.
            stop = t + 1
            while t > 0 and steps[t - 1] == step:
                t -= 1
            months += stop - t - 1
            given = A, P[step, 1], L[step, 0], a[1], u[0], seeds, weight
            coast_back(*given, t + 1, stop, x_, rho, c_, A_, P_[0])
        for i in range(n):
            c_[i] += x_[i]
            total = seeds[i, t]
            for j in range(n):
                A_[i, j] += x_[i] * a[last, j, t]
                total += A[j, i] * x_[j]
            s[i] = total
        if months == 0:
            # A step's last month predicts the covariance that the next step starts from.
            P_.fill(0.0)
            add_sandwich(A, ahead_, P_[last], work, True)
            product(A, P[step, last], other)
            product(ahead_, other, work)
            for i in range(n):
                for j in range(n):
                    A_[i, j] += 2 * work[i, j]
                    Q_[i, j] += ahead_[i, j]
            for k in range(m):
                root = math.sqrt(a[last, k, t] ** 2 + 4 * abs(P[step, last, k, k])) + 1e-300
                positive, total = 0.5 * (a[last, k, t] + root), 0.0
                for i in range(n):
                    for j in range(n):
                        W_[k, i, j] += ahead_[i, j] * positive
                        total += ahead_[i, j] * W[k, i, j]
                s[k] += total * positive / root
                P_[last, k, k] += total / root
        months += 1

        for stage in range(last - 1, -1, -1):
            for i in range(n):
                carried = spread = 0.0
                for j in range(n):
                    carried += L[step, stage, j, i] * s[j]
                    spread += P[step, stage + 1, i, j] * s[j]
                g[i], rho[i, t] = carried, spread
            if stage > 0 and seen[exact[stage - 1], t]:
                r = exact[stage - 1]
                variance, pull, innovation = 0.0, 0.0, y[r, t] - d[r]
                for i in range(n):
                    x_[i] = 0.0
                    for j in range(n):
                        x_[i] += P[step, stage, i, j] * Z[r, j]
                    variance += Z[r, i] * x_[i]
                    pull += x_[i] * s[i]
                    innovation -= Z[r, i] * a[stage, i, t]
                level_ = (weight * innovation - pull) / variance
                d_[r] += level_
                for i in range(n):
                    Z_[r, i] += level_ * a[stage + 1, i, t]
                    Z_[r, i] += (innovation * rho[i, t] - weight * x_[i]) / variance
            for i in range(n):
                s[i] = g[i] + weight * u[stage, i, t]
                for j in range(n):
                    P_[stage, i, j] += (g[i] + 0.5 * weight * u[stage, i, t]) * u[stage, j, t]
        for i in range(n):
            x_[i] = s[i]
        if t > 0 and steps[t - 1] == step:
            continue

        # The months of a step share its covariances, so these are passed back only once.
        for stage in range(last - 1, -1, -1):
            if stage > 0 and seen[exact[stage - 1], t]:
                r, variance = exact[stage - 1], 0.0
                for i in range(n):
                    g[i] = 0.0
                    for j in range(n):
                        g[i] += P[step, stage, i, j] * Z[r, j]
                    variance += Z[r, i] * g[i]
                product(P[step, stage + 1], P_[stage + 1], work)
                for i in range(n):
                    for j in range(n):
                        Z_[r, i] -= 2 * work[i, j] * g[j] / variance
            for i in range(n):
                for j in range(i + 1):
                    both = P_[stage, i, j] + P_[stage, j, i]
                    P_[stage, i, j] = 0.5 * (both - weight * months * S[step, stage, i, j])
            add_sandwich(L[step, stage], P_[stage + 1], P_[stage], work, True)
        # M_ gathers minus the derivative with respect to M.
        add_sandwich(P[step, 1], P_[1], M_, work, False)
        for i in range(n):
            for j in range(n):
                M_[i, j] += 0.5 * weight * months * P[step, 1, i, j]
                ahead_[i, j] = P_[0, i, j]
        months = 0
        if changed[t]:
            for r in range(N):
                if seen[r, t] and H[r] != 0.0:
                    for i in range(n):
                        for j in range(n):
                            Z_[r, i] -= 2 * M_[i, j] * Z[r, j] / H[r]
                            H_[r] += Z[r, i] * M_[i, j] * Z[r, j] / H[r] ** 2
            M_.fill(0.0)

    w, row, collapsed = np.empty(T), np.empty((1, T)), a[1]
    pulls = row[0]
    for r in range(N):
        if H[r] != 0.0:
            residuals(y, seen, d, Z, r, collapsed, w)
            for t in range(T):
                pulls[t] = 0.0
            add_product(Z[r : r + 1], rho, row, 0, T, 0)
            precision, level_, variance_ = 1.0 / H[r], 0.0, 0.0
            for t in range(T):
                scale = seen[r, t] * precision
                w[t] *= scale
                pull = pulls[t] * scale
                variance_ += 0.5 * weight * (w[t] * w[t] - scale) - pull * w[t]
                pulls[t] = weight * w[t] - pull
                level_ += pulls[t]
            d_[r] += level_
            H_[r] += variance_
            for i in range(n):
                total = 0.0
                for t in range(T):
                    total += pulls[t] * a[1, i, t] + w[t] * rho[i, t]
                Z_[r, i] += total

    if stationary:
        accumulate(A, np.zeros(n), ahead_, True)
        for k in range(m):
            for i in range(n):
                for j in range(n):
                    W_[k, i, j] += ahead_[i, j] * a[0, k, 0]
                    x_[k] += ahead_[i, j] * W[k, i, j]
        accumulate(A, x_, np.zeros((n, n)), True)
        product(A, P[0, 0], other)
        product(ahead_, other, work)
    for i in range(n):
        (c_ if stationary else a0_)[i] += x_[i]
        for j in range(n):
            (Q_ if stationary else P0_)[i, j] += ahead_[i, j]
            if stationary:
                A_[i, j] += 2 * work[i, j] + x_[i] * a[0, j, 0]
    return gradient
