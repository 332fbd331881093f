"""The compiled Kalman filter. `models.inference.kalman.filter` is its interface.

The system is y = d + Z x + e with e ~ N(0, diag H), and x' = c + A x + w with
w ~ N(0, Q + sum of x[i] W[i]). A month's update has stages. The first takes all the series with
measurement error at once, collapsed onto the states as M = Z'H⁻¹Z and b = Z'H⁻¹(y - d). Each
series without error then has a stage of its own. With F the covariance of a stage's innovations v,

    u = Z'F⁻¹v,  S = Z'F⁻¹Z,  L = I - P S,  and the stage takes (a, P) to (a + P u, L P).

P, S and L are stored once per step, and a step lasts until they change.
"""

import math

import numpy as np

from datafeeds.arguments import Array
from models.inference.kalman.algebra import (
    accumulate,
    add_product,
    add_sandwich,
    invert,
    kernel,
    product,
    residuals,
)
from models.inference.kalman.steady_state import coast

# A covariance that moves by less than this, relatively, has settled to within rounding.
_SETTLED = 1e-13


@kernel
def unpack(flat: Array, N: int, n: int, m: int) -> tuple[Array, ...]:
    """Views of d, Z, H, c, A, Q, W and the first month's mean and covariance."""
    h = N + N * n
    c = h + N
    q = c + n + n * n
    w = q + n * n
    first = w + m * n * n
    return (
        flat[:N],
        flat[N:h].reshape((N, n)),
        flat[h:c],
        flat[c : c + n],
        flat[c + n : q].reshape((n, n)),
        flat[q:w].reshape((n, n)),
        flat[w:first].reshape((m, n, n)),
        flat[first : first + n],
        flat[first + n :].reshape((n, n)),
    )


