"""The algebra of x[t+1] = intercept + transition x[t] + shock.

Every function broadcasts over leading axes, so one call serves a whole cloud of parameter draws.
Unit roots are fine, and so are complex arguments, as complex-step derivatives need.
"""

import numpy as np

from datafeeds.arguments import Array


def steps_ahead(intercept: Array, transition: Array, horizon: int) -> tuple[Array, Array]:
    """The intercept and transition of the map from x[t] to the mean of x[t+horizon]."""
    if horizon <= 1:
        return intercept, transition
    total, power = steps_ahead(intercept, transition, horizon // 2)
    total, power = total + np.matvec(power, total), power @ power
    if horizon % 2:
        total, power = intercept + np.matvec(transition, total), transition @ power
    return total, power


def cov_ahead(transition: Array, shock_cov: Array, horizon: int) -> Array:
    """The covariance of x[t+horizon] given x[t]."""
    cov, power = shock_cov, transition
    # Each binary digit of the horizon doubles the months covered, and a one adds another.
    for digit in f"{max(horizon, 1):b}"[1:]:
        cov, power = cov + power @ cov @ power.mT, power @ power
        if digit == "1":
            cov, power = transition @ cov @ transition.mT + shock_cov, transition @ power
    return cov


def impulse_responses(transition: Array, months: int) -> Array:
    """The powers 0, 1, ..., `months` - 1 of the transition matrix, along a new first axis."""
    powers = np.empty((months, *transition.shape), transition.dtype)
    powers[0] = np.eye(transition.shape[-1])
    for month in range(1, months):
        np.matmul(transition, powers[month - 1], out=powers[month])
    return powers


def companion(coefficients: Array) -> Array:
    """The transition of (x[t], ..., x[t-p+1]), from the lag matrices side by side: (n, n p)."""
    series, size = coefficients.shape[-2:]
    transition = np.zeros((*coefficients.shape[:-2], size, size))
    transition[..., :series, :] = coefficients
    transition[..., series:, :-series] = np.eye(size - series)
    return transition


def persistence(feedback: Array) -> Array:
    """The modulus of the largest eigenvalue of a matrix, or of each in a stack."""
    # Rounding error must not decide whether a unit root counts as stationary or as explosive.
    return np.abs(np.linalg.eigvals(feedback)).max(axis=-1).round(12)
