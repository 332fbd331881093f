"""The compiled parts: forward rates, their means above a bound, and the extended Kalman filter.

They share a file because numba's cache does not notice changes in another.
"""

import math

import numpy as np

from datafeeds.arguments import Array
from models.inference.compiling import compiled
from models.term_structure.pricing import Batch

kernel = compiled(fastmath={"contract", "arcp", "nsz"})

# This many standard deviations from the bound, what lies across it is lost in rounding.
_FAR = 8.5
# The variance of each factor before the first month: ten percentage points, squared.
DIFFUSE = 0.01


@kernel
def censored(mean: float, sd: float, bound: float) -> tuple[float, float, float]:
    """E max(bound, x) for a normal x, and its derivatives in `mean` and in `sd`."""
    gap = mean - bound
    if gap >= _FAR * sd:
        return mean, 1.0, 0.0
    if gap <= -_FAR * sd:
        return bound, 0.0, 0.0
    z = gap / sd
    above, height = 0.5 * math.erfc(-z / math.sqrt(2)), math.exp(-z * z / 2) / math.sqrt(math.tau)
    return bound + gap * above + sd * height, above, height


@kernel
def forward_loadings(
    feedback: Batch, drift: Batch, shocks: Batch, anchors: Batch, count: int
) -> tuple[Batch, Batch, Batch]:
    """a, b and sd of the shadow forwards a + b x, for a stack of models in complex numbers.

    These are the differences of `term_structure.pricing.price_loadings`, rotated so that x is the
    forwards at the anchors. In NumPy they take twice as long as the filter itself.
    """
    a, sd = np.empty((2, len(drift), count), np.complex128)
    b, raw = np.empty((len(drift), count, 3), np.complex128), np.zeros((count, 3), np.complex128)
    inverse, total = np.empty((3, 3), np.complex128), np.empty(3, np.complex128)
    raw[0, 0] = 1
    for m in range(len(drift)):
        for n in range(1, count):
            for j in range(3):
                raw[n, j] = _dot(raw[n - 1], feedback[m, :, j])
        for j in range(3):
            one, other = raw[anchors[(j + 1) % 3]], raw[anchors[(j + 2) % 3]]
            for k in range(3):
                inverse[j, k] = one[k - 2] * other[k - 1] - one[k - 1] * other[k - 2]
        scale, level, variance = 1 / _dot(inverse[0], raw[anchors[0]]), 0j, 0j
        total[:] = 0
        for n in range(count):
            a[m, n], sd[m, n] = level - _square(shocks[m], total) * (1 / 24), np.sqrt(variance)
            for j in range(3):
                b[m, n, j] = scale * _dot(raw[n], inverse[j])
                total[j] += b[m, n, j]
            level += raw[n, 2] * drift[m]
            variance += _square(shocks[m], b[m, n])
        for j in range(3):
            total[j] = a[m, anchors[j]]
        for n in range(count):
            a[m, n] -= _dot(b[m, n], total)
    return a, b, sd


@kernel
def running_means(a: Array, b: Array, sd: Array, states: Array) -> Array:
    """The mean of the first 1, 2, ... censored rates a + b x, for each row of x and the bound."""
    means = np.empty((len(states), len(a)))
    for row in range(len(states)):
        total = 0.0
        for n in range(len(a)):
            total += censored(a[n] + _dot(b[n], states[row]), sd[n], states[row, 3])[0]
            means[row, n] = total / (n + 1)
    return means


@kernel
def run_filter(
    forwards: Array,
    bounds: Array,
    start: Array,
    a: Array,
    b: Array,
    sd: Array,
    shocks: Array,
    intercept: Array,
    feedback: Array,
    noise: float,
) -> tuple[float, Array, Array, Array, Array]:
    """The log-likelihood, the filtered means and covariances, and what `run_adjoint` needs.

    Each month's forwards are linearised at the predicted factors. Their errors are independent,
    so they can be taken one at a time, which inverts no matrix and lets any be missing.
    """
    months, count = forwards.shape
    means, covs = np.empty((months, 3)), np.empty((months, 3, 3))
    predicted, steps = np.empty((months, 3)), np.empty((months, count, 7))
    x, cov, u, work = start.copy(), DIFFUSE * np.eye(3), np.empty(3), np.empty((3, 3))
    total = 0.0
    for t in range(months):
        for j in range(3):
            predicted[t, j] = x[j]
        determinant = 1.0
        for i in range(count):
            if math.isnan(forwards[t, i]):
                continue
            shadow = _dot(b[i], predicted[t])
            fitted, above, height = censored(a[i] + shadow, sd[i], bounds[t])
            surprise = forwards[t, i] - fitted - above * (_dot(b[i], x) - shadow)
            for j in range(3):
                u[j] = steps[t, i, j] = above * _dot(cov[j], b[i])
            variance = above * _dot(b[i], u) + noise
            if not variance > 0:
                return -np.inf, means, covs, predicted, steps
            _shift(x, cov, u, surprise / variance, -1 / variance)
            steps[t, i, 3], steps[t, i, 4] = surprise, variance
            steps[t, i, 5], steps[t, i, 6] = above, height
            total += surprise**2 / variance
            determinant *= math.tau * variance
            if not 1e-100 < determinant < 1e100:
                total, determinant = total + math.log(determinant), 1.0
        total += math.log(determinant)
        _assign(means[t], covs[t], x, cov)
        _transform(feedback, x, cov, u, work)
        for j in range(3):
            x[j] += intercept[j]
            for k in range(3):
                cov[j, k] += shocks[j, k]
    return -total / 2, means, covs, predicted, steps


