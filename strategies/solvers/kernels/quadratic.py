"""The objective of a mean-variance problem, in the form that the quadratic solver takes."""

import math

from datafeeds.arguments import Array
from models.inference.compiling import compiled
from strategies.solvers.kernels import MATRIX, MATRIX_OUT, NUMBER, VECTOR, VECTOR_OUT
from strategies.solvers.region import NO_RISK

# The types of `kinks`, `centres` and `prices`.
_KINKS = MATRIX, VECTOR, VECTOR


@compiled(NUMBER(MATRIX, NUMBER, NUMBER, MATRIX_OUT))
def least_eigenvalue(cov: Array, ridge: float, lift: float, work: Array) -> float:
    """1 / trace(C^-1), for the correlation matrix C; zero if C is not positive definite.

    It lies below C's least eigenvalue, by a factor of at most the number of bonds. Each
    variance v is first raised by ridge (v + lift).
    """
    k = len(cov)
    trace = 0.0
    for i in range(k):
        # Row i of the Cholesky factor goes below the diagonal, and of its inverse above.
        for j in range(i + 1):
            rest = cov[i, j] + (ridge * (cov[i, i] + lift) if i == j else 0.0)
            for m in range(j):
                rest -= work[i, m] * work[j, m]
            if j < i:
                work[i, j] = rest * work[j, j]
            elif rest > 0:
                work[i, i] = 1 / math.sqrt(rest)
            else:
                return 0.0
        for j in range(i):
            total = 0.0
            for m in range(j, i):
                total -= work[i, m] * work[j, m]
            work[j, i] = total * work[i, i]
        for j in range(i + 1):
            trace += (cov[j, j] + ridge * (cov[j, j] + lift)) * work[j, i] * work[j, i]
    return 1 / trace


@compiled(NUMBER(VECTOR, MATRIX, VECTOR, NUMBER, NUMBER, NUMBER, *_KINKS, MATRIX_OUT, VECTOR_OUT))
def write_objective(
    mean: Array,
    cov: Array,
    around: Array,
    ridge: float,
    gamma: float,
    cost_scale: float,
    kinks: Array,
    centres: Array,
    prices: Array,
    hessian: Array,
    gradient: Array,
) -> float:
    """Write γ/2 (w-a)'Σ(w-a) - μ'w + cost_scale prices'(w, t) as ½ z'Hz + g'z in z = (w, t).

    Each t[j] stands for |d[j]|, with d = kinks w - centres. H would be singular in t, so
    ε/2 (t² - d²) is added: it is never negative, it vanishes at the solution, and a small enough
    ε leaves H positive definite.

    Σ is `cov`, with each variance raised by `ridge` times its size and the pull of the returns.
    Returns how well conditioned the problem is, from 0 for singular to 1.
    """
    k, size = len(mean), len(gradient)
    pull = 0.0
    for i in range(size):
        gradient[i] = (cost_scale * prices[i] - (mean[i] if i < k else 0.0)) / gamma
        pull = max(pull, abs(gradient[i]) / 100)
    scale = 0.0
    for i in range(k):
        scale += abs(cov[i, i]) / k
    lift = max(pull + 1e-6 * scale, NO_RISK)
    least = least_eigenvalue(cov, ridge, lift, hessian)
    if least == 0:
        return 0.0

    for i in range(size):
        for j in range(size):
            hessian[i, j] = cov[i, j] if i < k and j < k else 0.0
    for i in range(k):
        hessian[i, i] += ridge * (cov[i, i] + lift)
        for j in range(k):
            gradient[i] -= hessian[i, j] * around[j]
    for m in range(size - k):
        length = 0.0
        for i in range(k):
            length += kinks[m, i] ** 2 / (cov[i, i] + ridge * (cov[i, i] + lift))
        # There are at most three families of kinks, and each may take a quarter of the curvature.
        epsilon = least / (4 * length)
        hessian[k + m, k + m] = epsilon
        for i in range(k):
            gradient[i] += epsilon * centres[m] * kinks[m, i]
            for j in range(k):
                hessian[i, j] -= epsilon * kinks[m, i] * kinks[m, j]

    # The solver's tolerances are absolute, so the variances are scaled to average one.
    scale += ridge * lift
    smallest = scale
    for i in range(size):
        gradient[i] /= scale
        smallest = min(smallest, cov[i, i] + ridge * lift) if i < k else smallest
        for j in range(size):
            hessian[i, j] /= scale
    return least * smallest / max(smallest, lift)
