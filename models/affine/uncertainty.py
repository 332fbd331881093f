"""Estimation error in a VAR's drift and feedback, and what it does to a forecast.

An error is a matrix of coefficients on (1, states), with a row for each equation. A stack of them
is a square root of the estimates' covariance: the true error is their sum with independent
standard normal weights.
"""

import numpy as np

from datafeeds.arguments import Array
from models.inference.bias import stationary_share
from models.inference.least_squares import orthonormalise, with_constant
from models.term_structure.estimate import Transition


def regression_errors(x_root: Array, covariance: Array, free: Array | None = None) -> Array:
    """Those of a regression whose shocks have `covariance`, and regressors x'x = x_root'x_root.

    `free` stacks the directions in which a restriction lets the coefficients move. By default
    they may move in all.
    """
    root, shape = np.linalg.cholesky(covariance), (len(covariance), len(x_root))
    # In these units the unrestricted errors are independent, so a restriction is a projection.
    basis = np.eye(shape[0] * shape[1])
    if free is not None:
        whitened = np.linalg.solve(root, free) @ x_root.T
        basis = orthonormalise(whitened.reshape(len(free), len(basis)).T)[0].T
    return root @ basis.reshape(-1, *shape) @ np.linalg.inv(x_root).T


def small_sample_bias(dynamics: Transition, errors: Array, states: Array) -> Array:
    """That of the likeliest drift and feedback on `states`, to the order of one over the months.

    It is minus the covariance of the score with the information, which every shock moves through
    the later states. Taken over the sample, it needs no stationarity and fits any restriction. For
    one stationary series it is the familiar -(1 + 3ρ) / T.
    """
    before = with_constant(states[:-1])
    pushes = before @ errors.mT
    # How far each month's state would have moved, had each error been at work from the start.
    moved = np.concatenate([np.zeros_like(pushes[:, :1]), pushes[:, :-1]], axis=1)
    lag, power = 1, dynamics.feedback
    while lag < len(before):
        moved[:, lag:] += moved[:, :-lag] @ power.T
        lag, power = 2 * lag, power @ power
    products = (errors[..., 1:] @ moved.mT).sum(axis=0) @ before
    products[:, 1:] += (pushes.mT @ moved).sum(axis=0)
    sizes = np.tensordot(errors, np.linalg.solve(dynamics.covariance, products))
    return -np.tensordot(sizes, errors, 1)


class EstimationError:
    """Where the true dynamics may lie, given the likeliest ones on `states` and their `errors`."""

    def __init__(self, likeliest: Transition, errors: Array, states: Array) -> None:
        months, size = len(states) - 1, states.shape[1]
        bias = small_sample_bias(likeliest, errors, states)
        bias = bias * stationary_share(likeliest.feedback, bias[:, 1:])
        # The shocks are those that were left after fitting, and so too small.
        inflation = months / (months - len(errors) / size - size - 1)
        self._errors = np.sqrt(inflation) * errors
        self._centre = Transition(
            likeliest.intercept - bias[:, 0],
            likeliest.feedback - bias[:, 1:],
            inflation * likeliest.covariance,
        )

    def covariance(self, used: Transition, state: Array, horizon: int) -> Array:
        """What it adds to the mean square error of a forecast with the dynamics `used`."""
        centre, (mean, own) = self._centre, used.forecast(state, horizon)
        later, shocks = centre.forecast(state, horizon)
        moves = np.zeros((len(self._errors), len(state)))
        for _ in range(horizon):
            moves = moves @ centre.feedback.T + self._errors @ np.append(1.0, state)
            state = centre.expected(state, 1)
        # More persistence can calm some combination of the states, but doubt must not narrow it.
        root = np.linalg.cholesky(own)
        values, vectors = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, shocks).T))
        larger = root @ vectors * np.sqrt(np.maximum(values - 1, 0))
        return moves.T @ moves + np.outer(later - mean, later - mean) + larger @ larger.T