@kernel
def forward(
    flat: Array, y: Array, seen: Array, changed: Array, n: int, m: int, stationary: bool
) -> tuple:
    """Filter y (series by months, zero where `seen` is zero).

    `changed` marks the months that see other series than the month before. Returns the
    log-likelihood; a[stage, state, month] and P[step, stage], from the prediction to the filtered
    value; u, S and L; each month's step; and the series without error.
    """
    N, T = y.shape
    d, Z, H, c, A, Q, W, a0, P0 = unpack(flat, N, n, m)
    exact, last = np.empty(N, np.int64), 1
    for r in range(N):
        if H[r] == 0.0:
            exact[last - 1] = r
            last += 1
    a, u, b = np.empty((last + 1, n, T)), np.empty((last, n, T)), np.zeros((n, T))
    P, S, L = np.empty((T, last + 1, n, n)), np.empty((T, last, n, n)), np.empty((T, last, n, n))
    M, work, ahead = np.empty((n, n)), np.empty((n, n)), P0.copy()
    x, s, g, f, e = a0.copy(), np.empty(n), np.empty(n), np.empty(last), np.empty(T)
    steps = np.zeros(T, np.int64)

    deviance = 0.0
    if stationary:
        for i in range(n):
            x[i] = c[i]
        # The shocks' covariance can depend on the mean, which must then come first.
        for lap in range(1 + (m > 0)):
            for i in range(n):
                s[i] = 0.0
                for j in range(n):
                    ahead[i, j] = Q[i, j]
                    for k in range(m):
                        ahead[i, j] += W[k, i, j] * x[k]
            if not accumulate(A, s if lap else x, ahead, False):
                deviance = np.nan

    weights = np.empty((n, N))
    for r in range(N):
        for i in range(n):
            weights[i, r] = Z[r, i] / H[r] if H[r] != 0.0 else 0.0
    add_product(weights, y, b, 0, T, 0)

    step, settled, constant, log_det = -1, False, 0.0, 0.0
    t = stop = 0
    while t < T:
        if settled and last == 1 and not changed[t]:
            for later in range(t, stop):
                steps[later] = step
            deviance += (stop - t) * log_det
            deviance += coast(c, A, M, P[step], L[step, 0], b, x, a, u[0], t, stop)
            t = stop
            continue
        if changed[t]:
            settled, constant, stop = False, 0.0, t + 1
            while stop < T and not changed[stop]:
                stop += 1
            M.fill(0.0)
            s.fill(0.0)
            for r in range(N):
                if seen[r, t] and H[r] != 0.0:
                    constant += math.log(2 * math.pi * H[r])
                    for i in range(n):
                        s[i] += weights[i, r] * d[r]
                        for j in range(n):
                            M[i, j] += weights[i, r] * Z[r, j]
            for i in range(n):
                level = s[i]
                for later in range(np.uint64(t), np.uint64(stop)):
                    b[i, later] -= level
        if not settled:
            step += 1
            product(ahead, M, work)
            for i in range(n):
                work[i, i] += 1.0
            log_det = constant + math.log(invert(work, L[step, 0]))
            for i in range(n):
                for j in range(i + 1):
                    left = right = 0.0
                    for k in range(n):
                        left += L[step, 0, i, k] * ahead[k, j] + L[step, 0, j, k] * ahead[k, i]
                        right += M[i, k] * L[step, 0, k, j] + M[j, k] * L[step, 0, k, i]
                    P[step, 0, i, j] = P[step, 0, j, i] = ahead[i, j]
                    P[step, 1, i, j] = P[step, 1, j, i] = 0.5 * left
                    S[step, 0, i, j] = S[step, 0, j, i] = 0.5 * right
            for stage in range(1, last):
                r, variance = exact[stage - 1], 0.0
                for i in range(n):
                    g[i] = 0.0
                    for j in range(n):
                        g[i] += P[step, stage, i, j] * Z[r, j]
                    variance += Z[r, i] * g[i]
                f[stage] = 1.0 / variance if seen[r, t] else 0.0
                log_det += math.log(2 * math.pi * variance) if seen[r, t] else 0.0
                for i in range(n):
                    for j in range(n):
                        P[step, stage + 1, i, j] = P[step, stage, i, j] - g[i] * g[j] * f[stage]
                        S[step, stage, i, j] = Z[r, i] * Z[r, j] * f[stage]
                        L[step, stage, i, j] = (1.0 if i == j else 0.0) - g[i] * Z[r, j] * f[stage]
        steps[t] = step
        deviance += log_det

        for i in range(n):
            a[0, i, t], total = x[i], b[i, t]
            for j in range(n):
                total -= M[i, j] * x[j]
            s[i] = total
        for stage in range(last):
            if stage == 0:
                for i in range(n):
                    total = 0.0
                    for j in range(n):
                        total += L[step, 0, j, i] * s[j]
                    g[i] = total
            else:
                r = exact[stage - 1]
                innovation = y[r, t] - d[r]
                for i in range(n):
                    innovation -= Z[r, i] * x[i]
                for i in range(n):
                    g[i] = Z[r, i] * innovation * f[stage]
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += P[step, stage, i, j] * g[j]
                # v'F⁻¹v is u'P u plus the weighted squares of the residuals, which come below.
                deviance += total * g[i]
                x[i] += total
                u[stage, i, t], a[stage + 1, i, t] = g[i], x[i]

        if not settled:
            for i in range(n):
                for j in range(n):
                    ahead[i, j] = Q[i, j]
            for k in range(m):
                positive = 0.5 * (x[k] + math.sqrt(x[k] ** 2 + 4 * abs(P[step, last, k, k])))
                for i in range(n):
                    for j in range(n):
                        ahead[i, j] += W[k, i, j] * positive
            add_sandwich(A, P[step, last], ahead, work, False)
            settled = m == 0
            for i in range(n if settled else 0):
                for j in range(i + 1):
                    move = ahead[i, j] - P[step, 0, i, j]
                    settled &= move * move <= _SETTLED**2 * ahead[i, i] * ahead[j, j]
        for i in range(n):
            total = c[i]
            for j in range(n):
                total += A[i, j] * a[last, j, t]
            x[i] = total
        t += 1

    collapsed = a[1]
    for r in range(N):
        if H[r] != 0.0:
            deviance += residuals(y, seen, d, Z, r, collapsed, e) / H[r]
    return -0.5 * deviance, a, P, u, S, L, steps, exact


@kernel
def log_likelihoods(
    flats: Array, y: Array, seen: Array, changed: Array, n: int, m: int, stationary: bool
) -> Array:
    """Of each row of `flats`. Handing arrays back to Python takes as long as filtering 20 years."""
    values = np.empty(len(flats))
    for row in range(len(flats)):
        values[row] = forward(flats[row], y, seen, changed, n, m, stationary)[0]
    return values