@kernel
def run_adjoint(
    forwards: Array,
    bounds: Array,
    a: Array,
    b: Array,
    sd: Array,
    feedback: Array,
    means: Array,
    covs: Array,
    predicted: Array,
    steps: Array,
) -> tuple[Array, Array, Array, Array, Array, Array, float, float]:
    """The log-likelihood's derivatives, by undoing the filter's steps from the last to the first.

    They are in `run_filter`'s arguments from `a` on, and then in a shift of every bound.
    """
    months, count = forwards.shape
    d_a, d_b, d_sd = np.zeros(count), np.zeros((count, 3)), np.zeros(count)
    d_shocks, d_intercept, d_feedback = np.zeros((3, 3)), np.zeros(3), np.zeros((3, 3))
    d_x, d_cov, d_u, d_predicted = np.zeros(3), np.zeros((3, 3)), np.empty(3), np.empty(3)
    x, cov, work, back = np.empty(3), np.empty((3, 3)), np.empty((3, 3)), feedback.T.copy()
    d_noise = d_bound = 0.0
    for t in range(months - 1, -1, -1):
        _assign(x, cov, means[t], covs[t])
        for j in range(3):
            for k in range(3):
                work[j, k] = _dot(d_cov[j], back[k])
        for j in range(3):
            d_intercept[j] += d_x[j]
            d_predicted[j] = 0.0
            for k in range(3):
                d_shocks[j, k] += d_cov[j, k]
                d_feedback[j, k] += d_x[j] * x[k] + 2 * _dot(work[j], cov[k])
        _transform(back, d_x, d_cov, d_u, work)
        for i in range(count - 1, -1, -1):
            if math.isnan(forwards[t, i]):
                continue
            u, variance = steps[t, i], steps[t, i, 4]
            pull, above, height = steps[t, i, 3] / variance, steps[t, i, 5], steps[t, i, 6]
            _shift(x, cov, u, -pull, 1 / variance)
            for j in range(3):
                d_u[j] = _dot(d_cov[j], u) / variance
            along = _dot(d_x, u) / variance
            d_surprise = along - pull
            d_variance = (_dot(d_u, u) - 0.5) / variance + pull * (pull / 2 - along)
            for j in range(3):
                d_u[j] = d_x[j] * pull - 2 * d_u[j] + d_variance * above * b[i, j]
            d_above = 0.0
            for j in range(3):
                d_slope = d_variance * u[j] + _dot(cov[j], d_u)
                d_slope -= d_surprise * (x[j] - predicted[t, j])
                d_above += d_slope * b[i, j]
                d_b[i, j] += above * d_slope
                for k in range(3):
                    d_cov[j, k] += above * (d_u[j] * b[i, k] + d_u[k] * b[i, j]) / 2
            bend = d_above * height / sd[i]
            d_shadow = bend - d_surprise * above
            if height:
                z = (a[i] + _dot(b[i], predicted[t]) - bounds[t]) / sd[i]
                d_sd[i] -= d_surprise * height + bend * z
            d_a[i] += d_shadow
            d_noise += d_variance
            d_bound -= d_surprise + d_shadow
            for j in range(3):
                d_b[i, j] += d_shadow * predicted[t, j]
                d_x[j] -= d_surprise * above * b[i, j]
                d_predicted[j] += bend * b[i, j]
        for j in range(3):
            d_x[j] += d_predicted[j]
    return d_a, d_b, d_sd, d_shocks, d_intercept, d_feedback, d_noise, d_bound


@kernel
def _dot(left: Array, right: Array) -> float:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


@kernel
def _square(matrix: Array, x: Array) -> float:
    return x[0] * _dot(matrix[0], x) + x[1] * _dot(matrix[1], x) + x[2] * _dot(matrix[2], x)


@kernel
def _assign(x: Array, cov: Array, new_x: Array, new_cov: Array) -> None:
    for j in range(3):
        x[j] = new_x[j]
        for k in range(3):
            cov[j, k] = new_cov[j, k]


@kernel
def _shift(x: Array, cov: Array, u: Array, step: float, weight: float) -> None:
    """Add step u to x, and weight u u' to cov."""
    for j in range(3):
        x[j] += step * u[j]
        for k in range(3):
            cov[j, k] += weight * (u[j] * u[k])


@kernel
def _transform(matrix: Array, x: Array, cov: Array, spare: Array, work: Array) -> None:
    """Replace x by M x, and the symmetric cov by M cov M'."""
    for j in range(3):
        spare[j] = _dot(matrix[j], x)
        for k in range(3):
            work[j, k] = _dot(matrix[j], cov[k])
    for j in range(3):
        x[j] = spare[j]
        for k in range(j + 1):
            cov[j, k] = cov[k, j] = _dot(work[j], matrix[k])
