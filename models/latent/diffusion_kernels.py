"""Compiled solutions of an affine diffusion's differential equations.

The diffusion is dx = (b - K x) dt + dW, where dW has covariance (V[0] + Σ x[i] V[i + 1]) dt. The
last axis of every array is a batch of models, so that the innermost loops vectorise.
"""

import numpy as np
from numpy.typing import NDArray

from datafeeds.arguments import Array
from models.inference.compiling import compiled

kernel = compiled(fastmath={"contract"})


@kernel
def quadratic_flow(forms: Array, months: NDArray[np.int64], euler: bool) -> Array:
    """Solve z[i]' = ½ Σ forms[i, j, k] z[j] z[k], for z after each of `months`.

    The steps are Runge-Kutta's, or with `euler` one of Euler's a month.
    The forms are symmetric, and only their lower triangles are read. z starts at zero, except that
    its last entry is the constant one, whose square is not halved.
    """
    size, batch = forms.shape[2:]
    terms, coefficients, count = np.empty((size**3, 3), np.int64), np.empty((size**3, batch)), 0
    for i in range(size - 1):
        for j in range(size):
            for k in range(j + 1):
                half, used = 0.5 if k == j < size - 1 else 1.0, False
                for s in range(batch):
                    coefficients[count, s] = half * forms[i, j, k, s]
                    used |= forms[i, j, k, s] != 0.0
                terms[count, 0], terms[count, 1], terms[count, 2] = i, j, k
                count += used
    path = np.zeros((len(months), size, batch))
    z, trial = np.zeros((size, batch)), np.zeros((size, batch))
    total, slope = np.zeros((size, batch)), np.zeros((size, batch))
    for s in range(batch):
        trial[size - 1, s] = 1.0
    flat_z, flat_trial = z.reshape(-1), trial.reshape(-1)
    flat_total, flat_slope, flat_path = total.reshape(-1), slope.reshape(-1), path.reshape(-1)
    moving = (size - 1) * batch
    longest = 0
    for month in months:
        longest = max(longest, month)
    for month in range(longest):
        # Fast factors have died out after a year, so longer steps are then as accurate.
        substeps = 4 if month < 3 else 2 if month < 12 else 1
        dt = 1 / (12 * substeps)
        for stage in range(1 if euler else 4 * substeps):
            for term in range(count):
                i, j, k = terms[term, 0], terms[term, 1], terms[term, 2]
                for s in range(batch):
                    slope[i, s] += coefficients[term, s] * trial[j, s] * trial[k, s]
            if euler:
                for s in range(moving):
                    flat_z[s] += flat_slope[s] * (1 / 12)
                    flat_trial[s], flat_slope[s] = flat_z[s], 0.0
            elif stage % 4 == 3:
                for s in range(moving):
                    flat_z[s] += (flat_total[s] + flat_slope[s]) * (dt / 6)
                    flat_trial[s], flat_total[s], flat_slope[s] = flat_z[s], 0.0, 0.0
            else:
                weight, reach = (2.0 if stage % 4 else 1.0), (dt if stage % 4 == 2 else dt / 2)
                for s in range(moving):
                    flat_total[s] += weight * flat_slope[s]
                    flat_trial[s], flat_slope[s] = flat_z[s] + reach * flat_slope[s], 0.0
        for place in range(len(months)):
            if months[place] == month + 1:
                stored = flat_path[place * size * batch :]
                for s in range(moving):
                    stored[s] = flat_z[s]
    return path


@kernel
def monthly_moments(b: Array, K: Array, V: Array, order: int) -> tuple[Array, Array]:
    """Next month's mean and covariance, as affine functions of today's state, by Taylor series.

    Entry 0 of each is the constant, and entry i + 1 the slope in x[i]. They solve m' = b - K m and
    C' = V[0] + Σ m[i] V[i + 1] - K C - C K'.
    """
    n, batch = b.shape
    means, covs = np.zeros((n + 1, n, batch)), np.zeros((len(V), n, n, batch))
    m, C = np.zeros((2, n, batch)), np.zeros((2, n, n, batch))
    for part in range(n + 1):
        m.fill(0.0)
        C.fill(0.0)
        for s in range(batch if part else 0):
            m[0, part - 1, s] = means[part, part - 1, s] = 1.0
        for power in range(order):
            old, new, dt = power % 2, 1 - power % 2, 1 / (12 * (power + 1))
            forcing = 1.0 if part == 0 and power == 0 else 0.0
            for i in range(n):
                for s in range(batch):
                    m[new, i, s] = forcing * b[i, s] * dt
                for k in range(n):
                    for s in range(batch):
                        m[new, i, s] -= K[i, k, s] * m[old, k, s] * dt
                for s in range(batch):
                    means[part, i, s] += m[new, i, s]
                for j in range(i + 1 if part < len(V) else 0):
                    term = C[new, i, j]
                    for s in range(batch):
                        term[s] = forcing * V[0, i, j, s]
                    for k in range(len(V) - 1):
                        for s in range(batch):
                            term[s] += V[k + 1, i, j, s] * m[old, k, s]
                    for k in range(n):
                        for s in range(batch):
                            term[s] -= K[i, k, s] * C[old, k, j, s] + K[j, k, s] * C[old, k, i, s]
                    for s in range(batch):
                        value = term[s] * dt
                        C[new, i, j, s] = C[new, j, i, s] = value
                        covs[part, i, j, s] = covs[part, j, i, s] = covs[part, i, j, s] + value
    return means, covs
